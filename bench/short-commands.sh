#!/bin/bash
# Each command is barely long enough to be tried ahead.
for chapter in chapters/*.txt; do
  for level in 4 5; do
    gzip -n "-$level" < "$chapter" > "out/${chapter##*/}.$level.gz"
  done
done
