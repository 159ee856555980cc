#!/bin/bash
# Three steps for each of twelve samples, and one that gathers them.
set -euo pipefail
for text in texts/*.txt; do
  name=$(basename "$text" .txt)
  awk '{ for (i = 1; i < NF - 1; i++) print $i, $(i + 1), $(i + 2) }' "$text" > "out/$name.triples"
  sort --parallel=1 "out/$name.triples" | uniq -c > "out/$name.counts"
  xz -3 -T1 --stdout "out/$name.counts" > "out/$name.xz"
done
cksum out/*.xz
