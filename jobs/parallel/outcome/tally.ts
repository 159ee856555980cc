/** Counts the jobs' results, for --halt, the progress line and the exit status. */
import type { Options } from '../command-line/options';
import type { Halt } from '../command-line/values';
import type { Ending, PreparedJob } from '../job';
import { say } from '../messages';
import { Progress } from './progress';

const MOST_COUNTED_FAILURES = 101;
const HALT_VERBS = { fail: 'failed', success: 'succeeded', done: 'finished' };

export const hasSucceeded = ({ status, signal }: Ending): boolean => status === 0 && signal === 0;

export class Tally {
  private readonly counts = { fail: 0, success: 0, done: 0 };
  /** With --onall, the status counts these. */
  private readonly failedHosts = new Set<string>();
  private readonly progress: Progress;
  private doneBefore = 0;
  private haltStatus: number | undefined;

  /** `total` is the number of jobs, where an option needs it. */
  constructor(
    private readonly options: Options,
    private readonly total: number,
  ) {
    this.progress = new Progress(options.given);
  }

  /** For a job that an earlier run has done. */
  leaveOut(): void {
    this.doneBefore++;
  }

  /** Returns true if the result calls for a halt. */
  take({ job, command }: PreparedJob, result: Ending): boolean {
    const outcome = hasSucceeded(result) ? 'success' : 'fail';
    this.counts[outcome]++;
    this.counts.done++;
    if (outcome === 'fail' && job.hostName !== undefined) this.failedHosts.add(job.hostName);
    this.draw(false);

    const { halt } = this.options;
    if (!halt || this.haltStatus !== undefined) return false;
    if (halt.on !== 'done' && halt.on !== outcome) return false;
    say(`hs-parallel: This job ${HALT_VERBS[halt.on]}:\n${command}\n`);
    if (this.counts[halt.on] < this.threshold(halt)) return false;
    this.haltStatus = this.statusAfter(halt, result);
    return true;
  }

  private threshold({ amount, isPercent }: Halt): number {
    return isPercent ? (this.total * amount) / 100 : amount;
  }

  private statusAfter(halt: Halt, { status, signal }: Ending): number {
    if (halt.on === 'success') return 0;
    if (this.threshold(halt) === 1) {
      return signal > 0 && status === 0 ? 128 + signal : status & 0xff;
    }
    return this.failuresAmong(this.total);
  }

  private failuresAmong(count: number): number {
    const failures = this.failedHosts.size || this.counts.fail;
    if (this.options.halt?.isPercent) return Math.ceil((100 * failures) / Math.max(count, 1));
    return Math.min(failures, MOST_COUNTED_FAILURES);
  }

  private draw(isLast: boolean): void {
    this.progress.draw({ ...this.counts, total: this.total - this.doneBefore }, isLast);
  }

  conclude(): number {
    this.draw(true);
    return this.haltStatus ?? this.failuresAmong(this.counts.done);
  }
}
