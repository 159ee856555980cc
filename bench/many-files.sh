#!/bin/bash
for round in 1 2 3 4 5 6 7 8; do
  cp -r tree "out/$round"
  grep -rc "e$round" out | wc -l
done
