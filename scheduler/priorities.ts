/** Which of the steps that are ready should start first. */
import type { Profiles } from './profiles';
import type { Step } from './step';

/** Program order frees the real shell soonest, so a later step goes first only if much more hangs on it. */
const OVERTAKING_FACTOR = 1.5;

/** For each step, the expected length of the longest chain of steps that begins with it. */
function chainLengths(steps: readonly Step[], profiles: Profiles): Map<number, number> {
  const lengths = new Map<number, number>();
  for (const step of steps.toReversed()) {
    const length = (lengths.get(step.id) ?? 0) + (profiles.of(step.node).expectation(step.round).ms ?? 0);
    lengths.set(step.id, length);
    for (const producer of step.after) lengths.set(producer, Math.max(lengths.get(producer) ?? 0, length));
  }
  return lengths;
}

/** Takes the next step to start out of `ready`, which is in program order. */
export function takeNext(ready: Step[], steps: readonly Step[], profiles: Profiles): Step | undefined {
  const [first] = ready;
  const isKnown = first && profiles.of(first.node).isFromHistory;
  if (!isKnown || ready.length === 1 || profiles.isCheap(first.node)) return ready.shift();
  const lengths = chainLengths(steps, profiles);
  const lengthOf = (step: Step): number => lengths.get(step.id) ?? 0;
  const critical = ready.reduce((best, step) => (lengthOf(step) > lengthOf(best) ? step : best));
  return ready.splice(lengthOf(critical) > OVERTAKING_FACTOR * lengthOf(first) ? ready.indexOf(critical) : 0, 1)[0];
}
