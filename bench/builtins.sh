#!/bin/bash
next() { if ((value % 2)); then value=$((3 * value + 1)); else value=$((value / 2)); fi; }
steps=0
for ((start = 1; start < 4000; start++)); do
  for ((value = start; value > 1; steps++)); do next; done
done
echo "$steps" | tee out/steps
