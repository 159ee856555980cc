#!/bin/bash
cat texts/0?.txt > out/corpus
echo "distinct words: $(tr -cs '[:alpha:]' '\n' < out/corpus | sort -u --parallel=1 | wc -l)"
echo "longest word: $(awk '{ for (i = 1; i <= NF; i++) if (length($i) > n) n = length($i) } END { print n }' out/corpus)"
echo "doubled words: $(grep -cE '\b(\w{4,}) \1\b' texts/00.txt)"
echo "packed size: $(gzip -n < out/corpus | wc -c)"
