/** Bash's own commands. What is known about other programs is in programs/. */

const names = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));

/** Builtins whose purpose is to change the shell, so they always run in it. */
export const SHELL_BUILTINS = names(`
  . alias bg bind break caller cd compgen complete compopt continue coproc dirs disown enable exec
  exit fc fg getopts hash help history jobs kill let logout mapfile popd pushd read readarray return
  set shift shopt source suspend time times trap type ulimit umask unalias unset wait
`);

/** These are nodes too, if they read what a slow substitution prints. */
export const READERS = names('mapfile read readarray');

export const DECLARATIONS = names('declare export local readonly typeset');

/** These print their arguments, which name no files. */
export const PRINTERS = names('echo printf');

/** These finish at once, whatever their arguments. */
export const INSTANT_BUILTINS = names(': [ [[ echo false printf pwd test true');

/** Their own work is to run other commands, which may be slow. */
export const RUNNERS = names('. source time');

/** Another file's commands follow these, if they are given one. */
export const HANDOVERS = names('. exec source');

/** The grammar takes these for a command's name if `time` comes before them. */
export const KEYWORDS = names('! [[ case coproc for function if select time until while {');
