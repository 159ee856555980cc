#!/bin/bash
count() { tr -cs '[:alpha:]' '\n' | tr '[:upper:]' '[:lower:]' | sort | uniq -c; }
export -f count
parallel --will-cite --pipepart --block -1 -a book/all.txt count |
  awk '{ n[$2] += $1 } END { for (word in n) printf "%7d %s\n", n[word], word }' | sort -rn | sed 100q
