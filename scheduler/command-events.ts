/** What the run's records say of a node that the leader has passed. */
import type { CommandEvent, Reason } from '../common/events';
import type { LeaderEvent } from './messages';
import type { Position } from './position';
import type { Phase, Step } from './step';

export function nativeEvent(
  { node, status, startedAt, tookMs, usage }: Extract<LeaderEvent, { type: 'done' }>,
  step: Pick<Step, 'id' | 'after'>,
  arrivedAt: number,
  reason: Reason,
): CommandEvent {
  return {
    type: 'command',
    how: 'native',
    ...node.source,
    arrivedAt: Math.min(arrivedAt, startedAt),
    decidedAt: startedAt,
    leftAt: startedAt + tookMs,
    step: step.id,
    workMs: tookMs,
    status,
    reason,
    after: [...step.after],
    ...usage,
  };
}

export function committedEvent(
  { step, arrivedAt, decidedAt }: Extract<Position, { tag: 'committing' }>,
  { attempt, endedAt, result }: Extract<Phase, { tag: 'finished' }>,
  leftAt: number,
): CommandEvent {
  return {
    type: 'command',
    how: 'committed',
    ...step.node.source,
    arrivedAt,
    decidedAt,
    leftAt,
    step: step.id,
    workMs: endedAt - attempt.startedAt,
    status: result.status,
    after: [...step.after],
  };
}
