#!/usr/bin/env bash
# The whole job on a tiny made-up corpus, from transcripts and audio to WER and perplexity.
# It sets up its own Python environment unless lmrescore is already installed.
#
# usage: recipes/tiny/run.sh [--k2] [--corpus DIR] [--exp DIR] [--stage N] [--stop-stage N]
#   --k2           rescore through live k2.Fsa objects, setting up real k2 if need be
#   --corpus DIR   another corpus from local/make_tiny_corpus.py (recipes/tiny/corpus)
#   --exp DIR      where results go (exp/tiny)
set -euo pipefail
k2=false corpus='' exp=exp/tiny
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
parse_options "$@"

if $k2; then use_environment k2 --k2; else use_environment ""; fi
corpus=${corpus:-$root/recipes/tiny/corpus}
export LMRESCORE_CACHE=${LMRESCORE_CACHE:-$exp/cache}

if stage 1 "Cuts"; then
  for part in train dev test; do
    lmrescore prepare swbd "$corpus/transcripts" --audio "$corpus/audio" --only "$corpus/$part.txt" \
      --out "$exp/$part.jsonl.gz"
  done
fi

if stage 2 "Pitch and energy"; then
  for part in train dev test; do lmrescore prosody "$exp/$part.jsonl.gz"; done
fi

if stage 3 "Training"; then
  lmrescore ngram "$exp/train.jsonl.gz" --out "$exp/3gram.arpa"
  for pair in timing:paper-transcript paper:paper; do
    lmrescore train "$exp/train.jsonl.gz" --dev "$exp/dev.jsonl.gz" --arpa "$exp/3gram.arpa" \
      --config "$root/conf/${pair#*:}.yaml" --out "$exp/${pair%:*}-untuned.model"
  done
fi

if stage 4 "Tuning on the dev lattices"; then
  for model in timing paper; do
    lmrescore tune "$corpus/lattices/dev" --data "$exp/dev.jsonl.gz" --model "$exp/$model-untuned.model" \
      --out "$exp/$model.model"
  done
fi

if stage 5 "Rescoring the test lattices"; then
  for model in timing paper; do
    lmrescore rescore "$corpus/lattices/test" --data "$exp/test.jsonl.gz" --model "$exp/$model.model" \
      --out "$exp/$model"
  done
  if $k2; then
    python3 "$root/local/rescore_live.py" "$corpus/lattices/test" --data "$exp/test.jsonl.gz" \
      --model "$exp/paper.model" --out "$exp/paper-k2"
    echo "Through live k2.Fsa objects:"
    lmrescore wer "$exp/test.jsonl.gz" "$exp/paper-k2/text"
  fi
fi

if stage 6 "Results"; then
  lmrescore results "$exp/timing" "$exp/paper"
  echo "The text is made up and the voice is synthetic: these figures are a regression check, not evidence."
fi
