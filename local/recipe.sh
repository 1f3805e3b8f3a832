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

# tune_models LATTICES CUTS
# shellcheck disable=SC2154
tune_models() {
  local name
  for name in "${models[@]}"; do
    lmrescore tune "$1" --data "$2" --jobs "$jobs" --model "$exp/models/$name-untuned.model" \
      --out "$exp/models/$name.model"
  done
}

# rescore_models LATTICES CUTS
rescore_models() {
  local name
  for name in "${models[@]}"; do
    lmrescore rescore "$1" --data "$2" --jobs "$jobs" --model "$exp/models/$name.model" --out "$exp/test/$name"
  done
}
