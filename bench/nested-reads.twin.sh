#!/bin/bash
# shellcheck source=/dev/null
. "$(dirname "$0")/round-steps.sh"
export -f index_chapter
printf '%s\n' ee ts an io > endings
# shellcheck disable=SC2016
printf '%s\n' chapters/*.txt | xargs -P "$(nproc)" -n 1 bash -c 'index_chapter "$0"'
cat out/*.md5
