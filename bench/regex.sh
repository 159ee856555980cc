#!/bin/bash
grep '\(...\).*\1.*\1.*\1' book/first.txt | cut -d ' ' -f 1-3
