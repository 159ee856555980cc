#!/bin/bash
# Compresses each book in the current folder and counts its words. Nothing here is written for hs.
set -euo pipefail

for book in book*.txt; do
  gzip -9 -n < "$book" > "$book.gz"
  awk '{ for (i = 1; i <= NF; i++) seen[$i]++ } END { for (word in seen) print seen[word], word }' "$book" | sort -rn > "$book.words"
done

for book in book*.txt; do
  read -r count word < "$book.words"
  echo "$book: $(wc -c < "$book.gz") bytes compressed; '$word' occurs $count times"
done
