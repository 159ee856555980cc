#!/bin/bash
# slurm-waits.sh [RUNS]: times 64 commands that wait for 5 s, under hs --slurm and under
# xargs -P 16 srun. Run it beside a Slurm with 16 free cores, from a folder that its nodes share.
set -euo pipefail
hs=$(realpath "${0%/*}/../hs")
folder=$(mktemp -d "$PWD/slurm-waits-XXXXXX")
trap 'rm -rf "$folder"' EXIT
cd "$folder"
printf '#!/usr/bin/perl\nsleep 5; print "@ARGV\\n";\n' > waits
chmod +x waits
# shellcheck disable=SC2016
echo 'for n in {1..64}; do ./waits "$n"; done' > script.sh

TIMEFORMAT='%R s'
for ((run = 0; run < ${1:-3}; run++)); do
  printf 'xargs: '
  time seq 64 | xargs -P 16 -n 1 srun --quiet --ntasks=1 ./waits > /dev/null
  printf 'hs:    '
  time XDG_CACHE_HOME=$folder/cache$run "$hs" -j 1 --slurm script.sh > output
  seq 64 | cmp - output
done
