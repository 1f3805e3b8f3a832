#!/usr/bin/env bash
# Switchboard: perplexity from ISIP's word-aligned transcripts, and WER when there are lattices.
#
# usage: recipes/swbd/run.sh --transcripts DIR [options]
#   --transcripts DIR  ISIP's swb_ms98_transcriptions (OpenSLR 5)
#   --audio DIR        the recordings (LDC97S62), which add conf/paper.yaml
#   --swda DIR         SwDA's CSV release, for the sources that learn from its labels
#   --lattices DIR     holds 3gram.arpa, and lattices named by ISIP's segments in dev/slf and test/slf
#   --revoice          make the dev and test lattices that are lacking, with a synthetic voice
#                      (needs flite; about two minutes a call on one core)
#   --configs LIST     the models, by their names in conf/ (paper-transcript)
#   --exp DIR          where results go (exp/swbd)
#   --jobs N           (2)
#   --stage N --stop-stage N
#
# Stages 1 to 6 run unless told otherwise: cuts, prosody, the small set-up's perplexity, lattices, the full
# set-up's models, and WER. Each later stage is one study, run with --stage N --stop-stage N:
#   7 the ready model     8 what each timing feature is worth     9 what each source is worth
#  10 Ward and Vega      11 Hunter                               12 Meteer and Iyer (needs --swda)
#  13 what the LSTM hears                                        14 lattice search against n-best lists
# Trained sources are kept in EXP/checkpoints, so a stopped stage goes on, and configs share what they can.
set -euo pipefail
transcripts='' audio='' swda='' lattices='' revoice=false configs=paper-transcript exp=exp/swbd jobs=2
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
stop_stage=6
parse_options "$@"

[ "$stage" -le "$stop_stage" ] || fail "--stage $stage is past --stop-stage $stop_stage; give both"
[ "$stage" -gt 1 ] || [ -d "$transcripts" ] || fail "give --transcripts, the folder of ISIP's transcripts"
[ -z "$lattices" ] || [ -f "$lattices/3gram.arpa" ] || fail "$lattices has no 3gram.arpa; see --help"
read -ra models <<<"$configs${audio:+ paper}"
for name in "${models[@]}"; do [ -f "$root/conf/$name.yaml" ] || fail "there is no conf/$name.yaml"; done
use_environment "torch pocketsphinx" fit align

