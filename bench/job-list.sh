#!/bin/bash
# job-list.sh COUNT JOB RUNNER...: gives a list of jobs to hs-parallel or GNU parallel.
seq "$1" | "${@:3}" -k -j 2 "$2"
