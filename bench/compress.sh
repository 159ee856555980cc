#!/bin/bash
for text in texts/*.txt; do
  name=${text##*/}
  xz -2 -T1 --stdout "$text" > "out/${name%.txt}.xz"
done
