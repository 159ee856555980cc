/** Which of the steps that are ready may have a slot. */
import type { Context } from '../context';
import type { Step } from '../step';
import { mostUrgent } from './priorities';

/** The scout rests while this many steps per slot are ready to start. */
const READY_PER_SLOT = 2;

/**
 * With durations to compare, it pays to see the whole window. Without, the first steps are the best
 * to start.
 */
export function enoughReadySteps({ profiles, slots, options }: Context): number {
  return profiles.hasHistory ? Infinity : slots * READY_PER_SLOT + options.remoteJobs;
}

/** A cheap attempt is over before a slot would be, so only -j holds it back. */
export function mayExceedSlots(step: Step, { options, profiles }: Context): boolean {
  return !options.slotsAreStrict && profiles.isCheap(step.node);
}

export interface Choice {
  /** In program order. */
  ready: readonly Step[];
  steps: readonly Step[];
  freeSlots: number;
  /** Slots are kept for what the scout may yet find. */
  isSurveying: boolean;
  /** How long the real shell has been running its present command. */
  realMs: number;
}

/** Undefined if none should start now. */
export function nextToStart(
  { ready, steps, freeSlots, isSurveying, realMs }: Choice,
  context: Context,
): Step | undefined {
  const { profiles, now } = context;
  if (freeSlots < 0) return undefined;
  // The scout waits for this one, so it holds up all the steps that follow.
  const quick = ready.find((step) => profiles.isCheap(step.node) && step.told === undefined);
  if (quick) return freeSlots > 0 || mayExceedSlots(quick, context) ? quick : undefined;
  if (freeSlots === 0 || isSurveying) return undefined;
  return mostUrgent(ready, steps, profiles, realMs, now);
}
