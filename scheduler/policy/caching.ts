/** With --cache: whether a step that the cache cannot answer is traced at its turn. */
import type { Reason } from '../../common/events';
import type { Context } from '../context';
import type { Step } from '../step';

/** After so many quick rounds in a row, a node's next one is taken to be quick too. */
const MOST_QUICK_ROUNDS = { ifNeverSlow: 3, ifOnceSlow: 8 };
const MOST_TRACES = 3;
/** A trace that fails later than this is not followed by another, which might fail as late. */
const LONGEST_WASTE_MS = 2000;
/** These come from having been tried too early. */
const PASSING_REASONS: ReadonlySet<Reason['kind']> = new Set([
  'file',
  'limit',
  'suspicion',
  'variable',
  'state',
]);

/** For a step that has been left to the real shell. */
export function mayPassByItsTurn({ reason, turn }: Step): boolean {
  return turn.traceCount === 0 && reason !== undefined && PASSING_REASONS.has(reason.kind);
}

export function objectionToTracing(step: Step, { profiles, now }: Context): Reason | undefined {
  const { quickAnswer, traceCount, firstTracedAt = now } = step.turn;
  const { quickRounds, wasOnceSlow, isHeavy, failure } = profiles.of(step.node);
  const mostQuickRounds = wasOnceSlow
    ? MOST_QUICK_ROUNDS.ifOnceSlow
    : MOST_QUICK_ROUNDS.ifNeverSlow;
  if (quickAnswer !== undefined || quickRounds >= mostQuickRounds) return { kind: 'cheap' };
  if (isHeavy) return { kind: 'heavy' };
  const hasWastedEnough = traceCount >= MOST_TRACES || now - firstTracedAt > LONGEST_WASTE_MS;
  if (hasWastedEnough) return step.reason ?? { kind: 'unfit' };
  return failure && !PASSING_REASONS.has(failure.kind) ? failure : undefined;
}
