/** What hs-job is told and tells, and how a program that runs jobs is started. */
import { type ChildProcess, spawn, type StdioOptions } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';

import { toBuffer } from '../../../common/bytes';
import { JOB_ARGUMENTS, jobEntry, type JobReport, jobReport } from '../../../protocol/schema/jobs';
import { frameOf, FrameReader } from '../../../protocol/wire';
import { installed } from '../../../system/installation';
import { nativePath } from '../../../system/real-files';
import { caller } from '../caller';
import type { Options } from '../command-line/options';
import { jobShell } from '../hosts/ssh';
import type { PreparedJob } from '../job';
import { timeoutFile } from '../outcome/moving-timeout';
import { tableFormatOf } from '../outcome/result-names';
import type { RunnerSetting } from './runner';

export const HS_JOB = installed('build/hs-job');

/** As in jobs/job_record.h. */
const [LIST, REPORTS, PERMITS] = [0, 1, 2];

function firstFreeChannels(): number {
  let first = 3;
  while ([LIST, REPORTS, PERMITS].some((channel) => caller.descriptors.includes(first + channel))) {
    first++;
  }
  return first;
}

export const CHANNELS = firstFreeChannels();

const environmentFile = (folder: string): string => `${folder}/environment`;

/** hs-job adds the job's number. */
export const temporaryPrefix = (folder: string): string => `${folder}/par`;

export function writeEnvironment(folder: string, { temporaryFolder }: Options): void {
  const variables = new Map(caller.environment)
    .set('TMPDIR', temporaryFolder)
    .set('PARALLEL_PID', String(process.pid))
    .set('PARALLEL_TMP', temporaryPrefix(folder));
  variables.delete('PARALLEL_ENV');
  const entries = [...variables].map(([name, value]) => `${name}=${value}\0`);
  writeFileSync(nativePath(environmentFile(folder)), toBuffer(entries.join('')));
}

/** Whether the command, or a function that it could call, has one of these words. */
export function mentions(words: RegExp, command: string): boolean {
  return words.test(command) || words.test(EXPORTED_FUNCTIONS);
}

const EXPORTED_FUNCTIONS = [...caller.environment]
  .flatMap(([name, value]) => (name.startsWith('BASH_FUNC_') ? value : []))
  .join('\n');

export function deliveryOf({ given, isUngrouped }: Options): string {
  const isTable = tableFormatOf(given) !== undefined;
  if (given.has('results') && !isTable) return 'results';
  if (isUngrouped && !isTable) return 'direct';
  if (given.has('files')) return 'file';
  return given.has('lineBuffer') && !isTable ? 'lines' : 'grouped';
}

export interface Terms {
  /** In a list: the next job needs a permit. */
  awaitsPermit?: boolean;
  notBeforeMs?: number;
  tries?: number;
}

type Arguments = Record<(typeof JOB_ARGUMENTS)[number], string | number | boolean | undefined>;

/** Returns a function that makes a job's entry for hs-job's list. */
export function entryMaker({
  options,
  folder,
}: RunnerSetting): (prepared: PreparedJob, terms: Terms) => Buffer {
  const { given, timeout } = options;
  const delivery = deliveryOf(options);
  const common = {
    channels: CHANNELS,
    environmentFile: environmentFile(folder),
    shell: jobShell(),
    openFiles: caller.openFiles,
    niceness: options.niceness,
    timeoutMs: timeout && 'ms' in timeout && timeout.ms,
    timeoutFile: timeout && 'timesMedian' in timeout && timeoutFile(folder),
    termSequence: options.termSequence.join(' '),
    usesTerminal: given.has('terminal', 'openTerminal') && !options.blocksFrom,
    delivery,
    printsName: delivery === 'file' || (delivery === 'results' && given.has('files', 'lineBuffer')),
    reportsOutput: tableFormatOf(given) !== undefined,
    announces: given.has('verbose') && !given.has('interactive'),
    verbose: options.showsCommand,
  };
  return ({ job, command, script, tag, tries, resultsName, variables }, terms) => {
    const values: Arguments = {
      ...common,
      notBeforeMs: terms.notBeforeMs,
      tries: terms.tries ?? tries,
      sequence: job.sequence,
      inputFile: job.input?.path,
      inputRanges: job.input?.ranges.flat().join(' '),
      resultsName,
      tag,
      command,
      script: script !== command && script,
    };
    const words = JOB_ARGUMENTS.map((name) =>
      values[name] === false ? '' : String(values[name] ?? ''),
    );
    // The cache ignores these two in the environment, but not among the arguments.
    const marks = mentions(/PARALLEL_(PID|TMP)/, command) ? [`PARALLEL_PID=${process.pid}`] : [];
    const all = ['hs-job', '--run', ...words, ...variables, ...marks];
    return frameOf(
      jobEntry.encode({ text: '', status: Number(terms.awaitsPermit ?? false), arguments: all }),
    );
  };
}

export interface Started {
  process: ChildProcess;
  /** Null if `list` was a descriptor. */
  list: Writable;
  permits: Writable;
}

/** Starts a program with the channels, and with all that hs-parallel itself has inherited. */
export function startRunning(
  words: readonly string[],
  list: number | 'pipe',
  onReport: (report: JobReport) => void,
  env?: NodeJS.ProcessEnv,
): Started {
  const stdio: StdioOptions = ['ignore', 'inherit', 'inherit'];
  const last = Math.max(CHANNELS + PERMITS, ...caller.descriptors);
  for (let fd = 3; fd <= last; fd++) stdio.push(caller.descriptors.includes(fd) ? fd : 'ignore');
  stdio.splice(CHANNELS, 3, list, 'pipe', 'pipe');
  const { ignoredSignals } = caller;
  const front = ignoredSignals.length > 0 ? [HS_JOB, '--ignoring', ignoredSignals.join(' ')] : [];
  const [program = '', ...args] = [...front, ...words];
  const child = spawn(program, args, { stdio, env });
  for (const stream of child.stdio) stream?.on('error', () => undefined);
  const frames = new FrameReader();
  (child.stdio[CHANNELS + REPORTS] as Readable).on('data', (piece: Buffer) => {
    for (const message of frames.feed(piece)) onReport(jobReport.decode(message));
  });
  return {
    process: child,
    list: child.stdio[CHANNELS + LIST] as Writable,
    permits: child.stdio[CHANNELS + PERMITS] as Writable,
  };
}
