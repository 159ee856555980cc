/**
 * A commit takes less time than the clock for files needs to move. Where the command let time pass,
 * what it changed afterwards must be newer all the same: folders and changes of metadata too.
 */
import { CLOCK_TICK_US } from '../../common/file-info';
import type { PlannedStep } from '../../protocol/schema/commit';
import type { AttemptRecord } from '../attempt/record';

/** Each may cost a tick. No round that is short enough for a span has as many. */
const MOST_PAUSES = 150;
const LEAVE_NO_TIME = new Set<PlannedStep['kind']>(['lock', 'sync', 'backdate']);

export interface TimedStep {
  step: PlannedStep;
  /** When the command did what the step repeats. */
  atUs: number;
}

export function withPauses(
  timed: readonly TimedStep[],
  { startedNs, output }: AttemptRecord,
): PlannedStep[] {
  const pause: PlannedStep = { kind: 'advance-clock', path: output.folder, canUndo: true };
  let reachedUs = Number(startedNs / 1000n);
  let count = 0;
  return timed.flatMap(({ step, atUs }) => {
    if (LEAVE_NO_TIME.has(step.kind)) return step;
    const followsPause = atUs > reachedUs + CLOCK_TICK_US && ++count <= MOST_PAUSES;
    reachedUs = Math.max(reachedUs, atUs);
    return followsPause ? [pause, step] : step;
  });
}
