#!/usr/bin/env bash
# Dialog acts on Switchboard: two taggers, their accuracy, and the tables of Stolcke et al. (2000).
#
# usage: recipes/swda/run.sh --swda DIR [options]
#   --swda DIR         SwDA's CSV release. Its licence is non-commercial, which limits what you may share
#   --transcripts DIR  ISIP's swb_ms98_transcriptions (OpenSLR 5), which add timing and the paper's tables
#   --audio DIR        the recordings (LDC97S62), which add pitch and energy to the tables
#   --lattices DIR     a folder with 3gram.arpa, dev/slf and test/slf, which add recognised words and WER
#   --exp DIR          where results go (exp/swda)
#   --stage N --stop-stage N
set -euo pipefail
swda='' transcripts='' audio='' lattices='' exp=exp/swda
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
parse_options "$@"

[ -d "$swda" ] || fail "give --swda, the folder of SwDA's CSV files"
[ -n "$transcripts" ] || [ -z "$audio$lattices" ] || fail "--audio and --lattices need --transcripts"
[ -z "$lattices" ] || [ -f "$lattices/3gram.arpa" ] || fail "$lattices has no 3gram.arpa; see --help"
use_environment "torch sklearn matplotlib" acts
splits=$root/conf/splits
train=$exp/swda-train.jsonl.gz

if [ -n "$transcripts" ] && stage 1 "Cuts with acts"; then
  for part in swda-train dev test; do
    lmrescore prepare swbd "$transcripts" --swda "$swda" ${audio:+--audio "$audio"} \
      --only "$splits/$part.txt" --out "$exp/$part.jsonl.gz"
  done
fi

if stage 2 "Training"; then
  lmrescore acts train "$swda" --only "$splits/swda-train.txt" --kind hmm --out "$exp/hmm.tagger"
  lmrescore acts train "$swda" ${transcripts:+"$train"} --only "$splits/swda-train.txt" --out "$exp/neural.tagger"
fi

if stage 3 "Accuracy on the test calls"; then
  for name in hmm neural; do
    echo "The $name tagger:"
    lmrescore acts score "$exp/$name.tagger" "$swda" --only "$splits/test.txt" --plot "$exp/$name.png" |
      tee "$exp/$name.txt"
  done
fi

if [ -n "$transcripts" ] && stage 4 "The paper's tables"; then
  lmrescore study stolcke "$train" --dev "$exp/dev.jsonl.gz" --test "$exp/test.jsonl.gz" --swda "$swda" \
    --tagger "$exp/neural.tagger" \
    ${lattices:+--arpa "$lattices/3gram.arpa" --dev-lattices "$lattices/dev/slf" --test-lattices "$lattices/test/slf"} |
    tee "$exp/tables.md"
fi
