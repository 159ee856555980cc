/** Programs that list or signal processes by name. */
import type { Family } from './family';

export const processViewers: Family = {
  programs: [
    {
      names: [
        'ps',
        'pgrep',
        'pkill',
        'pidof',
        'pidwait',
        'killall',
        'pstree',
        'top',
        'htop',
        'lsof',
        'fuser',
      ],
      rules: { seesProcesses: true },
    },
  ],
};
