/** Whether a leader should wait for a running attempt, or is better off running the node itself. */
import type { Reason } from '../../common/events';
import { hasBackgroundJobs } from '../../common/shell-state';
import type { Context } from '../context';
import type { Waiting } from '../position';
import type { AttemptState, Step } from '../step';
import { sandboxCostMs } from './costs';

/** Before this age an attempt has done nothing but start. */
const YOUNG_MS = 12;
const START_PATIENCE_MS = 1000;
const TRACING_ALLOWANCE_MS = 100;
const POLLING_PATIENCE_MS = 1000;
const SILENT_PATIENCE_MS = 5000;

const isNearItsData = ({ attempt, paths }: Step): boolean =>
  paths.near !== undefined && attempt?.host !== undefined;

export function isYoung(step: Step, { profiles, now, options }: Context): boolean {
  if (options.caches || isNearItsData(step)) return false;
  const { phase, node } = step;
  const youngMs = Math.max(YOUNG_MS, profiles.of(node).tracingMs / 2);
  return phase.tag === 'running' && now - phase.attempt.startedAt < youngMs;
}

/** Since the leader came, tracing has cost more than the attempt's whole head start is worth. */
function isBoggedDown({ costAtArrival }: Waiting, attempt: AttemptState, now: number): boolean {
  const costMs = sandboxCostMs(attempt);
  const usefulMs = Math.max(now - attempt.startedAt - costMs, 0);
  return costMs - costAtArrival > usefulMs + TRACING_ALLOWANCE_MS;
}

/**
 * What it has written or printed is held back, and may be just what something outside is waiting
 * for.
 */
function seemsStuck(
  waiting: Waiting,
  attempt: AttemptState,
  isSubshell: boolean,
  { profiles, now, options }: Context,
): boolean {
  const { step, state, arrivedAt, idleAtArrival } = waiting;
  const hasCompany = attempt.isPolling || hasBackgroundJobs(state) || isSubshell;
  const holdsSomethingBack = attempt.hasOutput || (attempt.writes.size > 0 && hasCompany);
  if (!holdsSomethingBack) return false;
  const patienceMs = Math.max(SILENT_PATIENCE_MS, 2 * (profiles.of(step.node).expectedMs ?? 0));
  // Giving up wastes the head start, so the longer that was, the longer the wait.
  const headStartMs = arrivedAt - attempt.startedAt;
  const idlePatienceMs = attempt.isPolling
    ? POLLING_PATIENCE_MS
    : Math.max(patienceMs, 2 * headStartMs);
  // The commands that the cache is for are those that work for hours, and say so as they go.
  const mayBeEndless = !options.caches && !isNearItsData(step);
  const busyPatienceMs = mayBeEndless ? Math.max(4 * patienceMs, 16 * headStartMs) : Infinity;
  const hasIdledTooLong = attempt.idleMs - idleAtArrival > idlePatienceMs;
  return hasIdledTooLong || (attempt.hasOutput && now - arrivedAt > busyPatienceMs);
}

/** Undefined if the leader should go on waiting. */
export function reasonToStopWaiting(
  waiting: Waiting,
  attempt: AttemptState,
  isSubshell: boolean,
  context: Context,
): Reason | undefined {
  const { now, options } = context;
  const hasNotBegun = attempt.calls === 0 && now - attempt.startedAt > START_PATIENCE_MS;
  if (hasNotBegun && !options.caches) return { kind: 'young' };
  if (isBoggedDown(waiting, attempt, now) && !options.caches) return { kind: 'heavy' };
  return seemsStuck(waiting, attempt, isSubshell, context)
    ? { kind: 'waits-for-outside' }
    : undefined;
}
