/** A job, and what hs-job is told and tells about it. */
import { join } from 'node:path';

import { encode, fromText, toBuffer } from '../../protocol/wire';
import type { Options } from './options';

export const HS_JOB = join(__dirname, '../build/hs-job');

export interface Job {
  sequence: number;
  args: readonly string[];
  /** For --pipe: the file with its block. */
  input?: { path: string; bytes: number };
}

export interface StartedJob extends Job {
  command: string;
}

export interface Result {
  startedMs: number;
  tookMs: number;
  printedBytes: number;
  /** -1 after a timeout. */
  status: number;
  signal: number;
}

/** Where jobs run: in order with sandboxes, or independently. */
export abstract class Runner {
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

export interface RunnerSetting {
  options: Options;
  /** A private temporary folder. */
  folder: string;
  render: (job: Job, slot: number) => string;
  onResult: (job: StartedJob, result: Result) => void;
}

export const environmentFile = (folder: string): string => join(folder, 'environment');

/** See jobs/job_runner.c for the order of the fields. */
export function recordOf({ options, folder }: RunnerSetting, job: StartedJob, slot: number, awaitsPermit: boolean): Buffer {
  const { timeoutMs, tries, niceness = '', switches } = options;
  const settings = [fromText(environmentFile(folder)), fromText(process.env.PARALLEL_SHELL ?? 'bash'), timeoutMs, tries, niceness, switches.has('verbose') ? 'yes' : ''];
  const tag = switches.has('tag') ? `${job.args.join(' ')}\t` : '';
  return toBuffer(encode([['', awaitsPermit, 'hs-job', '--run', ...settings, job.sequence, slot, tag, fromText(job.input?.path ?? ''), job.command]]));
}

export function parseResult(line: string): Result {
  const [, startedMs = 0, tookMs = 0, printedBytes = 0, status = 0, signal = 0] = line.split(' ').map(Number);
  return { startedMs, tookMs, printedBytes, status, signal };
}
