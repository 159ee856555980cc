#!/bin/bash
# The words of a book that its first chapter lacks.
tr -cs '[:alpha:]' '\n' < book/first.txt | tr '[:upper:]' '[:lower:]' | sort -u > out/dictionary
tr -cs '[:alpha:]' '\n' < book/all.txt | tr '[:upper:]' '[:lower:]' | sort -u | comm -23 - out/dictionary
