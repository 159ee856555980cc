#!/bin/bash
# Usage: wide.twin.sh ROUNDS SECONDS JOBS
seq "$1" | xargs -P "$3" -I{} sh -c "sleep $2; echo {} > out/{}"
