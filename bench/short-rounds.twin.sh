#!/bin/bash
# shellcheck source=/dev/null
. "$(dirname "$0")/round-steps.sh"
export -f count_initials
# shellcheck disable=SC2016
printf '%s\n' chapters/*.txt | xargs -P "$(nproc)" -n 1 bash -c 'count_initials "$0"'
cksum out/*
