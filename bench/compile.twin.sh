#!/bin/bash
basename -s .c sources/*.c | xargs -P "$(nproc)" -I{} gcc -O2 -fPIC -c sources/{}.c -o out/{}.o
gcc -shared -o out/libsmooth.so out/*.o -lm
