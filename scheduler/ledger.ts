/** Enters a node that a leader has passed in the run's events, its profile and the account. */
import type { CommandEvent, Reason } from '../common/events';
import { SLOW_MS } from '../common/thresholds';
import type { Context } from './context';
import type { LeaderEvent, LeaderId } from './messages';
import { aloneMs, savedByAttemptMs } from './policy/costs';
import type { Position } from './position';
import type { Finished, Step } from './step';

type Done = Extract<LeaderEvent, { type: 'done' }>;
type Committing = Extract<Position, { tag: 'committing' }>;

function nativeEvent(
  { node, status, startedAt, tookMs, usage }: Done,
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

function committedEvent(
  { step, arrivedAt, decidedAt }: Committing,
  { attempt, endedAt, result }: Finished,
  leftAt: number,
): CommandEvent {
  return {
    type: 'command',
    how: result.reusedMs === undefined ? 'committed' : 'cached',
    ...step.node.source,
    arrivedAt,
    decidedAt,
    leftAt,
    step: step.id,
    workMs: result.reusedMs ?? endedAt - attempt.startedAt,
    miss: step.miss,
    isAtTurn: step.turn.traceCount > 0 || undefined,
    status: result.status,
    changesFiles: result.changes.size > 0,
    host: result.reusedMs === undefined ? attempt.host?.name : undefined,
    after: [...step.after],
  };
}

export class Ledger {
  constructor(
    private readonly leader: LeaderId,
    private readonly context: Context,
  ) {}

  /** There is no `step` if the daemon heard of the node only afterwards. */
  enterNativeRun(done: Done, reason: Reason, step: Step | undefined, arrivedAt = Infinity): void {
    const { context } = this;
    const { node, status, tookMs, usage } = done;
    const known = step ?? { id: context.nextId(), after: new Set<number>() };
    const event = nativeEvent(done, known, step ? arrivedAt : Infinity, reason);
    if (!node.isWrapper) {
      context.profiles.update(node).noteUsage(tookMs, usage?.cpuMs, usage?.peakBytes);
    }
    const workMs = aloneMs(tookMs, usage?.cpuMs, context.profiles.of(node).cores);
    if (step) context.account.notePassed(this.leader, event, workMs);
    context.emit({ type: 'record', event });
    const attempt = step?.turn.quickAnswer;
    // Not for a mere hiccup, after which it would be traced in vain.
    if (attempt !== undefined && tookMs >= 2 * SLOW_MS) {
      context.emit({ type: 'note-slow', attempt });
    }
    if (status >= 0) context.profiles.update(node).noteRun(tookMs, status, step?.round);
  }

  enterCommit(position: Committing, finished: Finished): CommandEvent {
    const { context } = this;
    const event = committedEvent(position, finished, context.now);
    context.emit({ type: 'record', event });
    const { cores } = context.profiles.of(position.step.node);
    context.account.notePassed(this.leader, event, savedByAttemptMs(finished, cores));
    return event;
  }
}
