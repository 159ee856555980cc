#!/bin/bash
for file in tree/[01]?/*; do
  cksum < "$file"
done > out/sums
