/** What comes of the jobs' results: the job log, the progress display, --halt and the exit status. */
import { existsSync, openSync, readFileSync, statSync, writeSync } from 'node:fs';

import { nativePath } from '../../overlay-sandbox/real-files';
import { toBuffer } from '../../protocol/wire';
import type { Result, StartedJob } from './job';
import { type Options, ParallelError } from './options';

const LOG_HEADER = 'Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand\n';
const MOST_COUNTED_FAILURES = 101;
const BAR_WIDTH = 30;
const REDRAW_MS = 100;

export function say(text: string): void {
  writeSync(2, toBuffer(text));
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
    if (jobLog === undefined || (switches.has('dryRun') && !switches.has('resume'))) return;
    const path = nativePath(jobLog.replace(/^\+/, ''));
    const appends = (jobLog.startsWith('+') || switches.has('resume')) && existsSync(path) && statSync(path).size > 0;
    if (appends && switches.has('resume')) this.readLog(readFileSync(path, 'latin1'));
    if (switches.has('dryRun')) return;
    this.log = jobLog === '-' ? 1 : openSync(path, appends ? 'a' : 'w');
    if (!appends) writeSync(this.log, LOG_HEADER);
  }

  private readLog(text: string): void {
    if (!/^(Seq\tHost\t|\d+\t)/.test(text)) throw new ParallelError(`${this.options.jobLog} is not a job log`);
    for (const [, sequence] of text.matchAll(/^(\d+)\t.*\n/gm)) this.logged.add(Number(sequence));
  }

  /** True for a job that an earlier run has done. */
  skips(sequence: number): boolean {
    if (this.logged.has(sequence)) this.total--;
    return this.logged.has(sequence);
  }

  /** Returns true if the result calls for a halt. */
  take({ sequence, command, input }: StartedJob, { startedMs, tookMs, printedBytes, status, signal }: Result): boolean {
    const times = [(startedMs / 1000).toFixed(3), (tookMs / 1000).toFixed(3).padStart(10)];
    const line = [sequence, ':', ...times, input?.bytes ?? 0, printedBytes, status, signal, command.replaceAll('\n', '\0')].join('\t');
    if (this.log !== undefined) writeSync(this.log, toBuffer(`${line}\n`));
    const outcome = status === 0 && signal === 0 ? 'success' : 'fail';
    this.counts[outcome]++;
    this.counts.done++;
    this.draw(false);

    const { halt } = this.options;
    if (!halt || this.haltStatus !== undefined || (halt.on !== 'done' && halt.on !== outcome)) return false;
    say(`hs-parallel: This job ${{ fail: 'failed', success: 'succeeded', done: 'finished' }[halt.on]}:\n${command}\n`);
    const percent = (count: number): number => (100 * count) / this.total;
    // A share of the first few jobs says little.
    if (halt.isPercent ? this.counts.done <= 3 || percent(this.counts[halt.on]) < halt.amount : this.counts[halt.on] < halt.amount) return false;
    const ofThisJob = signal > 0 && status === 0 ? 128 + signal : status & 0xff;
    const ofAll = halt.isPercent ? Math.ceil(percent(this.counts.fail)) : halt.amount === 1 ? ofThisJob : this.failureCount();
    this.haltStatus = halt.on === 'success' ? 0 : ofAll;
    return true;
  }

  private failureCount(): number {
    return Math.min(this.counts.fail, MOST_COUNTED_FAILURES);
  }

  private draw(isLast: boolean): void {
    const { switches } = this.options;
    const now = performance.now();
    if (!(switches.has('bar') || switches.has('eta')) || (!isLast && now - this.drawnAt < REDRAW_MS)) return;
    this.drawnAt = now;
    const { done } = this.counts;
    const [left, average] = [this.total - done, (now - this.startedAt) / 1000 / Math.max(done, 1)];
    const share = this.total > 0 ? done / this.total : 1;
    const bar = `${Math.floor(100 * share)}% ${done}:${left}=${Math.round(left * average)}s [${'#'.repeat(Math.floor(BAR_WIDTH * share)).padEnd(BAR_WIDTH)}]`;
    const line = switches.has('bar') ? bar : `ETA: ${Math.round(left * average)}s Left: ${left} AVG: ${average.toFixed(2)}s`;
    say(`\r${line}  ${isLast ? '\n' : '\r'}`);
  }

  conclude(): number {
    this.draw(true);
    return this.haltStatus ?? this.failureCount();
  }
}
