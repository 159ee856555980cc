# shellcheck shell=bash
note() { echo "$(date +%T) $*" >> out/progress.log; }

run_sample() {
  local scratch
  scratch=$(mktemp -d)
  note "starting $1"
  awk '{ for (i = 1; i < NF; i++) print $i, $(i + 1) }' "texts/$1.txt" > "$scratch/pairs"
  sort --parallel=1 "$scratch/pairs" > "$scratch/sorted"
  uniq -c "$scratch/sorted" | bzip2 > "out/$1.pairs.bz2"
  rm -r "$scratch"
  note "finished $1"
}
