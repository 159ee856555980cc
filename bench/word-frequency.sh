#!/bin/bash
tr -cs '[:alpha:]' '\n' < book/all.txt | tr '[:upper:]' '[:lower:]' | sort | uniq -c | sort -rn | sed 100q
