#!/bin/bash
# The outputs do not shrink any further, which is the worst case for the size of the store.
for text in texts/*.txt; do
  name=${text##*/}
  xz -6 -T1 --stdout "$text" > "out/${name%.txt}.xz"
done
