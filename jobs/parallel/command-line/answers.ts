/** The options that run no job. */
import { mkdirSync, writeFileSync } from 'node:fs';

import { toBuffer } from '../../../common/bytes';
import { version } from '../../../package.json';
import { nativePath } from '../../../system/real-files';
import { caller } from '../caller';
import { processors } from '../hosts/processors';
import { LONGEST_ARGUMENT } from '../template/groups';
import { configFolder } from './defaults';
import type { GivenOptions } from './given';
import { integer } from './values';

/** The release of GNU parallel whose behaviour hs-parallel follows. */
const GNU_RELEASE = 20221122;

const HELP = `Usage: hs-parallel [OPTION]... [COMMAND] [::: ARGUMENT... | :::: FILE...]...
Takes GNU parallel's command line. Output and files are those of running the jobs one by one.

Input:     stdin, :::, ::::, :::+, ::::+, -a, --link, -0, -d, -E, -r, --colsep, --csv, --header,
           --skip-first-line, --trim, --shuf, --filter, --arg-sep, -n, -N, -L, -X, -m, --xargs, -s
Blocks:    --pipe, --pipepart, --block, --recstart, --recend, --regexp, --rrs, --round-robin,
           --tee, --cat, --fifo
Command:   {} {.} {/} {//} {/.} {#} {%} {2} {2/.} {NAME} {= PERL =}, --plus, --rpl, --parens,
           -I, -q, --shellquote, --template, --shebang, --shebang-wrap
Running:   -j, --halt, --retries, --timeout, --termseq, --delay, --load, --memfree, --noswap,
           --nice, --workdir, --tmpdir, --env, --tty, -p
Output:    -k, -u, --line-buffer, --tag, --tagstring, -v, -t, --dry-run, --files, --results,
           --joblog, --resume, --resume-failed, --retry-failed, --progress, --bar, --eta
Defaults:  $PARALLEL, ~/.parallel/config, --profile, --plain
Hosts:     -S, --sshloginfile, --ssh; with --independent also --transferfile, --return, --cleanup,
           --trc, --basefile, --nonall, --onall, --filter-hosts

  --independent   run the jobs directly, without sandboxes, as GNU parallel does
  --gnu           split an argument after ::: at newlines, as GNU parallel does
  --slurm         run jobs on Slurm's nodes too
  --slurm-options WORDS, --remote-jobs N, --stage DIR   as for hs
  --cache         reuse the results of jobs whose inputs have not changed
  --cache-dir DIR, --cache-limit AMOUNT   where those results are kept, and how many
  --explain       say afterwards how many jobs ran ahead, and why the rest did not
  --report FILE   draw the run
  --stats FILE    write counts as JSON`;

export const ignoredVariablesFile = (): string => `${configFolder()}/ignored_vars`;

function recordEnvironment(): void {
  const names = [...caller.environment.keys()].map((name) => `${name}\n`);
  mkdirSync(nativePath(configFolder()), { recursive: true });
  writeFileSync(nativePath(ignoredVariablesFile()), toBuffer(names.join('')));
}

function answerTo(given: GivenOptions): string | number | undefined {
  if (given.has('help')) return HELP;
  if (given.has('version')) return `hs-parallel ${version}`;
  if (given.has('numberOfSockets')) return processors('sockets');
  if (given.has('numberOfCores')) return processors('cores');
  if (given.has('numberOfThreads')) return processors('threads');
  if (given.has('longestLine')) return LONGEST_ARGUMENT;
  return given.has('minVersion') ? GNU_RELEASE : undefined;
}

/** Undefined if there are jobs to run. Otherwise, whether the answer is a yes. */
export function answer(given: GivenOptions): boolean | undefined {
  if (given.has('recordEnvironment')) {
    recordEnvironment();
    return true;
  }
  const wanted = given.parsed('minVersion', integer) ?? 0;
  const text = answerTo(given);
  if (text === undefined) return undefined;
  writeFileSync(1, `${text}\n`);
  return wanted <= GNU_RELEASE;
}
