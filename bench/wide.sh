#!/bin/bash
# The rounds only wait, so that a small machine can run as many at once as a large one.
for round in {1..192}; do
  sh -c "sleep 1; echo $round" > "out/$round"
done
