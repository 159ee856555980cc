#!/bin/bash
set -euo pipefail
failures=0
for log in logs/*.log; do
  day=$(basename "$log" .log)
  awk '{ bytes[$1] += $6 } END { for (client in bytes) print bytes[client], client }' "$log" | sort -rn > "out/$day.clients"
  gzip -n --stdout "$log" > "out/$day.log.gz"
  count=$(awk '$5 >= 500 { n++ } END { print n }' "$log")
  failures=$((failures + count))
done
echo "$failures requests failed"
