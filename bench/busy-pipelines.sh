#!/bin/bash
# The stages of each round keep two cores busy by themselves.
for chapter in chapters/*.txt; do
  bzip2 -1 < "$chapter" | bzip2 -d | gzip -n > "out/${chapter##*/}.gz"
done
