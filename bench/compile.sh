#!/bin/bash
set -e
for source in sources/*.c; do
  name=${source##*/}
  gcc -O2 -fPIC -c "$source" -o "out/${name%.c}.o"
done
gcc -shared -o out/libsmooth.so out/*.o -lm
