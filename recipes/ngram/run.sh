#!/usr/bin/env bash
# The ready n-gram, english-conversation: a mixture of Switchboard and AMI trigrams, pruned by entropy.
#
# usage: recipes/ngram/run.sh --transcripts DIR --ami DIR [options]
#   --transcripts DIR  ISIP's swb_ms98_transcriptions (OpenSLR 5)
#   --ami DIR          AMI's words in train/, dev/ and test/, as one CSV of speaker, word, start and end for
#                      each meeting, in lower case and with Switchboard's spellings (um-hum, okay)
#   --max-ngrams N     the size of the ready n-gram (800000)
#   --sizes LIST       the sizes that stage 3 compares (1600000 800000 400000 200000 100000)
#   --exp DIR          where results go (exp/ngram)
#   --stage N --stop-stage N
#
# Stages: 1 cuts, 2 the ready n-gram, 3 size against perplexity, 4 a mixture fitted to AMI.
set -euo pipefail
transcripts='' ami='' max_ngrams=800000 sizes="1600000 800000 400000 200000 100000" exp=exp/ngram
# shellcheck source=local/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../local/recipe.sh"
parse_options "$@"

[ "$stage" -gt 1 ] || [ -d "$transcripts" ] || fail "give --transcripts, the folder of ISIP's transcripts"
[ "$stage" -gt 1 ] || [ -d "$ami/train" ] || fail "give --ami, the folder that holds train/, dev/ and test/"
use_environment ""

if stage 1 "Cuts"; then
  for part in train dev test; do
    lmrescore prepare swbd "$transcripts" --only "$root/conf/splits/$part.txt" --out "$exp/swbd-$part.jsonl.gz"
    lmrescore prepare csv "$ami/$part" --out "$exp/ami-$part.jsonl.gz"
  done
fi

cd "$exp"
train=({swbd,ami}-train.jsonl.gz)
test=({swbd,ami}-test.jsonl.gz)

if stage 2 "The ready n-gram"; then
  lmrescore ngram "${train[@]}" --weights 0.5 0.5 --max-ngrams "$max_ngrams" --test "${test[@]}" \
    --out english-conversation.arpa.gz
  echo "To ship it, copy $exp/english-conversation.arpa.gz to lmrescore/ready/."
fi

if stage 3 "Size against perplexity"; then
  lmrescore ngram "${train[@]}" --weights 0.5 0.5 --out unpruned.arpa.gz
  echo "| N-grams | Perplexity on Switchboard's test | Perplexity on AMI's test | MB, gzipped |"
  echo "| --- | --- | --- | --- |"
  for size in $sizes; do
    row=$(lmrescore ngram unpruned.arpa.gz --max-ngrams "$size" --test "${test[@]}" --out pruned.arpa.gz |
      grep '^| after pruning')
    awk -F '|' -v bytes="$(wc -c <pruned.arpa.gz)" '{ printf "|%s|%s|%s| %.1f |\n", $3, $4, $6, bytes / 1e6 }' <<<"$row"
  done
fi

if stage 4 "A mixture fitted to AMI"; then
  lmrescore ngram "${train[@]}" --dev ami-dev.jsonl.gz --test ami-test.jsonl.gz --out ami-mixture.arpa.gz
fi
