#!/bin/bash
# Each round has several commands, and takes a fraction of a second.
# shellcheck source=/dev/null
. "$(dirname "$0")/round-steps.sh"
for chapter in chapters/*.txt; do
  count_initials "$chapter"
done
cksum out/*
