#!/usr/bin/env bash
# Rescores a Kaldi decode folder with an lmrescore model. It stands alone: copy it into a recipe's local/.
# Kaldi's tools are needed only to word-align lattices that are not aligned yet, and for local/score.sh.

config=
cmd=run.pl
stage=1
arpa=
old_arpa=
old_graph=
frame_shift=
word_align=auto
acoustic_model=
allow_commands=false
rescore_opts=
skip_scoring=false
scoring_opts=

usage() {
  cat <<END
Rescores lattices with timing and prosody, and scores the result.
Usage: $0 [options] <lang-dir> <model> <data-dir> <input-decode-dir> <output-decode-dir>
 e.g.: $0 --cmd "\$decode_cmd" data/lang_test exp/timing.model data/dev \\
         exp/chain/decode_dev exp/chain/decode_dev_timing
Options:
  --config FILE                   shell assignments, such as stage=2, which other options override
  --cmd (run.pl|queue.pl [opts])  how to run jobs
  --stage N                       1 word alignment, 2 baseline pass, 3 rescoring, 4 scoring
  --arpa LM                       the new n-gram (default: the model's)
  --old-graph G.fst               the G of the decoding graph, subtracted as lattice-lmrescore does
                                  (default: <lang-dir>/G.fst, unless there is a G.carpa)
  --old-arpa (LM|none)            the n-gram that the lattices were last rescored with, subtracted exactly
                                  (default: <lang-dir>/G.carpa); with none, the whole graph cost is replaced
  --frame-shift SECONDS           default: from frame_shift, frame_subsampling_factor or init/info.txt,
                                  or else 0.01
  --word-align (auto|true|false)  default: auto, for each archive that needs it
  --acoustic-model FILE           for word alignment (default: <input-decode-dir>/../final.mdl)
  --allow-commands (true|false)   run the commands in wav.scp, if the model needs audio (default: false)
  --rescore-opts "OPTIONS"        for lmrescore rescore, such as "--beam 8"
  --skip-scoring (true|false)     default: false
  --scoring-opts "OPTIONS"        for local/score.sh
END
}

die() {
  echo "$0: $*" >&2
  exit 1
}

# A recipe's path.sh and config files are not written for `set -eu`. As in Kaldi's parse_options.sh, the
# config files are read first, so that the other options override them.
# shellcheck source=/dev/null
if [[ -f path.sh ]]; then . ./path.sh; fi
arguments=("$@")
for ((position = 0; position + 1 < $#; position += 2)); do
  if [[ ${arguments[position]} == --config ]]; then
    config=${arguments[position + 1]}
    [[ -r $config && ! -d $config ]] || die "missing config file $config"
    # shellcheck source=/dev/null
    . <(tr -d '\r' <"$config")
  fi
done
set -euo pipefail

while [[ ${1:-} == -?* ]]; do
  name=${1#--}
  name=${name//-/_}
  case $name in
    help | _h) usage && exit 0 ;;
    config | cmd | stage | arpa | old_arpa | old_graph | frame_shift | word_align | acoustic_model) ;;
    allow_commands | rescore_opts | skip_scoring | scoring_opts) ;;
    *) die "no option $1; write options as --name value, and see --help" ;;
  esac
  (($# > 1)) || die "$1 needs a value"
  printf -v "$name" %s "$2"
  shift 2
done
(($# == 5)) || { usage >&2 && exit 1; }
lang=$1 model=$2 data=$3 indir=$4 outdir=$5
work=$outdir/lmrescore
acoustic_model=${acoustic_model:-$indir/../final.mdl}
read -ra runner <<<"$cmd"

# Prints the one value in a file, without white space, a byte-order mark or the zeros of UTF-16.
bare() {
  LC_ALL=C tr -cd '[:graph:]' <"$1"
}

check_inputs() {
  [[ $stage =~ ^-?[0-9]+$ ]] || die "--stage is '$stage'; give a number"
  [[ $word_align =~ ^(auto|true|false)$ ]] || die "--word-align is '$word_align'; give auto, true or false"
  [[ $allow_commands =~ ^(true|false)$ ]] || die "--allow-commands is '$allow_commands'; give true or false"
  [[ $skip_scoring =~ ^(true|false)$ ]] || die "--skip-scoring is '$skip_scoring'; give true or false"
  ((${#runner[@]})) || die "--cmd is empty; source cmd.sh first, or leave the option out"
  command -v lmrescore >/dev/null || die "lmrescore is not on PATH; add its environment's bin/ in path.sh"
  local file job
  for file in "$lang/words.txt" "$data/utt2spk" "$indir/num_jobs" ${old_graph:+"$old_graph"}; do
    [[ -e $file ]] || die "missing file $file"
  done
  for file in "$model" ${arpa:+"$arpa"}; do
    [[ -e $file || $file == english-conversation ]] || die "missing file $file"
  done
  [[ -z $old_arpa || -z $old_graph ]] || die "--old-arpa and --old-graph both name the old LM; give one of them"
  [[ ${old_arpa:-none} == none || -e $old_arpa ]] || die "missing file $old_arpa"
  [[ ! $indir -ef $outdir ]] || die "$outdir is the input folder; name another for the output"
  nj=$(bare "$indir/num_jobs")
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "$indir/num_jobs holds '$nj'; write the number of lat.N.gz files"
  for ((job = 1; job <= nj; job++)); do
    [[ -f $indir/lat.$job.gz ]] || die "missing file $indir/lat.$job.gz"
  done
}

find_frame_shift() {
  local folder factor
  for folder in "$indir" "$indir/.."; do
    if [[ -f $folder/frame_shift ]]; then
      bare "$folder/frame_shift" | awk '{ print $1 + 0 }' && return
    elif [[ -f $folder/frame_subsampling_factor ]]; then
      bare "$folder/frame_subsampling_factor" | awk '{ print $1 / 100 }' && return
    elif [[ -f $folder/init/info.txt ]]; then # The chain2 scripts keep the factor here.
      factor=$(awk '$1 == "frame_subsampling_factor" { print $2 / 100; exit }' "$folder/init/info.txt")
      if [[ -n $factor ]]; then echo "$factor" && return; fi
    fi
  done
  echo 0.01
}

# Prints the number or the Boolean that lmrescore's indented JSON, on standard input, gives the key $1.
json_value() {
  awk -v key="\"$1\":" '$1 == key { sub(/,$/, "", $2); print $2 }'
}

# Sets old_arpa or old_graph. A model of factors alone, with no --arpa, adds to the lattices' own scores, so
# nothing is subtracted. As in Kaldi's RNNLM steps, G.carpa comes first: a folder that has both is one that
# lattices are rescored with, and its G.fst is a copy of the first pass's.
find_old_lm() {
  local has_ngram=true
  if [[ -z $arpa ]]; then has_ngram=$(lmrescore inspect --json -- "$model" | json_value has_ngram); fi
  if [[ $has_ngram == true && -f $lang/G.carpa ]]; then
    old_arpa=$lang/G.carpa
  elif [[ $has_ngram == true && -f $lang/G.fst ]]; then
    old_graph=$lang/G.fst
  else
    old_arpa=none
  fi
}

# Runs the function $1 once for each job. It goes through a file, since run.pl and queue.pl would give
# its arguments to a shell again.
run_jobs() {
  local script=$work/$1.sh log=$outdir/log/$1 status=0 file
  {
    echo 'set -euo pipefail'
    declare -p lang indir outdir work word_align acoustic_model options
    declare -f die json_value rescore_job "$1"
    echo "$1 \"\$1\""
    echo "touch \"\$work/finished.$1.\$1.log\""
  } >"$script"
  rm -f "$log".*.log "$work"/finished.*
  if [[ $outdir =~ ^[[:alnum:]_./+,:@=-]+$ && $outdir != *JOB* ]] && command -v "${runner[0]}" >/dev/null; then
    "${runner[@]}" JOB=1:"$nj" "$log.JOB.log" bash "$script" JOB || status=$?
  elif [[ ${runner[0]} == *run.pl ]]; then
    # shellcheck disable=SC2016
    seq "$nj" | xargs -n 1 -P "$(getconf _NPROCESSORS_ONLN)" \
      bash -c 'bash "$0" "$2" >"$1.$2.log" 2>&1' "$script" "$log" || status=$?
  else
    die "${runner[0]} is not on PATH, or cannot take a folder named '$outdir'; try --cmd run.pl"
  fi
  if ((status)); then
    # A job that fails ends with the cause, which run.pl follows with comments of its own.
    for file in "$log".*.log; do
      if [[ ! -f $work/finished.${file##*/} ]]; then grep -s -v '^#' "$file" | tail -n 1; fi
    done | sort -u | sed 3q >&2 || true
    die "$1 failed; see $log.*.log"
  fi
}

# Decodes job $1 with the lattices' own scores, which counts them and those that are not word-aligned.
# If the archive needs it, leaves an aligned copy in aligned.$1.gz.
# shellcheck disable=SC2317
align_words() {
  local input=$indir/lat.$1.gz output=$work/aligned.$1.gz survey=$work/survey.$1 aligner
  rm -f "$output" "$survey/summary.json"
  lmrescore rescore --words "$lang/words.txt" --out "$survey" -- "$input" || [[ -f $survey/summary.json ]]
  if [[ $word_align == false ]]; then return; fi
  if [[ $word_align == auto && $(json_value not_word_aligned <"$survey/summary.json") == 0 ]]; then return; fi

  if [[ -f $lang/phones/word_boundary.int ]]; then
    aligner=(lattice-align-words "$lang/phones/word_boundary.int")
  elif [[ -f $lang/phones/align_lexicon.int ]]; then
    aligner=(lattice-align-words-lexicon "$lang/phones/align_lexicon.int")
  else
    die "the lattices need word alignment, but $lang/phones has no word_boundary.int or align_lexicon.int"
  fi
  command -v "${aligner[0]}" >/dev/null || die "the lattices need ${aligner[0]}; put Kaldi's tools on PATH"
  [[ -f $acoustic_model ]] || die "missing file $acoustic_model; give the decode's as --acoustic-model"
  gunzip -c "$input" | "${aligner[@]}" "$acoustic_model" ark:- ark:- | gzip -1 >"$output.partial"
  mv "$output.partial" "$output"
}

# Rescores job $1 into the folder $2. A run that got as far as its summary has only lost single lattices.
# shellcheck disable=SC2317
rescore_job() {
  local job=$1 out=$2 input=("$indir/lat.$1.gz")
  shift 2
  if [[ -f $work/aligned.$job.gz ]]; then input=("$work/aligned.$job.gz" --word-aligned yes); fi
  rm -f "$out/summary.json"
  lmrescore rescore "${input[@]}" "${options[@]}" --out "$out" "$@" || [[ -f $out/summary.json ]]
}

# shellcheck disable=SC2317
first_pass() {
  rescore_job "$1" "$work/first_pass.$1" --first-pass
}

# shellcheck disable=SC2317
rescore() {
  rescore_job "$1" "$work/rescore.$1" --context "$work/first_pass.ctm" --write-lattices "ark:$outdir/lat.$1.gz"
}

# Prints the file $2 of each job of the stage $1.
join_jobs() {
  local job
  for ((job = 1; job <= nj; job++)); do cat "$work/$1.$job/$2"; done
}

check_inputs
frame_shift=${frame_shift:-$(find_frame_shift)}
if [[ -z $old_arpa && -z $old_graph ]]; then find_old_lm; fi
echo "$0: $nj jobs, frame shift $frame_shift s, old LM $old_arpa$old_graph"

read -ra options <<<"--frame-shift $frame_shift $rescore_opts"
options+=(--model "$model" --words "$lang/words.txt" --data "$work/data")
if [[ -n $arpa ]]; then options+=(--arpa "$arpa"); fi
if [[ ${old_arpa:-none} != none ]]; then options+=(--old-arpa "$old_arpa"); fi
if [[ -n $old_graph ]]; then options+=(--old-graph "$old_graph"); fi
if $allow_commands; then options+=(--allow-commands); fi

# Jobs see where the segments are, and no references.
mkdir -p "$outdir/log" "$work/data"
for file in segments utt2spk reco2file_and_channel wav.scp reco2dur utt2dur; do
  rm -f "$work/data/$file"
  if [[ -f $data/$file ]]; then cp "$data/$file" "$work/data/"; fi
done
echo "$nj" >"$outdir/num_jobs"
echo "$frame_shift" >"$outdir/frame_shift"

if ((stage <= 1)); then
  run_jobs align_words
fi
[[ -f $work/survey.$nj/summary.json ]] || die "stage 1 has not run; start with --stage 1"

# Kaldi splits jobs by speaker, so the other side of a call is often in another job.
if ((stage <= 2)); then
  run_jobs first_pass
  join_jobs first_pass ctm >"$work/first_pass.ctm"
fi

if ((stage <= 3)); then
  rm -f "$outdir"/lat.*.gz "$outdir"/wer_*
  run_jobs rescore
  join_jobs rescore text | LC_ALL=C sort >"$outdir/text"
  join_jobs rescore baseline.txt | LC_ALL=C sort >"$outdir/baseline.txt"
  join_jobs rescore ctm | LC_ALL=C sort -s -k1,1 -k2,2 -k3,3n >"$outdir/ctm"
fi
[[ -f $outdir/ctm ]] || die "stage 3 has not run; start with --stage 3 or earlier"

if ((stage <= 4)) && ! $skip_scoring; then
  if [[ -f $data/text ]]; then
    echo "$0: the baseline, then the model, each at its own tuned weights:"
    lmrescore wer "$data/text" "$outdir/baseline.txt" "$outdir/text"
  fi
  if [[ -x local/score.sh ]]; then
    # shellcheck disable=SC2086
    local/score.sh --cmd "$cmd" $scoring_opts "$data" "$lang" "$outdir"
  else
    echo "$0: there is no local/score.sh, so Kaldi's scoring is skipped"
  fi
fi

total=$(($(join_jobs survey text | wc -l)))
finished=$(join_jobs rescore summary.json | json_value 'done' | awk '{ sum += $1 } END { print sum }')
if ((finished < total)); then
  # Show the lines of the logs that name a lattice which failed, or which Kaldi's aligner left out.
  {
    join_jobs rescore summary.json | sed -n '/"failed": \[$/,/\]/s/^ *"\(.*\)",\{0,1\}$/\1/p'
    awk 'FILENAME == ARGV[1] { seen[$1]; next } !($1 in seen) { print $1 }' "$outdir/text" <(join_jobs survey text)
  } >"$work/failed_ids"
  grep -h -w -F -f "$work/failed_ids" "$outdir"/log/{align_words,rescore}.*.log | sort -u | sed 20q >&2 || true
fi
echo "Done $finished, failed for $((total - finished))"
((finished == total))
