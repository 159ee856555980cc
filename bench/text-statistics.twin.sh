#!/bin/bash
cat texts/0?.txt > out/corpus
exec 3< <(tr -cs '[:alpha:]' '\n' < out/corpus | sort -u --parallel=1 | wc -l)
exec 4< <(awk '{ for (i = 1; i <= NF; i++) if (length($i) > n) n = length($i) } END { print n }' out/corpus)
exec 5< <(grep -cE '\b(\w{4,}) \1\b' texts/00.txt)
exec 6< <(gzip -n < out/corpus | wc -c)
printf 'distinct words: %s\nlongest word: %s\ndoubled words: %s\npacked size: %s\n' "$(cat <&3)" "$(cat <&4)" "$(cat <&5)" "$(cat <&6)"
