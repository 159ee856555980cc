#!/bin/bash
analyse() {
  local day
  day=$(basename "$1" .log)
  awk '{ bytes[$1] += $6 } END { for (client in bytes) print bytes[client], client }' "$1" | sort -rn > "out/$day.clients"
  gzip -n --stdout "$1" > "out/$day.log.gz"
  awk '$5 >= 500 { n++ } END { print n }' "$1"
}
export -f analyse
printf '%s\n' logs/*.log | xargs -P "$(nproc)" -I{} bash -c 'analyse {}' | awk '{ n += $1 } END { print n, "requests failed" }'
