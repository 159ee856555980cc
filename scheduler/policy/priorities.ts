/** Which of the steps that are ready should start first. */
import type { Profiles } from '../profiles';
import type { Step } from '../step';

/**
 * Program order frees the real shell soonest, so a later step goes first only if much more hangs on
 * it.
 */
const OVERTAKING_FACTOR = 1.5;
/** The real shell may reach an attempt when this share of it is done. */
const HEAD_START = 0.75;

/** For each step, the expected length of the longest chain of steps that begins with it. */
function chainLengths(
  steps: readonly Step[],
  expectedMs: (step: Step) => number,
): Map<number, number> {
  const lengths = new Map<number, number>();
  for (const step of steps.toReversed()) {
    const length = (lengths.get(step.id) ?? 0) + expectedMs(step);
    lengths.set(step.id, length);
    for (const producer of step.after) {
      lengths.set(producer, Math.max(lengths.get(producer) ?? 0, length));
    }
  }
  return lengths;
}

/** For each step, how long the real shell is expected to take to get there. */
function arrivals(
  steps: readonly Step[],
  expectedMs: (step: Step) => number,
  realMs: number,
  now: number,
): Map<number, number> {
  const times = new Map<number, number>();
  let time = 0;
  for (const step of steps) {
    const { phase } = step;
    times.set(step.id, time);
    if (phase.tag === 'running') {
      time = Math.max(time, expectedMs(step) - (now - phase.attempt.startedAt));
    } else if (phase.tag !== 'finished') {
      time += Math.max(expectedMs(step) - (phase.tag === 'real' ? realMs : 0), 0);
    }
  }
  return times;
}

/**
 * `ready` is in program order. `realMs` is how long the real shell has been running its present
 * command.
 */
export function mostUrgent(
  ready: readonly Step[],
  steps: readonly Step[],
  profiles: Profiles,
  realMs: number,
  now: number,
): Step | undefined {
  const expectation = (step: Step): number | undefined =>
    profiles.of(step.node).expectation(step.round).ms;
  const [first] = ready;
  if (!first || ready.length === 1 || expectation(first) === undefined) return first;
  const expectedMs = (step: Step): number => expectation(step) ?? 0;
  const lengths = chainLengths(steps, expectedMs);
  const lengthOf = (step: Step): number => lengths.get(step.id) ?? 0;
  const critical = ready.reduce((best, step) => (lengthOf(step) > lengthOf(best) ? step : best));
  const isCritical =
    profiles.of(critical.node).isFromHistory &&
    lengthOf(critical) > OVERTAKING_FACTOR * lengthOf(first);
  if (isCritical) return critical;

  // The real shell needs no sandbox, so the steps that it will reach soon are best left to it.
  const times = arrivals(steps, expectedMs, realMs, now);
  const distant = ready.find((step) => (times.get(step.id) ?? 0) >= HEAD_START * lengthOf(step));
  return distant ?? first;
}
