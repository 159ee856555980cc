/** --timeout N%: keeps the limit in a file, at which running jobs look again and again. */
import { openSync, writeSync } from 'node:fs';

import { nativePath } from '../../../system/real-files';
import { LARGEST_INT } from '../command-line/values';

const MOST_SAMPLES = 999;
/** GNU parallel reads its clock in whole seconds, so it spares quick jobs too. */
const SHORTEST_MS = 1000;
/** A change discards the attempts that have read the file, so small ones are not written. */
const SMALLEST_CHANGE = 0.1;

export const timeoutFile = (folder: string): string => `${folder}/timeout`;

export class MovingTimeout {
  private readonly file: number;
  private readonly latestTimes: number[] = [];
  private limitMs = 0;

  constructor(
    folder: string,
    private readonly timesMedian: number,
  ) {
    this.file = openSync(nativePath(timeoutFile(folder)), 'w');
  }

  noteSuccess(tookMs: number): void {
    if (this.latestTimes.push(tookMs) > MOST_SAMPLES) this.latestTimes.shift();
    const median =
      this.latestTimes.toSorted((a, b) => a - b)[(this.latestTimes.length - 1) >> 1] ?? 0;
    const limitMs = Math.min(
      Math.max(Math.ceil(median * this.timesMedian), SHORTEST_MS),
      LARGEST_INT,
    );
    if (Math.abs(limitMs - this.limitMs) <= this.limitMs * SMALLEST_CHANGE) return;
    this.limitMs = limitMs;
    writeSync(this.file, String(limitMs).padStart(String(LARGEST_INT).length), 0);
  }
}
