#!/bin/bash
words() { tr -cs '[:alpha:]' '\n' | tr '[:upper:]' '[:lower:]' | sort -u; }
export -f words
words < book/first.txt > out/dictionary
parallel --will-cite --pipepart --block -1 -a book/all.txt words | sort -u | comm -23 - out/dictionary
