/** GNU parallel's job log: reads what an earlier run has done, and adds to it. */
import { ftruncateSync, openSync, statSync, writeFileSync } from 'node:fs';

import { toBuffer } from '../../../common/bytes';
import { nativePath } from '../../../system/real-files';
import type { GivenOptions } from '../command-line/given';
import { nonEmpty } from '../command-line/values';
import { kindAt, readBytes } from '../files';
import type { PreparedJob, Result } from '../job';
import { ParallelError } from '../messages';
import { sizeOfFiles } from '../preparer';

export const LOG_COLUMNS = [
  'Seq',
  'Host',
  'Starttime',
  'JobRuntime',
  'Send',
  'Receive',
  'Exitval',
  'Signal',
  'Command',
];
const RUNTIME_COLUMN = LOG_COLUMNS.indexOf('JobRuntime');
const RUNTIME_WIDTH = 10;
/** A line without its end was cut short. */
const LOG_LINE = /^(\d+)\t(?:[^\t\n]*\t){5}(-?\d+)\t(\d+)\t([^\n]*)\n/gm;

export function logValues(
  { job, hostName, sentBytes, returned, command }: PreparedJob,
  result: Result,
): string[] {
  return [
    job.sequence,
    hostName,
    (result.startedMs / 1000).toFixed(3),
    (result.tookMs / 1000).toFixed(3),
    sentBytes,
    result.printedBytes + sizeOfFiles(returned),
    result.status,
    result.signal,
    command,
  ].map(String);
}

export class JobLog {
  /** For --retry-failed, by number. */
  readonly commands = new Map<number, string>();
  /** The numbers of the jobs that need not run again. */
  readonly done = new Set<number>();
  private readonly path: string | undefined;
  private readonly appends: boolean;
  private file: number | undefined;
  /** Where its whole lines end, if the last one was cut short. */
  private wholeBytes: number | undefined;

  constructor(given: GivenOptions) {
    const value = given.parsed('jobLog', nonEmpty);
    const resumes = given.has('resume', 'resumeFailed', 'retryFailed');
    this.path = value?.replace(/^\+/, '');
    const hasContent =
      this.path && kindAt(this.path) === 'file' && statSync(nativePath(this.path)).size > 0;
    this.appends = Boolean(hasContent && (resumes || value?.startsWith('+')));
    if (this.path && resumes && (this.appends || given.has('retryFailed'))) {
      this.read(this.path, given);
    }
  }

  private read(path: string, given: GivenOptions): void {
    const text = readBytes(path);
    if (!/^(Seq\tHost\t|\d+\t|$)/.test(text)) throw new ParallelError(`${path} is not a job log`);
    if (!text.endsWith('\n')) this.wholeBytes = text.lastIndexOf('\n') + 1;
    const repeatsFailures = given.has('resumeFailed', 'retryFailed');
    for (const [, sequence, status, signal, command = ''] of text.matchAll(LOG_LINE)) {
      if (!repeatsFailures || (status === '0' && signal === '0')) this.done.add(Number(sequence));
      if (given.has('retryFailed')) {
        this.commands.set(Number(sequence), command.replaceAll('\0', '\n'));
      }
    }
  }

  /** Until this is called, the file is left as it is. */
  open(): void {
    if (this.path === undefined) return;
    try {
      this.file = this.path === '-' ? 1 : openSync(nativePath(this.path), this.appends ? 'a' : 'w');
    } catch (error) {
      throw new ParallelError(
        `--joblog: cannot write ${this.path} (${(error as NodeJS.ErrnoException).code})`,
      );
    }
    if (!this.appends) writeFileSync(this.file, `${LOG_COLUMNS.join('\t')}\n`);
    // A later --retry-failed must not find half a command.
    else if (this.wholeBytes !== undefined) ftruncateSync(this.file, this.wholeBytes);
  }

  add(prepared: PreparedJob, result: Result): void {
    if (this.file === undefined) return;
    const values = logValues(prepared, result).map((value, column) =>
      column === RUNTIME_COLUMN ? value.padStart(RUNTIME_WIDTH) : value.replaceAll('\n', '\0'),
    );
    writeFileSync(this.file, toBuffer(`${values.join('\t')}\n`));
  }
}
