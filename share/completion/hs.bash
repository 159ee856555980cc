# shellcheck shell=bash
# Bash completion for hs and its companions. Where nothing is offered, bash completes file names.

_hs_complete() {
  local command=${COMP_WORDS[0]} word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} offers='' index
  local takes_value='^(-[jdwoO]|--(jobs|window|width|annotations|limit|tracer|stats|report|debug-level|log[-_]file|emit|output|runs|only))$'
  COMPREPLY=()
  # What follows the script belongs to the script.
  for ((index = 1; index < COMP_CWORD; index++)); do
    if [[ ${COMP_WORDS[index]} =~ $takes_value ]]; then
      ((index += 1))
    elif [[ ${command##*/} == hs && ${COMP_WORDS[index]} != [-+]* ]]; then
      return 0
    fi
  done
  case $previous in
    --limit) offers='output= disk= memory= processes='; compopt -o nospace ;;
    --tracer) offers='built-in strace' ;;
    -d | --debug-level) offers='1 2 3' ;;
    -w | --width) offers='auto' ;;
    *) [[ $word == -* ]] && offers=$("$command" --help | grep -oE -- '--[a-z][a-z-]+' | sort -u) ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$word")
}

complete -o default -F _hs_complete hs hs-report hs-bench hs-parallel
