/** What the parts of the planner know besides the journal. */
import type { AttemptRecord } from '../attempt/record';
import type { World } from '../attempt/world';

export interface Circumstances
  extends World, Pick<AttemptRecord, 'startedNs' | 'endedNs' | 'observations'> {
  /** The shell's. */
  umask: number;
}

/** Whether a time has come from the clock, or from a file that the attempt had just written. */
export function isDuring({ startedNs, endedNs }: Circumstances, timeNs: bigint): boolean {
  return timeNs >= startedNs && timeNs <= endedNs;
}
