#!/bin/bash
# A loop that reads its rounds, and in each of them another one.
# shellcheck source=/dev/null
. "$(dirname "$0")/round-steps.sh"
printf '%s\n' ee ts an io > endings
printf '%s\n' chapters/*.txt | while read -r chapter; do
  index_chapter "$chapter"
done
cat out/*.md5
