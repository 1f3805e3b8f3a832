# shellcheck shell=bash disable=SC2154
# The recognisers' outputs that run.sh tunes and tests on, and the other corpora. An INPUT is one of:
#   pocketsphinx           the lattices, whose words are aligned
#   transducer-FRAME-DELAY the same lattices, timed as a transducer would time them, in milliseconds
#   wav2vec2               the CTC scores of --scores
#   wav2vec2-words         word lattices of those scores. Tuning on these learns no spellings and no cost of
#                          unknown words, which suit one voice and topic, and so must not be in a ready model

# find_input INPUT PART: sets $input_arguments to the arguments that name the input's dev or test part.
find_input() {
  local frame delay converted=$exp/$1/$2
  find_lattices || fail "this stage needs --lattices or --revoice"
  input_arguments=("${dev_lattices[@]}")
  [ "$2" = dev ] || input_arguments=("${test_lattices[@]}")
  case $1 in
    wav2vec2*)
      [ -f "$scores/tokens.txt" ] || fail "this stage needs --scores, with tokens.txt in it"
      input_arguments=("$scores/$2" --tokens "$scores/tokens.txt" --frame-shift 0.02)
      [ "$1" = wav2vec2-words ] || return 0
      lmrescore convert "${input_arguments[@]}" --arpa "$arpa" --out "$converted/"
      input_arguments=("$converted")
      ;;
    transducer-*)
      IFS=- read -r _ frame delay <<<"$1"
      [ -f "$converted.done" ] || python3 "$root/local/retime_lattices.py" "${input_arguments[@]}" \
        --arpa "$arpa" --frame "${frame}e-3" --delay "${delay}e-3" --out "$converted/"
      touch "$converted.done"
      input_arguments=("$converted")
      ;;
  esac
}

# tune_on INPUT MODEL OUT [OPTIONS]: adds weights for this kind of input to those that the model has.
tune_on() {
  find_input "$1" dev
  lmrescore tune "${input_arguments[@]}" --data "$dev" --model "$2" --jobs "$jobs" --out "$3" "${@:4}"
}

# rescore_on INPUT NAME [OPTIONS]: rescores the test set. It gives no weights and no timing.
rescore_on() {
  local data=$test
  # A Kaldi data directory has no word times, so it spares the run the perplexity of the references.
  if [ -f "$lattices/test/text" ] && [ ! -d "$exp/revoiced/test" ]; then data=$lattices/test; fi
  find_input "$1" test
  lmrescore rescore "${input_arguments[@]}" --data "$data" --model "$exp/full/$2.model" --jobs "$jobs" \
    --out "$exp/test/$1/$2" "${@:3}"
}

# prepare_dialogs CORPUS PARTS...
prepare_dialogs() {
  local part
  [ -d "$dialogs/$1" ] || fail "this stage needs --dialogs, with $1 in it"
  for part in "${@:2}"; do
    lmrescore prepare csv "$dialogs/$1/$part" --out "$exp/$1-$part.jsonl.gz"
  done
}
