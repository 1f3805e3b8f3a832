#!/usr/bin/env bash
# LibriSpeech's readers through a noisy telephone channel, recognised by wav2vec2: what the ready model's
# timing, and then word ends from the audio, are worth on real voices.
#
# usage: recipes/librispeech/telephone.sh --corpus DIR --books DIR --control MODEL [options]
#   --corpus DIR       holds dev-clean and test-clean (OpenSLR 12), unpacked, in one LibriSpeech folder or two
#   --books DIR        Project Gutenberg's books as .txt files, for the n-gram
#   --control MODEL    the ready model's control, which stage 7 of recipes/swbd/run.sh leaves in EXP/full
#   --minutes M        how much of each dev and test reader is decoded (1)
#   --exp DIR          where results go (exp/librispeech/telephone)
#   --jobs N           (2)
#   --stage N --stop-stage N
#
# Stages: 1 cuts and the channel, 2 CTC scores, 3 the n-gram, 4 tuning, 5 WER, 6 word edges against an aligner's.
set -euo pipefail
corpus='' books='' control='' minutes=1 exp=exp/librispeech/telephone jobs=2
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
parse_options "$@"

[ "$stage" -gt 3 ] || [ -d "$corpus" ] || fail "give --corpus, the folder that holds dev-clean and test-clean"
[ "$stage" -gt 3 ] || [ -d "$books" ] || fail "give --books, a folder of Project Gutenberg's .txt files"
[ "$stage" -gt 4 ] || [ -f "$control" ] || fail "give --control, the ready model's control; see --help"
use_environment "torch pocketsphinx transformers" fit align transcribe
test=$exp/test

if stage 1 "Cuts, and the channel: 8 kHz, with noise at 10 dB SNR"; then
  for part in dev test; do
    prepare=(lmrescore prepare librispeech "$corpus" --only "$root/conf/splits/librispeech-$part.txt")
    "${prepare[@]}" --joined "$exp/audio" --out "$exp/$part.jsonl.gz"
    "${prepare[@]}" --joined "$exp/audio" --minutes "$minutes" --out "$exp/$part-decoded.jsonl.gz"
    python3 "$root/local/telephone_channel.py" "$exp/$part-decoded.jsonl.gz" --snr 10 --out "$exp/$part"
  done
fi

if stage 2 "wav2vec2's scores"; then
  for part in dev test; do
    lmrescore transcribe "$exp/$part" --acoustic-model facebook/wav2vec2-base-960h --jobs "$jobs" \
      --out "$exp/greedy-$part"
  done
fi

if stage 3 "A trigram of the training readers' text and of the books"; then
  python3 "$root/local/book_text.py" "$books"/*.txt --held-out "$exp"/{dev,test}.jsonl.gz >"$exp/books.txt"
  while read -r reader; do
    find -L "$corpus" -name "$reader-*.trans.txt" -exec cut -d ' ' -f 2- {} +
  done <"$root/conf/splits/librispeech-train.txt" | tr '[:upper:]' '[:lower:]' | cat - "$exp/books.txt" >"$exp/text.txt"
  lmrescore ngram "$exp/text.txt" --out "$exp/3gram.arpa"
fi

# with_scores COMMAND PART [OPTIONS]
with_scores() {
  local scores=$exp/greedy-$2/scores
  lmrescore "$1" "$scores" --tokens "$scores/tokens.json" --frame-shift 0.02 --data "$exp/$2" \
    --arpa "$exp/3gram.arpa" --jobs "$jobs" "${@:3}"
}

if stage 4 "Tuning on the dev readers"; then
  with_scores tune dev --model "$control" --out "$exp/control.model"
  with_scores tune dev --model english-conversation --out "$exp/timing.model"
  with_scores tune dev --model english-conversation --audio-edges --out "$exp/audio.model"
fi

if stage 5 "WER on the test readers"; then
  runs=$exp/rescored
  with_scores rescore test --out "$runs/untuned"
  with_scores rescore test --model english-conversation --out "$runs/shipped"
  with_scores rescore test --model "$exp/control.model" --out "$runs/control"
  with_scores rescore test --model "$exp/timing.model" --out "$runs/timing"
  with_scores rescore test --model "$exp/audio.model" --audio-edges --out "$runs/audio"
  comparisons=(
    --row "The untuned trigram, against greedy decoding" "$exp/greedy-test/text" "$runs/untuned/text"
    --row "The ready model as shipped, against the untuned trigram" "$runs/untuned/text" "$runs/shipped/text"
    --row "The control, against the tuned trigram" "$runs/control/baseline.txt" "$runs/control/text"
    --row "Timing, against the control" "$runs/control/text" "$runs/timing/text"
    --row "Timing with audio, against the control" "$runs/control/text" "$runs/audio/text"
    --row "Timing with audio, against timing" "$runs/timing/text" "$runs/audio/text"
  )
  # shellcheck disable=SC2119
  print_comparisons
fi

if stage 6 "Word edges against those of the aligner, which is given the clean audio"; then
  lmrescore align "$exp/test-decoded.jsonl.gz" --jobs "$jobs" --out "$exp/test-aligned.jsonl.gz"
  python3 "$root/local/edge_errors.py" "$exp/test-aligned.jsonl.gz" "$exp/greedy-test/ctm" --data "$exp/test"
fi
