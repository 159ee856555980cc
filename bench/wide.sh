#!/bin/bash
# Usage: wide.sh ROUNDS SECONDS
# The rounds only wait, so that a small machine can run as many at once as a large one.
for round in $(seq "$1"); do
  sh -c "sleep $2; echo $round" > "out/$round"
done
