#!/bin/bash
set -euo pipefail
# shellcheck source=/dev/null
. "$(dirname "$0")/sample-steps.sh"
seq -w 0 11 | while read -r sample; do
  run_sample "$sample"
done
cksum out/*.bz2
