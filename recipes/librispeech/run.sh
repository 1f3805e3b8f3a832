#!/usr/bin/env bash
# LibriSpeech's dev-clean and test-clean: pitch, energy and timing factors on real voices and real lattices.
#
# usage: recipes/librispeech/run.sh --corpus DIR [options]
#   --corpus DIR       holds dev-clean and test-clean (OpenSLR 12), unpacked, in one LibriSpeech folder or two
#   --minutes M        how much of each dev and test reader is decoded (1.5)
#   --configs LIST     the models, by their names in conf/; NAME-shuffled is a fitted model's control
#                      (paper-transcript paper fitted-shuffled fitted fitted-prosody)
#   --acoustic-model NAME  decode with this Hugging Face CTC model, and not with PocketSphinx
#   --device DEVICE    where that model runs (cpu)
#   --exp DIR          where results go, with 1.3 GB of audio (exp/librispeech)
#   --jobs N           (2)
#   --stage N --stop-stage N
#
# Stages: 1 cuts, 2 first pass, 3 word times, 4 pitch and energy, 5 training, 6 tuning, 7 rescoring, 8 results.
# It needs flite, and takes about 30 minutes of one core.
set -euo pipefail
corpus='' minutes=1.5 exp=exp/librispeech jobs=2 acoustic_model='' device=cpu
configs="paper-transcript paper fitted-shuffled fitted fitted-prosody"
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
parse_options "$@"

[ "$stage" -gt 1 ] || [ -d "$corpus" ] || fail "give --corpus, the folder that holds dev-clean and test-clean"
read -ra models <<<"$configs"
use_environment "torch pocketsphinx${acoustic_model:+ transformers}" fit align ${acoustic_model:+transcribe}

if stage 1 "Cuts, with each chapter's files joined"; then
  for part in train dev test; do
    prepare=(lmrescore prepare librispeech "$corpus" --only "$root/conf/splits/librispeech-$part.txt")
    "${prepare[@]}" --joined "$exp/audio" --out "$exp/untimed/$part.jsonl.gz"
    [ $part = train ] ||
      "${prepare[@]}" --joined "$exp/audio" --minutes "$minutes" --out "$exp/untimed/$part-decoded.jsonl.gz"
  done
fi

if stage 2 "A trigram of the training text, and the first pass"; then
  lmrescore ngram "$exp/untimed/train.jsonl.gz" --out "$exp/3gram.arpa"
  for part in dev test; do run_first_pass $part "$exp/untimed/$part-decoded.jsonl.gz"; done
fi

if stage 3 "Word times"; then
  for part in train dev test-decoded test; do
    # An utterance that cannot be aligned is named, and written without times. Train has one, so carry on.
    rm -f "$exp/$part.jsonl.gz"
    lmrescore align "$exp/untimed/$part.jsonl.gz" --jobs "$jobs" --out "$exp/$part.jsonl.gz" ||
      [ -f "$exp/$part.jsonl.gz" ]
  done
fi

if stage 4 "Pitch and energy"; then
  for part in train dev test; do lmrescore prosody "$exp/untimed/$part.jsonl.gz" --jobs "$jobs"; done
fi

if stage 5 "Training"; then
  mkdir -p "$exp/models"
  for name in "${models[@]}"; do
    {
      echo "base: ${name%-shuffled}"
      [[ $name != *-shuffled ]] || echo "sources: {timing: {shuffled: true}}"
    } >"$exp/models/$name.yaml"
  done
  train_models "$exp/models"
fi

if stage 6 "Tuning on dev"; then
  tune_models dev "$exp/untimed/dev-decoded.jsonl.gz"
fi

if stage 7 "Rescoring test"; then
  rescore_models test "$exp/test-decoded.jsonl.gz"
fi

if stage 8 "Results"; then
  for name in "${models[@]}"; do
    echo "$name, on all that the test readers read:"
    lmrescore perplexity "$exp/models/$name.model" "$exp/test.jsonl.gz"
  done
  echo "On the decoded part of test:"
  lmrescore results "${models[@]/#/$exp/test/}"
fi
