#!/bin/bash
search() { grep '\(...\).*\1.*\1.*\1' | cut -d ' ' -f 1-3; }
export -f search
parallel --will-cite -k --pipepart --block -2 -a book/first.txt search
