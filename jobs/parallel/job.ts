/** A job, and what hs-job is told and tells about it. */
import { join } from 'node:path';
import type { Readable } from 'node:stream';

import { fromText } from '../../common/bytes';
import { JOB_ARGUMENTS, jobEntry, type JobReport, jobReport } from '../../protocol/schema/jobs';
import { frameOf, FrameReader } from '../../protocol/wire';
import { installed } from '../../system/installation';
import type { Options } from './options';

export const HS_JOB = installed('build/hs-job');

export interface Job {
  sequence: number;
  args: readonly string[];
  /** For --pipe: the file with its block. */
  input?: { path: string; bytes: number };
}

export interface StartedJob extends Job {
  command: string;
}

export type Result = Extract<JobReport, { kind: 'printed' }>;

/** The descriptors of `hs-job --serve` and of `hs --job-list`. */
export const JOB_LIST_FD = 3;
export const JOB_RESULTS_FD = 4;
export const JOB_PERMITS_FD = 5;

/** Where jobs run: in order with sandboxes, or independently. */
export abstract class JobRunner {
  /** It takes no more jobs. */
  isOver = false;
  private wake: (() => void) | undefined;

  /** Resolves when another job may be given. */
  abstract room(): Promise<void>;
  abstract give(job: Job): void;
  /** No further job starts. With `now`, running ones are ended. */
  abstract halt(now: boolean): void;
  abstract interrupt(signal: NodeJS.Signals): void;
  /** Resolves to the status or signal with which the runner itself failed, if it did. */
  abstract finish(): Promise<number | NodeJS.Signals | undefined>;

  async unlessOver<Value>(promise: Promise<Value>): Promise<Value | undefined> {
    let isSettled = false;
    const settle = (): void => {
      isSettled = true;
      this.noteChange();
    };
    promise.then(settle, settle);
    await this.until(() => isSettled || this.isOver);
    return isSettled ? promise : undefined;
  }

  protected noteChange(): void {
    this.wake?.();
  }

  /** For one waiter at a time. */
  protected async until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => (this.wake = resolve));
  }
}

export interface JobRunnerSetting {
  options: Options;
  /** A private temporary folder. */
  folder: string;
  render: (job: Job, slot: number) => string;
  onResult: (job: StartedJob, result: Result) => void;
}

export const environmentFile = (folder: string): string => join(folder, 'environment');

/** What --tag puts before each line of a job's output. */
export function tagOf({ switches }: Options, job: Job): string {
  return switches.has('tag') ? `${job.args.join(' ')}\t` : '';
}

/** The job as an entry of hs-job's list. */
export function entryOf(
  { options, folder }: JobRunnerSetting,
  job: StartedJob,
  slot: number,
  awaitsPermit: boolean,
): Buffer {
  const values: Record<(typeof JOB_ARGUMENTS)[number], string | number> = {
    environmentFile: fromText(environmentFile(folder)),
    shell: fromText(process.env.PARALLEL_SHELL ?? 'bash'),
    timeoutMs: options.timeoutMs,
    tries: options.tries,
    niceness: options.niceness ?? '',
    verbose: options.switches.has('verbose') ? 'yes' : '',
    sequence: job.sequence,
    slot,
    tag: tagOf(options, job),
    inputFile: fromText(job.input?.path ?? ''),
    command: job.command,
  };
  const words = ['hs-job', '--run', ...JOB_ARGUMENTS.map((name) => String(values[name]))];
  return frameOf(jobEntry.encode({ text: '', status: Number(awaitsPermit), arguments: words }));
}

export function readReports(stream: Readable, onReport: (report: JobReport) => void): void {
  const frames = new FrameReader();
  stream.on('data', (piece: Buffer) => {
    for (const message of frames.feed(piece)) onReport(jobReport.decode(message));
  });
}
