#!/usr/bin/env bash
# Rescores a Kaldi decode folder with an lmrescore model. It stands alone: copy it into a recipe's local/.
# Kaldi's tools are needed only to word-align lattices that are not aligned yet, and for local/score.sh.

cmd=run.pl
stage=1
arpa=
old_arpa=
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
  --cmd (run.pl|queue.pl [opts])  how to run jobs
  --stage N                       1 word alignment, 2 first pass, 3 rescoring, 4 scoring
  --arpa LM                       the new n-gram (default: the model's)
  --old-arpa (LM|none)            the n-gram in the lattices (default: <lang-dir>/G.carpa, or else G.fst);
                                  with none, the whole graph cost is replaced
  --frame-shift SECONDS           default: from frame_shift or frame_subsampling_factor, or else 0.01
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

# A recipe's path.sh is not written for `set -eu`.
# shellcheck source=/dev/null
if [[ -f path.sh ]]; then . ./path.sh; fi
set -euo pipefail

while [[ ${1:-} == -?* ]]; do
  name=${1#--}
  name=${name//-/_}
  case $name in
    help | _h) usage && exit 0 ;;
    cmd | stage | arpa | old_arpa | frame_shift | word_align | acoustic_model) ;;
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

# The one value in a file, without white space, a byte-order mark or the zeros of UTF-16.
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
  for file in "$lang/words.txt" "$data/utt2spk" "$indir/num_jobs" ${arpa:+"$arpa"}; do
    [[ -e $file ]] || die "missing file $file"
  done
  [[ -e $model || $model == english-conversation ]] || die "missing file $model"
  [[ ${old_arpa:-none} == none || -e $old_arpa ]] || die "missing file $old_arpa"
  [[ ! $indir -ef $outdir ]] || die "$outdir is the input folder; name another for the output"
  nj=$(bare "$indir/num_jobs")
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "$indir/num_jobs holds '$nj'; write the number of lat.N.gz files"
  for ((job = 1; job <= nj; job++)); do
    [[ -f $indir/lat.$job.gz ]] || die "missing file $indir/lat.$job.gz"
  done
}

find_frame_shift() {
  local folder
  for folder in "$indir" "$indir/.."; do
    if [[ -f $folder/frame_shift ]]; then
      bare "$folder/frame_shift" | awk '{ print $1 + 0 }' && return
    elif [[ -f $folder/frame_subsampling_factor ]]; then
      bare "$folder/frame_subsampling_factor" | awk '{ print $1 / 100 }' && return
    fi
  done
  echo 0.01
}

# As in Kaldi's own steps, G.carpa comes first: a folder that has both keeps the first pass's G.fst.
# A model of factors alone, with no --arpa, adds to the lattices' own scores, so nothing is taken away.
find_old_lm() {
  local file=$lang/G.carpa answer=
  [[ -f $file ]] || file=$lang/G.fst
  if [[ -f $file && -z $arpa ]]; then
    answer=$(lmrescore rescore ark:/dev/null --model "$model" --old-arpa "$file" --words "$lang/words.txt" \
      --out "$work/trial" 2>&1) || true
  fi
  if [[ -f $file && $answer != *"give --arpa"* ]]; then echo "$file"; else echo none; fi
}

# Runs the function $1 once for each job. It goes through a file, since run.pl and queue.pl would give
# its arguments to a shell again.
run_jobs() {
  local script=$work/$1.sh log=$outdir/log/$1 status=0
  {
    echo 'set -euo pipefail'
    declare -p lang indir outdir work word_align acoustic_model options
    declare -f die rescore_job "$1"
    echo "$1 \"\$1\""
  } >"$script"
  rm -f "$log".*.log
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
    grep -h -m 1 -E "^(lmrescore:|lmrescore rescore:|ERROR|.*/$1\.sh:)" "$log".*.log | sort -u | sed 3q >&2 || true
    die "$1 failed; see $log.*.log"
  fi
}

# Leaves the number of lattices in count.N and, if the archive needs it, an aligned copy in aligned.N.gz.
# shellcheck disable=SC2317
align_words() {
  local input=$indir/lat.$1.gz output=$work/aligned.$1.gz report aligner
  rm -f "$output"
  report=$(lmrescore convert --words "$lang/words.txt" --out ark:/dev/null -- "$input" 2>&1) || true
  echo "$report"
  sed -n 's/.*Done \([0-9]*\), failed for \([0-9]*\)$/\1 \2/p' <<<"$report" | awk '{ print $1 + $2 }' >"$work/count.$1"
  [[ -s $work/count.$1 ]] || exit 1
  if [[ $word_align == false || ($word_align == auto && $report != *"not word-aligned"*) ]]; then return; fi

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

# Job $1 into the folder $2. A run that got as far as its summary has only lost single lattices.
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

# The file $2 of each job of the step $1.
join_jobs() {
  local job
  for ((job = 1; job <= nj; job++)); do cat "$work/$1.$job/$2"; done
}

check_inputs
frame_shift=${frame_shift:-$(find_frame_shift)}
old_arpa=${old_arpa:-$(find_old_lm)}
echo "$0: $nj jobs, frame shift $frame_shift s, old LM $old_arpa"

read -ra options <<<"--frame-shift $frame_shift $rescore_opts"
options+=(--model "$model" --words "$lang/words.txt" --data "$work/data")
if [[ -n $arpa ]]; then options+=(--arpa "$arpa"); fi
if [[ $old_arpa != none ]]; then options+=(--old-arpa "$old_arpa"); fi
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
[[ -f $work/count.$nj ]] || die "stage 1 has not run; start with --stage 1"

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

total=0
for ((job = 1; job <= nj; job++)); do total=$((total + $(<"$work/count.$job"))); done
finished=$(join_jobs rescore summary.json | awk '$1 == "\"done\":" { sum += $2 } END { print sum }')
if ((finished < total)); then
  grep -h -E "^(.*: )?lattice [^ ]+: |producing no output" "$outdir"/log/{align_words,rescore}.*.log |
    sort -u | sed 20q >&2 || true
fi
echo "Done $finished, failed for $((total - finished))"
((finished == total))
