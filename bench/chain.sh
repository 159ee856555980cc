#!/bin/bash
# Each round needs the one before it.
cat texts/0[0-2].txt > out/text
for round in 1 2 3 4 5; do
  bzip2 --stdout out/text | sha1sum > "out/sum$round"
  cat "out/sum$round" >> out/text
done
