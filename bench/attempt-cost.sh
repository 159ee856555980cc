#!/bin/bash
# Prints the CPU time that hs adds for each attempt. It counts every process and the kernel's own
# threads, so the machine must be idle otherwise.
set -euo pipefail
bench=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

busy_ms() {
  awk -v hz="$(getconf CLK_TCK)" '/^cpu / { print int(($2 + $3 + $4 + $7 + $8) * 1000 / hz) }' /proc/stat
}

cpu_ms_of() {
  local before
  rm -rf out cache
  mkdir out
  before=$(busy_ms)
  XDG_CACHE_HOME=$scratch/cache "$@"
  # The clean-up goes on after the script has ended.
  sleep 1
  echo $(($(busy_ms) - before))
}

for _ in $(seq "${1:-5}"); do
  twin_ms=$(cpu_ms_of bash "$bench/wide.twin.sh" 192 1 64)
  hs_ms=$(cpu_ms_of "$bench/../hs" -j 64 --stats stats.json "$bench/wide.sh" 192 1)
  attempts=$(node -p 'const { committed, discarded } = require("./stats.json"); committed + discarded')
  echo "$(((hs_ms - twin_ms) / attempts)) ms for each of $attempts attempts; hs used $hs_ms ms, the twin $twin_ms ms"
done
