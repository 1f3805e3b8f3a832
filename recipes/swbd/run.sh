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
#   --scores DIR       a CTC model's scores for the same segments, in 20 ms frames: tokens.txt, dev and test
#   --dialogs DIR      timed words of other corpora, as CSV files in {ami,maptask}/{train,dev,test}
#   --configs LIST     the models, by their names in conf/ (paper-transcript)
#   --exp DIR          where results go (exp/swbd)
#   --jobs N           (2)
#   --stage N --stop-stage N
#
# Stages 1 to 6 run unless told otherwise: cuts, prosody, the small set-up's perplexity, lattices, the full
# set-up's models, and WER. Each later stage is one study, run with --stage N --stop-stage N:
#   7 the ready model     8 what each timing feature is worth     9 what each source is worth
#  10 Ward and Vega      11 Hunter                               12 Meteer and Iyer (needs --swda)
#  13 what the LSTM's inputs are worth                           14 lattice search against n-best lists
#  15 the ready model under other delays and frames              16 the ready model on AMI and Map Task
#  17 the models of stage 5 on CTC scores (needs --scores)       18 the same, on transducer-like times
#  19 the models of stage 6 with minimum Bayes risk decoding
# Stage 7 needs --scores and --dialogs, and stages 15 and 16 follow it.
# Trained sources are kept in EXP/checkpoints, so a stopped stage resumes, and configs share what they can.
set -euo pipefail
transcripts='' audio='' swda='' lattices='' scores='' dialogs='' revoice=false
configs=paper-transcript exp=exp/swbd jobs=2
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

# shellcheck source=recipes/swbd/inputs.sh
. "$root/recipes/swbd/inputs.sh"

train_and_tune() {
  lmrescore train "$train" "${training[@]}" --arpa "$arpa" --config "$root/conf/$1.yaml" \
    --out "$exp/full/$1-untuned.model"
  tune_on pocketsphinx "$exp/full/$1-untuned.model" "$exp/full/$1.model"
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
    compare "$name" "$exp/test/$name"
  done
  lmrescore results "${models[@]/#/$exp/test/}"
  print_comparisons
  echo "The baseline is the trigram, tuned on dev. Re-voiced lattices have a synthetic voice."
fi

ready=english-conversation
if stage 7 "The ready model and its control, on three recognisers"; then
  prepare_dialogs ami train
  for name in $ready-control $ready; do
    lmrescore train "$train" --also "$exp/ami-train.jsonl.gz" "${training[@]}" --arpa "$arpa" \
      --config "$root/conf/$name.yaml" --factors-only --out "$exp/full/$name.model"
    tune_on wav2vec2-words "$exp/full/$name.model" "$exp/full/$name.model" --arpa "$arpa"
    # Bonuses would make up for PocketSphinx's faults on a synthetic voice, which other HMM systems lack.
    for input in transducer-40-80 pocketsphinx; do
      tune_on $input "$exp/full/$name.model" "$exp/full/$name.model" --arpa "$arpa" \
        --zero filler_bonus backchannel_bonus letter_bonus
    done
  done
  for input in pocketsphinx transducer-40-80 wav2vec2; do
    for name in $ready-control $ready; do
      rescore_on $input "$name" --arpa "$arpa"
      compare "$input: $name" "$exp/test/$input/$name"
    done
  done
  print_comparisons
  print_comparisons --without-fillers
  cp "$exp/full/$ready.model" "$exp/$ready.model"
  echo "To ship it, copy $exp/$ready.model to lmrescore/ready/."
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

if stage 13 "What the LSTM's inputs are worth"; then
  in_both_set_ups neural --config "$root/conf/lstm.yaml" --factors "$root/conf/timing.yaml" --switches timing |
    tee "$exp/neural.md"
fi

if stage 14 "Lattice search against n-best lists"; then
  find_lattices || fail "this stage needs --lattices or --revoice"
  [ -f "$exp/full/lstm.model" ] || train_and_tune lstm
  lmrescore study search "${dev_lattices[0]}" --data "$dev" --model "$exp/full/lstm.model" \
    --beams 2 3 5 7 --lists 3 10 30 100 --plot "$exp/search.png" | tee "$exp/search.md"
fi

if stage 15 "The ready model under other delays and frames"; then
  for input in transducer-40-0 transducer-40-200 transducer-80-0 transducer-80-200; do
    rescore_on $input $ready --arpa "$arpa"
    compare $input "$exp/test/$input/$ready"
  done
  print_comparisons
fi

if stage 16 "The ready model's perplexity on AMI and Map Task, over each corpus's own trigram"; then
  measured=()
  for corpus in ami maptask; do
    prepare_dialogs $corpus train test
    lmrescore ngram "$exp/$corpus-train.jsonl.gz" --out "$exp/$corpus.arpa"
    for name in $ready-control $ready; do
      measured+=(--row "$corpus: $name" "$exp/full/$name.model" "$exp/$corpus-test.jsonl.gz" "$exp/$corpus.arpa")
    done
  done
  python3 "$root/local/perplexity_table.py" "${measured[@]}"
fi

# on_other_input INPUT: tunes each model of stage 5 for this input too, and rescores the test set.
on_other_input() {
  for name in "${models[@]}"; do
    tune_on "$1" "$exp/full/$name.model" "$exp/full/$name.model"
    rescore_on "$1" "$name"
    compare "$name" "$exp/test/$1/$name"
  done
}

if stage 17 "The models on CTC scores, beside a 4-gram"; then
  on_other_input wav2vec2
  lmrescore ngram "$train" --order 4 --vocabulary-size 25000 --out "$exp/4gram.arpa"
  echo "sources: {}" >"$exp/4gram.yaml"
  lmrescore train "$exp/train-1000-sides.jsonl.gz" --dev "$dev" --arpa "$exp/4gram.arpa" \
    --config "$exp/4gram.yaml" --out "$exp/full/4gram.model"
  tune_on wav2vec2 "$exp/full/4gram.model" "$exp/full/4gram.model"
  rescore_on wav2vec2 4gram
  comparisons+=(--row 4-gram "$exp/test/wav2vec2/${models[0]}/baseline.txt" "$exp/test/wav2vec2/4gram/text")
  print_comparisons
  print_comparisons --without-fillers
fi

if stage 18 "The models on transducer-like times"; then
  on_other_input transducer-40-80
  print_comparisons
fi

if stage 19 "Minimum Bayes risk decoding"; then
  for name in "${models[@]}"; do
    rescore_on pocketsphinx "$name" --mbr
    compare "$name, against the trigram, both by MBR" "$exp/test/pocketsphinx/$name"
  done
  first=${models[0]}
  plain=(--row "The trigram by MBR, against its best path" "$exp"/test/{,pocketsphinx/}"$first/baseline.txt")
  comparisons=("${plain[@]}" "${comparisons[@]}")
  print_comparisons
fi
