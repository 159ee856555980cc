#!/bin/bash
# Usage: builtin-loop.sh KIND ROUNDS SIZE
# Runs one kind of builtin ROUNDS times, in a shell with SIZE functions and SIZE variables.
# shellcheck disable=SC1091,SC2016,SC2030,SC2031,SC2034,SC2116,SC2154,SC2317
kind=$1 rounds=$2 size=$3
mkdir -p out

# The slow command starts the daemon, and gives this function hooks.
pack() { seq "$1" | gzip -n > out/packed; }
pack 400000
for ((i = 0; i < size; i++)); do
  eval "f$i() { sort \"\$1\" | uniq > out/$i; }; v$i=$i"
done
export -f pack
echo 'helper() { sort "$1" > out/a; gzip out/a; }; sourced=1' > out/library
nothing=:
quiet() { local value=$1; }
maybe() { if (($1 < 0)); then sort "$1" > out/never; fi; }

case $kind in
  assign) for ((i = 0; i < rounds; i++)); do x=$i; list[i % 9]=$x; ((n += 2)); [[ $x == 7* ]]; done ;;
  call) for ((i = 0; i < rounds; i++)); do quiet "$i"; maybe "$i"; done ;;
  eval) for ((i = 0; i < rounds; i++)); do eval "x=$i"; $nothing "$i"; command true; builtin true; done ;;
  print) for ((i = 0; i < rounds; i++)); do echo "$i"; printf '%s\n' "$i"; printf -v x %d "$i"; done ;;
  append) for ((i = 0; i < rounds; i++)); do echo "$i" >> out/log; done ;;
  read) for ((i = 0; i < rounds; i++)); do read -r x <<< "$i"; mapfile list < out/library; done ;;
  declare) for ((i = 0; i < rounds; i++)); do declare x=$i; export y=$i; declare -p x; unset z; maybe 1; done ;;
  describe) for ((i = 0; i < rounds; i++)); do type pack f1; declare -f pack; command -V pack; done ;;
  list) for ((i = 0; i < rounds / size; i++)); do set; declare -f; declare -F; export -p; compgen -v; done ;;
  options) for ((i = 0; i < rounds; i++)); do set -f +f -- -a; getopts a x; OPTIND=1; shift; shopt -q nullglob; done ;;
  process) for ((i = 0; i < rounds; i++)); do trap : USR1; umask 22; ulimit -n; kill -0 $$; jobs; wait; done ;;
  folders) for ((i = 0; i < rounds; i++)); do cd . && pwd; pushd . && popd || exit; test -e out; done ;;
  names) for ((i = 0; i < rounds; i++)); do alias x=y; unalias x; hash -r; enable true; caller; done ;;
  source) for ((i = 0; i < rounds; i++)); do . out/library; done ;;
  subshell) for ((i = 0; i < rounds / 100; i++)); do x=$(echo "$i"); (y=$i); done ;;
esac > /dev/null
echo "$i"
