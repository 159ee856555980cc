/**
 * What comes of the jobs' results: the job log, the progress display, --halt and the exit status.
 */
import { existsSync, openSync, readFileSync, statSync, writeSync } from 'node:fs';

import { toBuffer } from '../../common/bytes';
import { nativePath } from '../../system/real-files';
import type { Result, StartedJob } from './job';
import { type Halt, type Options, ParallelError } from './options';

const LOG_HEADER = 'Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand\n';
const MOST_COUNTED_FAILURES = 101;
const BAR_WIDTH = 30;
const REDRAW_MS = 100;
/** A share of the first few jobs says little. */
const FEWEST_FOR_SHARE = 4;
const HALT_VERBS = { fail: 'failed', success: 'succeeded', done: 'finished' };

export function say(text: string): void {
  writeSync(2, toBuffer(text));
}

function logLine({ sequence, command, input }: StartedJob, result: Result): string {
  const columns = [
    sequence,
    ':',
    (result.startedMs / 1000).toFixed(3),
    (result.tookMs / 1000).toFixed(3).padStart(10),
    input?.bytes ?? 0,
    result.printedBytes,
    result.status,
    result.signal,
    command.replaceAll('\n', '\0'),
  ];
  return `${columns.join('\t')}\n`;
}

export class Tally {
  private readonly log: number | undefined;
  private readonly logged = new Set<number>();
  private readonly counts = { fail: 0, success: 0, done: 0 };
  private haltStatus: number | undefined;
  private readonly startedAt = performance.now();
  private drawnAt = -Infinity;

  /** `total` is the number of jobs, where an option needs it. */
  constructor(
    private readonly options: Options,
    private total: number,
  ) {
    const { jobLog, switches } = options;
    const resumes = switches.has('resume');
    const ignoresLog = switches.has('dryRun') && !resumes;
    if (jobLog === undefined || ignoresLog) return;
    const path = nativePath(jobLog.replace(/^\+/, ''));
    const keepsLog = jobLog.startsWith('+') || resumes;
    const appends = keepsLog && existsSync(path) && statSync(path).size > 0;
    if (appends && resumes) this.readLog(readFileSync(path, 'latin1'));
    if (switches.has('dryRun')) return;
    this.log = jobLog === '-' ? 1 : openSync(path, appends ? 'a' : 'w');
    if (!appends) writeSync(this.log, LOG_HEADER);
  }

  private readLog(text: string): void {
    if (!/^(Seq\tHost\t|\d+\t)/.test(text)) {
      throw new ParallelError(`${this.options.jobLog} is not a job log`);
    }
    for (const [, sequence] of text.matchAll(/^(\d+)\t.*\n/gm)) this.logged.add(Number(sequence));
  }

  /** True for a job that an earlier run has done. */
  skips(sequence: number): boolean {
    const isDone = this.logged.has(sequence);
    if (isDone) this.total--;
    return isDone;
  }

  /** Returns true if the result calls for a halt. */
  take(job: StartedJob, result: Result): boolean {
    if (this.log !== undefined) writeSync(this.log, toBuffer(logLine(job, result)));
    const outcome = result.status === 0 && result.signal === 0 ? 'success' : 'fail';
    this.counts[outcome]++;
    this.counts.done++;
    this.draw(false);

    const { halt } = this.options;
    if (!halt || this.haltStatus !== undefined) return false;
    if (halt.on !== 'done' && halt.on !== outcome) return false;
    say(`hs-parallel: This job ${HALT_VERBS[halt.on]}:\n${job.command}\n`);
    if (!this.hasReached(halt)) return false;
    this.haltStatus = this.statusAfter(halt, result);
    return true;
  }

  private percent(outcome: Halt['on']): number {
    return (100 * this.counts[outcome]) / this.total;
  }

  private hasReached({ on, amount, isPercent }: Halt): boolean {
    if (!isPercent) return this.counts[on] >= amount;
    return this.counts.done >= FEWEST_FOR_SHARE && this.percent(on) >= amount;
  }

  private statusAfter(halt: Halt, { status, signal }: Result): number {
    if (halt.on === 'success') return 0;
    if (halt.isPercent) return Math.ceil(this.percent('fail'));
    if (halt.amount !== 1) return this.failureCount();
    return signal > 0 && status === 0 ? 128 + signal : status & 0xff;
  }

  private failureCount(): number {
    return Math.min(this.counts.fail, MOST_COUNTED_FAILURES);
  }

  private draw(isLast: boolean): void {
    const { switches } = this.options;
    const now = performance.now();
    const showsProgress = switches.has('bar') || switches.has('eta');
    const isDue = isLast || now - this.drawnAt >= REDRAW_MS;
    if (!showsProgress || !isDue) return;
    this.drawnAt = now;
    say(`\r${this.progressAt(now)}  ${isLast ? '\n' : '\r'}`);
  }

  private progressAt(now: number): string {
    const { done } = this.counts;
    const left = this.total - done;
    const average = (now - this.startedAt) / 1000 / Math.max(done, 1);
    const secondsLeft = Math.round(left * average);
    if (!this.options.switches.has('bar')) {
      return `ETA: ${secondsLeft}s Left: ${left} AVG: ${average.toFixed(2)}s`;
    }
    const share = this.total > 0 ? done / this.total : 1;
    const bar = '#'.repeat(Math.floor(BAR_WIDTH * share)).padEnd(BAR_WIDTH);
    return `${Math.floor(100 * share)}% ${done}:${left}=${secondsLeft}s [${bar}]`;
  }

  conclude(): number {
    this.draw(true);
    return this.haltStatus ?? this.failureCount();
  }
}
