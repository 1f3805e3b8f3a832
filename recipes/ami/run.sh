#!/usr/bin/env bash
# The AMI meetings: free dialog with audio and word times, from each speaker's headset.
# It has been run only on a small made-up corpus in AMI's layout, never on the whole of AMI.
#
# usage: recipes/ami/run.sh --corpus DIR [options]
#   --corpus DIR       the headsets' audio and the annotations, as `lhotse download ami --mic ihm DIR` leaves them
#   --annotations DIR  ami_public_manual_1.6.2, unpacked, if it is elsewhere
#   --configs LIST     the models, by their names in conf/ (paper-transcript paper fitted fitted-prosody)
#   --acoustic-model NAME  decode with this Hugging Face CTC model, and not with PocketSphinx
#   --device DEVICE    where that model runs (cpu)
#   --exp DIR          where results go (exp/ami)
#   --jobs N           (2)
#   --stage N --stop-stage N
#
# Stages: 1 cuts, 2 pitch and energy, 3 training, 4 perplexity, 5 first pass, 6 tuning, 7 rescoring, 8 results.
# Stage 5 is the slow one, and PocketSphinx needs flite for it. --stop-stage 4 gives perplexity without it.
set -euo pipefail
corpus='' annotations='' configs="paper-transcript paper fitted fitted-prosody" exp=exp/ami jobs=2
acoustic_model='' device=cpu
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
parse_options "$@"

[ "$stage" -gt 1 ] || [ -d "$corpus" ] || fail "give --corpus, the folder of AMI's audio and annotations"
read -ra models <<<"$configs"
use_environment "torch pocketsphinx${acoustic_model:+ transformers}" fit align ${acoustic_model:+transcribe}

if stage 1 "Cuts, from Lhotse's manifests"; then
  [ -d "$annotations" ] || [ -d "$corpus/ami_public_manual_1.6.2" ] || [ -f "$corpus/ami_public_manual_1.6.2.zip" ] ||
    fail "$corpus has no ami_public_manual_1.6.2; give --annotations, the folder that holds words/ and segments/"
  lhotse prepare ami --mic ihm --partition full-corpus-asr --normalize-text kaldi \
    ${annotations:+--annotations "$annotations"} "$(cd "$corpus" && pwd)" "$exp/manifests"
  for part in train dev test; do
    lmrescore prepare lhotse "$exp/manifests/ami-ihm_"{recordings,supervisions}"_$part.jsonl.gz" \
      --keep-case --out "$exp/$part.jsonl.gz"
  done
fi

if stage 2 "Pitch and energy"; then
  for part in train dev test; do lmrescore prosody "$exp/$part.jsonl.gz" --jobs "$jobs"; done
fi

if stage 3 "Training"; then
  lmrescore ngram "$exp/train.jsonl.gz" --out "$exp/3gram.arpa"
  train_models "$root/conf"
fi

if stage 4 "Perplexity on test"; then
  for name in "${models[@]}"; do
    echo "$name:" && lmrescore perplexity "$exp/models/$name-untuned.model" "$exp/test.jsonl.gz"
  done
fi

if stage 5 "The first pass"; then
  for part in dev test; do run_first_pass $part "$exp/$part.jsonl.gz"; done
fi

if stage 6 "Tuning on dev"; then
  tune_models dev "$exp/dev.jsonl.gz"
fi

if stage 7 "Rescoring test"; then
  rescore_models test "$exp/test.jsonl.gz"
fi

if stage 8 "Results"; then
  lmrescore results "${models[@]/#/$exp/test/}"
fi
