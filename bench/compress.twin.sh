#!/bin/bash
pack() { local name=${1##*/}; xz -2 -T1 --stdout "$1" > "out/${name%.txt}.xz"; }
export -f pack
printf '%s\n' texts/*.txt | xargs -P "$(nproc)" -I{} bash -c 'pack {}'
