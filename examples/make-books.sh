#!/bin/bash
# Writes six books of made-up words into the current folder, the same ones each time.
set -euo pipefail

for number in 1 2 3 4 5 6; do
  awk -v seed="$number" 'BEGIN {
    srand(seed)
    count = split("ka lo mi ne su ta ri po ve da", syllables)
    for (rank = 0; rank < 5000; rank++)
      for (rest = rank + count; rest > 0; rest = int(rest / count)) words[rank] = words[rank] syllables[rest % count + 1]
    for (i = 1; i <= 600000; i++) printf "%s%s", words[int(5000 ^ rand()) - 1], i % 12 ? " " : "\n"
  }' > "book$number.txt"
done
