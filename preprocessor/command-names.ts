/**
 * What the names of commands suggest. Only `CLOCKS` and `PROCESS_VIEWERS` bear on the result, because no
 * trace shows what they do. A wrong entry in the other lists costs time and nothing else.
 */
const names = (list: string): ReadonlySet<string> => new Set(list.split(' '));

/** Builtins whose purpose is to change the shell, so they always run in it. */
export const SHELL_BUILTINS = names(
  '. alias bg bind break caller cd compgen complete compopt continue coproc dirs disown enable exec exit fc fg ' +
    'getopts hash help history jobs kill let logout mapfile popd pushd read readarray return set shift shopt source ' +
    'suspend time times trap type ulimit umask unalias unset wait',
);

/** These are nodes too, if they read what a slow substitution prints. */
export const READERS = names('mapfile read readarray');

export const DECLARATIONS = names('declare export local readonly typeset');

/** These finish at once, whatever their arguments. */
export const INSTANT = names(
  ': [ [[ basename date dirname echo expr false hostname id nproc printf pwd readlink realpath test tput true uname which whoami',
);

/** These finish at once when their input comes from one of the above. */
export const TEXT_FILTERS = names('cut fold grep head rev sed tail tr wc');

/** These nearly always finish at once, but change files. */
export const FILE_CHORES = names('chmod ln mkdir mkfifo mktemp mv rm rmdir touch');

/** These finish at once on small files. */
export const FILE_READERS = names('cat cp find ls seq sort stat uniq');

export const CLOCKS = names('date cal ncal uptime hwclock');

/** Run in the real shell, these would see the processes of attempts. */
export const PROCESS_VIEWERS = names('ps pgrep pkill pidof pidwait killall pstree top htop lsof fuser');