small=$exp/train-1000-sides.jsonl.gz train=$exp/train.jsonl.gz dev=$exp/dev.jsonl.gz test=$exp/test.jsonl.gz
arpa=${lattices:-$exp}/3gram.arpa
training=(--dev "$dev" --checkpoints "$exp/checkpoints")
dev_lattices=() test_lattices=()
find_lattices() {
  local from
  dev_lattices=() test_lattices=()
  for from in ${lattices:+"$lattices"} "$exp/revoiced"; do
    [ ! -d "$from/dev/slf" ] || dev_lattices+=("$from/dev/slf")
    [ ! -d "$from/test/slf" ] || test_lattices+=("$from/test/slf")
  done
  [ ${#dev_lattices[@]} -gt 0 ] && [ ${#test_lattices[@]} -gt 0 ]
}

if stage 1 "Cuts"; then
  for part in train train-1000-sides dev test; do
    lmrescore prepare swbd "$transcripts" ${audio:+--audio "$audio"} ${swda:+--swda "$swda"} \
      --only "$root/conf/splits/$part.txt" --out "$exp/$part.jsonl.gz"
  done
fi

if [ -n "$audio" ] && stage 2 "Pitch and energy"; then
  for cuts in "$train" "$dev" "$test"; do lmrescore prosody "$cuts" --jobs "$jobs"; done
fi

if stage 3 "Perplexity in the small set-up"; then
  for name in "${models[@]}"; do
    lmrescore train "$small" "${training[@]}" --config "$root/conf/$name.yaml" --out "$exp/small/$name.model"
    echo "$name, on test:" && lmrescore perplexity "$exp/small/$name.model" "$test"
  done
fi

if $revoice && stage 4 "Lattices, from a synthetic voice"; then
  [ -f "$arpa" ] || lmrescore ngram "$train" --vocabulary-size 25000 --out "$arpa"
  for part in dev test; do
    while read -r call; do
      [ -n "$lattices" ] && compgen -G "$lattices/$part/slf/$call*" >/dev/null || echo "$call"
    done <"$root/conf/splits/$part.txt" >"$exp/$part-lacking.txt"
    [ -s "$exp/$part-lacking.txt" ] || continue
    lmrescore prepare swbd "$transcripts" --only "$exp/$part-lacking.txt" --out "$exp/$part-lacking.jsonl.gz"
    lmrescore revoice "$exp/$part-lacking.jsonl.gz" --arpa "$arpa" --jobs "$jobs" --out "$exp/revoiced/$part"
  done
fi

if ! find_lattices && [ "$stop_stage" -ge 5 ] && [ "$stage" -le 9 ]; then
  echo "With neither --lattices nor --revoice there is no WER." >&2
  exit
fi

train_and_tune() {
  lmrescore train "$train" "${training[@]}" --arpa "$arpa" --config "$root/conf/$1.yaml" \
    --out "$exp/full/$1-untuned.model"
  lmrescore tune "${dev_lattices[@]}" --data "$dev" --model "$exp/full/$1-untuned.model" --jobs "$jobs" \
    --out "$exp/full/$1.model"
}

if stage 5 "Training in the full set-up, and tuning on the dev lattices"; then
  for name in "${models[@]}"; do
    train_and_tune "$name"
  done
fi

if stage 6 "WER beside perplexity, on test"; then
  for name in "${models[@]}"; do
    lmrescore rescore "${test_lattices[@]}" --data "$test" --model "$exp/full/$name.model" --jobs "$jobs" \
      --out "$exp/test/$name"
  done
  lmrescore results "${models[@]/#/$exp/test/}"
  echo "The baseline is the trigram, tuned on dev. Re-voiced lattices have a synthetic voice."
fi

if stage 7 "The ready model"; then
  ready=$exp/english-conversation.model
  lmrescore train "$train" "${training[@]}" --arpa "$arpa" --config "$root/conf/english-conversation.yaml" \
    --factors-only --out "$exp/full/english-conversation-untuned.model"
  lmrescore tune "${dev_lattices[@]}" --data "$dev" --arpa "$arpa" --jobs "$jobs" \
    --model "$exp/full/english-conversation-untuned.model" --out "$ready"
  lmrescore rescore "${test_lattices[@]}" --data "$test" --arpa "$arpa" --model "$ready" --jobs "$jobs" \
    --out "$exp/test/english-conversation"
  echo "To ship it, copy $ready to lmrescore/ready/."
fi

in_both_set_ups() {
  find_lattices || fail "this stage needs --lattices or --revoice"
  lmrescore study "$1" "$small" "${training[@]}" --test "$test" --full "$train" --arpa "$arpa" --jobs "$jobs" \
    --dev-lattices "${dev_lattices[@]}" --test-lattices "${test_lattices[@]}" "${@:2}"
}

if stage 8 "What each timing feature is worth"; then
  in_both_set_ups worth --config "$root/conf/timing.yaml" --epochs 1 \
    --group "pauses=pause,previous_pause" \
    --group "previous word's duration=previous_duration,previous_stretch" \
    --group "the duration before that=second_stretch" \
    --group "running rate=running_rate" \
    --group "time into utterance=time_into_utterance" \
    --group "other side's timing=time_since_other_end,time_since_other_word,other_utterance_length,overlap" \
    --group "other side's last word=other_word" \
    --group "previous word=previous_word" | tee "$exp/features.md"
fi

if stage 9 "What each source is worth"; then
  in_both_set_ups worth --config "$root/conf/all-sources.yaml" | tee "$exp/sources.md"
fi

if stage 10 "Ward and Vega's tables"; then
  lmrescore study ward-vega "$small" --dev "$dev" --test "$test" | tee "$exp/ward-vega.md"
fi

if stage 11 "Hunter's comparisons"; then
  lmrescore study hunter "$small" --dev "$dev" --test "$test" | tee "$exp/hunter.md"
fi

if stage 12 "Meteer and Iyer's tables"; then
  [ -d "$swda" ] || fail "stage 12 needs --swda, here and at stage 1"
  for_wer=()
  if find_lattices; then for_wer=(--arpa "$arpa" --lattices "${dev_lattices[@]}" "${test_lattices[@]}"); fi
  lmrescore study meteer-iyer "$train" --dev "$dev" --test "$test" --swda "$swda" "${for_wer[@]}" |
    tee "$exp/meteer-iyer.md"
fi

if stage 13 "What the LSTM hears"; then
  in_both_set_ups neural --config "$root/conf/lstm.yaml" --factors "$root/conf/timing.yaml" --switches timing |
    tee "$exp/neural.md"
fi

if stage 14 "Lattice search against n-best lists"; then
  find_lattices || fail "this stage needs --lattices or --revoice"
  [ -f "$exp/full/lstm.model" ] || train_and_tune lstm
  lmrescore study search "${dev_lattices[0]}" --data "$dev" --model "$exp/full/lstm.model" \
    --beams 2 3 5 7 --lists 3 10 30 100 --plot "$exp/search.png" | tee "$exp/search.md"
fi
