# shellcheck shell=bash
count_initials() {
  local name=${1##*/} scratch
  scratch=$(mktemp -d)
  tr ' ' '\n' < "$1" > "$scratch/words"
  cut -c 1-3 "$scratch/words" > "$scratch/initials"
  sort --parallel=1 -o "$scratch/sorted" "$scratch/initials"
  uniq -c "$scratch/sorted" > "out/$name.initials"
  rm -r "$scratch"
}

index_chapter() {
  local name=${1##*/} ending
  bzip2 < "$1" > "out/$name.bz2"
  while read -r ending; do
    grep -w "[a-z]*$ending" "$1" > "out/$name.$ending"
    md5sum "out/$name.$ending" > "out/$name.$ending.md5"
  done < endings
}
