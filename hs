#!/usr/bin/env -S __hs_locale=${LC_ALL} LC_ALL=C bash -p
# shellcheck shell=bash
# Finds the compiled launcher. With -p, this bash ignores BASH_ENV and SHELLOPTS, which are meant for the script.
# In the C locale it starts sooner, and leaves the warning of a missing locale to the script's own bash.

__hs_self=$0
[[ $__hs_self == */* ]] || __hs_self=./$__hs_self
__hs_folder=${__hs_self%/*}
if [[ -L $__hs_self ]]; then
  # npm's two layouts spare a call of readlink.
  for __hs_folder in "$__hs_folder/../lib/node_modules/hs-shell" "$__hs_folder/../hs-shell" ""; do
    [[ $__hs_folder/hs -ef $__hs_self ]] && break
  done
  [[ $__hs_folder ]] || __hs_folder=$(dirname "$(readlink -f "$__hs_self")")
fi

if [[ -x $__hs_folder/build/hs ]]; then
  # Bash has changed the environment already. The launcher gets the original one in numbered variables.
  if [[ -r /proc/$$/environ ]] && mapfile -d '' __hs_entries < "/proc/$$/environ"; then
    for __hs_index in "${!__hs_entries[@]}"; do
      __hs_entry=${__hs_entries[__hs_index]}
      # A copy of a long one might not fit, so its name stands for it.
      [[ ${__hs_entry:16384:1} && $__hs_entry != BASH_FUNC_* ]] && __hs_entry=${__hs_entry::256} __hs_entry=${__hs_entry%%=*}
      export "__hs_saved_$__hs_index=$__hs_entry"
    done
    export __hs_saved_count=${#__hs_entries[@]}
  fi
  exec "$__hs_folder/build/hs" "$@"
fi

# Nothing is compiled here: this is not Linux, or the build failed. Plain bash runs the script.
__hs_remedy="hs needs Linux on x86-64 or arm64, and a build: run 'npm rebuild' where it is installed ('npm ci' in a checkout)"
__hs_options=()
while (($#)); do
  case $1 in
    --doctor | --emit | --emit=* | --help | --version) echo "$__hs_remedy"; exit 1 ;;
    -j | -d | -w | --width | --annotations | --jobs | --window | --limit | --tracer | --debug-level | --log[-_]file | --stats | --report) shift ;;
    -[jdw]?* | --width=* | --annotations=* | --jobs=* | --window=* | --limit=* | --tracer=* | --debug-level=* | --log[-_]file=* | --stats=* | --report=*) ;;
    --explain | --progress | --sandbox-killing | --speculate-immediately | --env-check-all-nodes-on-wait | --overlap-sleep) ;;
    --rcfile | --init-file | [-+][oO] | [-+][!-]*[oO]) __hs_options+=("${@:1:2}"); shift ;;
    - | -- | [!-+]* | '') break ;;
    *) __hs_options+=("$1") ;;
  esac
  shift
done
[[ -t 2 ]] && echo "hs: running plain bash; $__hs_remedy" >&2
if [[ ${__hs_locale-} ]]; then exec env -u __hs_locale "LC_ALL=$__hs_locale" bash "${__hs_options[@]}" "$@"; fi
[[ ${__hs_locale+set} ]] && unset __hs_locale LC_ALL
exec bash "${__hs_options[@]}" "$@"
