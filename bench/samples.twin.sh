#!/bin/bash
# shellcheck source=/dev/null
. "$(dirname "$0")/sample-steps.sh"
export -f note run_sample
seq -w 0 11 | xargs -P "$(nproc)" -I{} bash -c 'run_sample {}'
cksum out/*.bz2
