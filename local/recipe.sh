# shellcheck shell=bash
# What every recipe shares. A recipe sets the defaults of its options as variables, sources this file,
# and calls `parse_options "$@"`. The comment at its top is its --help.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
stage=1
stop_stage=100

fail() {
  echo "$0: $*" >&2
  exit 1
}

# --some-name VALUE sets $some_name, if that line is in the recipe's help. One that is `false` takes no value.
parse_options() {
  local help name
  help=$(sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0")
  while [ $# -gt 0 ]; do
    case $1 in -h | --help) echo "$help" && exit 0 ;; esac
    name=${1#--} && name=${name//-/_}
    [[ $1 =~ ^--[a-z0-9-]+$ && $help =~ $1[^a-z-] && -n ${!name+set} ]] || fail "unknown option $1; see --help"
    if [ "${!name}" = false ]; then
      printf -v "$name" true
      shift
    else
      [ $# -ge 2 ] || fail "$1 needs a value; see --help"
      printf -v "$name" %s "$2"
      shift 2
    fi
  done
  [[ $stage$stop_stage =~ ^[0-9]+$ ]] || fail "--stage and --stop-stage take numbers"
}

# `if stage 2 "Training"; then ...; fi` runs, and says so, when the stage is wanted.
stage() {
  comparisons=()
  [ "$stage" -le "$1" ] && [ "$1" -le "$stop_stage" ] && echo "== Stage $1: $2" >&2
}

# use_environment MODULES [ARGUMENTS OF setup.sh]: keeps the active Python if it has lmrescore and these
# modules, and otherwise sets one up in the checkout.
use_environment() {
  local bin check='import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1].split())))'
  if ! command -v lmrescore >/dev/null || ! python3 -c "$check" "$1" 2>/dev/null; then
    bin=$("$root/local/setup.sh" "${@:2}")
    PATH=$bin:$PATH
  fi
}

# compare LABEL RUN: notes a row for this stage's table, with the run against its own baseline. If there is
# a run named RUN-control, a second row has the run against that.
compare() {
  comparisons+=(--row "$1" "$2/baseline.txt" "$2/text")
  [ ! -f "$2-control/text" ] || comparisons+=(--row "$1, against its control" "$2-control/text" "$2/text")
}

# print_comparisons [OPTIONS OF wer_table.py]: prints the rows so far, scored against $test.
# shellcheck disable=SC2154
print_comparisons() {
  python3 "$root/local/wer_table.py" "$test" "${comparisons[@]}" "$@"
  echo
}

# The three steps below act on each of $models, and keep their files in $exp/models and $exp/test.

# train_models CONFIGS: from $exp/{train,dev}.jsonl.gz, with NAME.yaml in that folder, beside $exp/3gram.arpa.
# shellcheck disable=SC2154
train_models() {
  local name
  for name in "${models[@]}"; do
    lmrescore train "$exp/train.jsonl.gz" --dev "$exp/dev.jsonl.gz" --arpa "$exp/3gram.arpa" \
      --config "$1/$name.yaml" --out "$exp/models/$name-untuned.model"
  done
}

# tune_models PART CUTS: on what `run_first_pass PART` has left.
# shellcheck disable=SC2154
tune_models() {
  local name
  find_first_pass "$1"
  for name in "${models[@]}"; do
    lmrescore tune "${first_pass[@]}" --data "$2" --jobs "$jobs" --model "$exp/models/$name-untuned.model" \
      --out "$exp/models/$name.model"
  done
}

# rescore_models PART CUTS
# shellcheck disable=SC2154
rescore_models() {
  local name
  find_first_pass "$1"
  for name in "${models[@]}"; do
    lmrescore rescore "${first_pass[@]}" --data "$2" --jobs "$jobs" --model "$exp/models/$name.model" \
      --out "$exp/test/$name"
  done
}

# run_first_pass PART CUTS: recognises the cuts' audio with $exp/3gram.arpa. It leaves the CTC scores of
# $acoustic_model if that is set, and otherwise PocketSphinx's lattices.
# shellcheck disable=SC2154
run_first_pass() {
  if [ -n "$acoustic_model" ]; then
    lmrescore transcribe "$2" --acoustic-model "$acoustic_model" --device "$device" --arpa "$exp/3gram.arpa" \
      --jobs "$jobs" --out "$exp/transcribed/$1"
  else
    lmrescore revoice "$2" --own-audio --arpa "$exp/3gram.arpa" --jobs "$jobs" --out "$exp/lattices/$1"
  fi
}

# find_first_pass PART: sets the array first_pass to the arguments that name what `run_first_pass` has left.
# shellcheck disable=SC2154
find_first_pass() {
  local scores=$exp/transcribed/$1/scores
  first_pass=("$exp/lattices/$1/slf")
  [ -n "$acoustic_model" ] || return 0
  [ -f "$scores/frame_shift" ] || fail "$scores has no CTC scores; run the first pass with --acoustic-model"
  first_pass=("$scores" --tokens "$scores/tokens.json" --frame-shift "$(cat "$scores/frame_shift")")
}
