/**
 * hs's own options. From this list tools/generate.js writes the launcher's table, --help, and the
 * patterns in the `hs` stub and the completion. launcher/options.c says what each one does.
 */

export interface HsOption {
  name: string;
  letter?: string;
  alias?: string;
  /** What --help calls its value, if it takes one. */
  value?: string;
  /** Without this, --help does not show it. */
  help?: string;
  /** With it, hs runs no script. */
  runsNothing?: boolean;
}

export const HS_USAGE = [
  'Usage: hs [OPTION]... SCRIPT [ARGUMENT]...',
  '       hs [OPTION]... -c COMMANDS [NAME [ARGUMENT]...]',
  'Runs a bash script with the same result as bash, and starts its later commands early.',
  "Takes all of bash's options, and these:",
];

export const HS_OPTIONS: readonly HsOption[] = [
  {
    name: 'jobs',
    letter: 'j',
    value: 'N',
    help: 'run at most N commands at once (default: the usable cores)',
  },
  { name: 'window', value: 'N', help: 'look N commands ahead; 0 speculates nothing' },
  {
    name: 'width',
    letter: 'w',
    value: 'N|auto',
    help: "split a heavy pipeline's commands into N parts",
  },
  { name: 'annotations', value: 'DIR', help: 'describe more commands for --width' },
  { name: 'cache', help: 'reuse the results of commands whose inputs have not changed' },
  { name: 'cache-dir', value: 'DIR', help: 'keep those results in DIR; implies --cache' },
  { name: 'slurm', help: "run commands ahead on Slurm's nodes too" },
  { name: 'slurm-options', value: 'WORDS', help: 'pass these to srun; implies --slurm' },
  { name: 'ssh', value: '[N/]HOST,...', help: 'run commands ahead on these hosts too' },
  { name: 'near', value: 'DIR=HOST', help: 'send the commands that mostly read in DIR to HOST' },
  { name: 'remote-jobs', value: 'N', help: 'run at most N commands at once on other hosts' },
  { name: 'stage', value: 'DIR', help: 'keep their changes in DIR until their turn' },
  { name: 'overlap-sleep', help: "treat the script's own sleep as work" },
  {
    name: 'early-clock',
    help: 'let commands that run ahead read the time then, not at their turn',
  },
  { name: 'speculate-immediately', help: 'start at once, not when a command first proves slow' },
  { name: 'sandbox-killing', help: 'restart all running attempts around each commit' },
  {
    name: 'env-check-all-nodes-on-wait',
    help: 'at each command, check every pending attempt against the shell',
  },
  {
    name: 'limit',
    value: 'NAME=AMOUNT',
    help: "limit an attempt's output, disk, memory or processes, or the cache",
  },
  { name: 'tracer', value: 'NAME', help: 'built-in (the default) or strace' },
  { name: 'explain', help: 'say afterwards what ran ahead, and why the rest did not' },
  {
    name: 'report',
    value: 'FILE',
    help: 'draw the run as .html, .svg, .csv, or .json for Perfetto',
  },
  { name: 'progress', help: 'show a status line on the terminal' },
  { name: 'stats', value: 'FILE', help: 'write counts and timings as JSON' },
  { name: 'debug-level', letter: 'd', value: 'N', help: 'log what the scheduler does (1 to 3)' },
  { name: 'log-file', alias: 'log_file', value: 'FILE', help: 'log there, not to stderr' },
  {
    name: 'emit',
    value: 'DIR',
    help: 'write the skeleton and the partial order, and run nothing',
    runsNothing: true,
  },
  { name: 'doctor', help: 'say whether this machine can speculate', runsNothing: true },
  { name: 'help', help: 'show this text', runsNothing: true },
  { name: 'version', help: "show hs's version", runsNothing: true },
  // For hs-parallel alone.
  { name: 'job-list', value: 'FD' },
];
