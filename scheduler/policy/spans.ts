/**
 * When a span runs ahead as one attempt, and when its nodes do. One attempt is cheaper, but its
 * commands cannot overlap each other, and one barrier wastes them all.
 */
import { LONGEST_SPAN_MS } from '../../common/thresholds';
import type { NodeInfo } from '../catalog';
import type { Context } from '../context';
import type { Profiles } from '../profiles';
import type { Step } from '../step';

/** Beyond one for each slot. With fewer, the last rounds would leave most slots idle. */
const MOST_SPARE_ROUNDS = 8;
/** How long a scout normally takes to pass a few rounds. */
export const COUNTING_MS = 30;
/** Until a round of a span has ended, this is the most that a barrier near its end may waste. */
const LONGEST_UNTRIED_MS = 5000;

/** Whether the span's nodes are to be offered one by one, for the rest of the run. */
export function isAlwaysEntered(span: NodeInfo, profiles: Profiles): boolean {
  const { isSplit, expectedMs = 0 } = profiles.of(span);
  return isSplit || span.objection !== undefined || expectedMs > LONGEST_SPAN_MS;
}

export function isEnteredForNow(span: NodeInfo, profiles: Profiles): boolean {
  return isAlwaysEntered(span, profiles) || profiles.isCheap(span);
}

/** Whether so many rounds of a span are in sight that they can keep the slots busy. */
export function hasEnoughRounds(span: NodeInfo, steps: readonly Step[], context: Context): boolean {
  const { allSlots: slots, options } = context;
  const enough = Math.min(slots + Math.min(slots, MOST_SPARE_ROUNDS), options.window);
  return steps.filter(({ node }) => node === span).length >= enough;
}

/** Whether a predicted span has shown that it does not work as one attempt. */
export function hasFailedAsSpan({ node, phase, after }: Step, steps: readonly Step[]): boolean {
  if (phase.tag === 'left') return true;
  const isOtherRound = (other: Step): boolean => other.node === node && after.has(other.id);
  return phase.tag === 'pending' && after.size > 0 && steps.some(isOtherRound);
}

/** `hasIdleSlot`: there is a slot that no step is ready for. */
export function takesTooLong(
  { phase, node }: Step,
  hasIdleSlot: boolean,
  context: Context,
): boolean {
  if (phase.tag !== 'running') return false;
  const ageMs = context.now - phase.attempt.startedAt;
  if (context.profiles.of(node).expectedMs !== undefined) return false;
  return ageMs > (hasIdleSlot ? LONGEST_SPAN_MS : LONGEST_UNTRIED_MS);
}

/** The steps after the leader's own are enough for the other slots. */
export function fillsOtherSlots(steps: readonly Step[], { allSlots: slots }: Context): boolean {
  const hasWork = ({ phase, seemsReady }: Step): boolean =>
    phase.tag === 'running' || (phase.tag === 'pending' && seemsReady);
  return steps.slice(1).filter(hasWork).length >= Math.max(slots - 1, 1);
}
