/** The line on stderr of --progress, --eta and --bar. */
import type { GivenOptions } from '../command-line/given';
import { say } from '../messages';

const BAR_WIDTH = 30;
const REDRAW_MS = 100;

export interface Counts {
  done: number;
  fail: number;
  /** 0 unless an option needs it. */
  total: number;
}

export class Progress {
  private readonly startedAt = performance.now();
  private drawnAt = -Infinity;

  constructor(private readonly given: GivenOptions) {}

  draw(counts: Counts, isLast: boolean): void {
    if (!this.given.has('bar', 'eta', 'progress')) return;
    const now = performance.now();
    if (!isLast && now - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = now;
    say(`\r${this.lineAt(now, counts)}  ${isLast ? '\n' : '\r'}`);
  }

  private lineAt(now: number, { done, fail, total }: Counts): string {
    const left = Math.max(total - done, 0);
    const average = (now - this.startedAt) / 1000 / Math.max(done, 1);
    const secondsLeft = Math.round(left * average);
    if (this.given.has('bar')) {
      const share = total > 0 ? Math.min(done / total, 1) : 1;
      const bar = '#'.repeat(Math.floor(BAR_WIDTH * share)).padEnd(BAR_WIDTH);
      return `${Math.floor(100 * share)}% ${done}:${left}=${secondsLeft}s [${bar}]`;
    }
    const start = this.given.has('eta')
      ? `ETA: ${secondsLeft}s Left: ${left}`
      : `Done: ${done} Failed: ${fail}`;
    return `${start} AVG: ${average.toFixed(2)}s`;
  }
}
