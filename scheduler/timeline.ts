/** Follows one leader through the script, and answers it at each node. */
import type { Reason } from '../report/events';
import type { Context } from './context';
import { Forecast } from './forecast';
import type { LeaderEvent, LeaderId } from './messages';
import { Scouting } from './scouting';
import { differences, firstDifference, hasJobs, type ShellState } from './shell-state';
import { attemptOf, type AttemptState, newStep, sandboxCostMs, type Step, usesOf } from './step';

/** Before this age an attempt has done nothing but start. */
const YOUNG_MS = 12;
const START_PATIENCE_MS = 1000;
const TRACING_ALLOWANCE_MS = 100;
const POLLING_PATIENCE_MS = 1000;
const SILENT_PATIENCE_MS = 5000;
const FRUITLESS_SCOUTS_BEFORE_REST = 6;
const NO_PATHS = { reads: [], outputs: [], appends: [] };

interface Visit {
  step: Step;
  state: ShellState;
  arrivedAt: number;
  watched: boolean;
}

/**
 *     between --arrive--> waiting --> validating --> [clearing] --> committing --> between
 *                 |          |            |                             |
 *                 +----------+------------+------> running <------------+ refused
 *                                                     +--done--> between
 */
type Position =
  | { tag: 'between' }
  /** The node is unknown if the leader began it before the daemon was up. */
  | { tag: 'running'; step: Step | undefined; arrivedAt: number; decidedAt: number }
  | ({ tag: 'waiting'; costAtArrival: number; idleAtArrival: number; hasAskedForScout: boolean } & Visit)
  | ({ tag: 'validating' | 'clearing' } & Visit)
  | ({ tag: 'committing'; decidedAt: number } & Visit);

type EventOf<Type> = Extract<LeaderEvent, { type: Type }>;

export class Timeline {
  readonly forecast: Forecast;
  readonly scouting: Scouting;
  position: Position = { tag: 'between' };
  parent: LeaderId | undefined;
  private arrival = 0;
  /** Why the next node was not predicted. */
  private lostBecause: Reason = { kind: 'first' };
  private fruitlessScouts = 0;
  private scoutingRest = 0;

  constructor(
    readonly leader: LeaderId,
    private readonly context: Context,
  ) {
    this.forecast = new Forecast(leader, context);
    this.scouting = new Scouting(leader, this.forecast, context);
  }

  handle(event: LeaderEvent): void {
    const step = 'attempt' in event ? this.forecast.stepOf(event.attempt) : undefined;
    switch (event.type) {
      case 'arrive':
        return this.onArrive(event);
      case 'done':
        return this.onDone(event);
      case 'abandon':
        return this.position.tag === 'waiting' || this.position.tag === 'clearing' ? this.runNatively(this.position, { kind: 'signal' }) : undefined;
      case 'committed':
        return this.onCommitted();
      case 'refused':
        return this.onRefused(event.detail);
      case 'leader-gone':
        return this.end();
      case 'snapshot':
        return this.onSnapshot(event);
      case 'announce':
        return this.onAnnounce(event);
      case 'scout-gone':
        return this.scouting.onGone(event.scout);
      case 'progress':
        return step && this.forecast.progress(step, event.progress);
      case 'finished':
        if (step) this.forecast.finish(step, event.result);
        return step && this.scouting.reconsider(step);
      case 'failed':
        // Once the leader has its plan, only the leader can say what became of it.
        return step && !(this.position.tag === 'committing' && this.position.step === step) ? this.forecast.fail(step, event.cause) : undefined;
      case 'valid':
        if (this.position.tag === 'validating' && this.position.step === step) this.position = { ...this.position, tag: 'clearing' };
        return;
    }
  }

  /** Moves a leader that is waiting for an answer on, as far as its step allows. */
  settle(othersRunning: () => [Forecast, Step][]): void {
    const { position, context } = this;
    if (position.tag === 'between' || position.tag === 'running' || position.tag === 'committing') return;
    const { step, state } = position;
    const { phase } = step;
    if (phase.tag === 'running' && position.tag === 'waiting') return this.keepWaiting(position, phase.attempt);
    if (phase.tag !== 'finished') return this.runNatively(position, step.reason ?? { kind: 'no-slot' });
    if (position.tag === 'waiting') {
      const key = firstDifference(phase.attempt.state, state, phase.result.uses);
      if (key !== undefined) return this.mispredict(position, key);
      this.position = { ...position, tag: 'validating' };
      context.emit({ type: 'validate', leader: this.leader, attempt: phase.attempt.id, state });
    } else if (position.tag === 'clearing') {
      const clears = context.options.sandboxKilling && phase.result.changes.size > 0;
      for (const [forecast, other] of clears ? othersRunning() : []) forecast.discard(other, { kind: 'sandbox-killing' });
      if (clears && context.dying.size > 0) return;
      this.position = { ...position, tag: 'committing', decidedAt: context.now };
      context.emit({ type: 'commit', leader: this.leader, attempt: phase.attempt.id });
    }
  }

  end(): void {
    const { position, arrival } = this;
    // The node has ended the script, as under set -e.
    if (position.tag === 'running' && position.step) {
      this.onDone({ type: 'done', arrival, node: position.step.node, status: -1, startedAt: position.decidedAt, tookMs: this.context.now - position.decidedAt });
    }
    this.scouting.stop(0);
    this.forecast.dropLeftovers();
    this.position = { tag: 'between' };
  }

  private lose(reason: Reason, kept: number): void {
    this.scouting.stop(kept);
    this.lostBecause = reason;
  }

  private onArrive({ arrival, node, watched, state }: EventOf<'arrive'>): void {
    const { forecast, context } = this;
    this.arrival = arrival;
    // The node that the leader was running has turned out to call a function.
    if (this.position.tag === 'running') this.lose({ kind: 'unpredicted' }, 0);
    let step = forecast.steps[0];
    if (state && step && context.options.checkAllOnArrival) this.discardAllMispredicted(step, state);
    const key = state && step?.node === node && attemptOf(step) ? firstDifference(attemptOf(step)?.state ?? step.state, state, usesOf(step)) : undefined;
    const drift = state && step?.node === node && !attemptOf(step) && !node.objection ? firstDifference(step.state, state, node.uses) : undefined;
    const wrongKey = key ?? drift;
    if (!state || step?.node !== node || wrongKey !== undefined) {
      if (step && key !== undefined) context.profiles.of(node).noteFailure(this.scouting.reasonFor(key));
      if (step && key !== undefined) forecast.discard(step, this.scouting.reasonFor(key));
      const reason = wrongKey !== undefined ? this.scouting.reasonFor(wrongKey) : step ? { kind: 'unpredicted' as const } : this.lostBecause;
      this.lose({ kind: 'unpredicted' }, 0);
      step = (state && forecast.claimLeftover(node, state)) ?? { ...newStep(context.nextId(), node, state ?? new Map(), NO_PATHS), reason };
      forecast.steps.unshift(step);
    }
    this.scouting.retireIfSpent();
    const visit = { step, state: state ?? new Map<string, string>(), arrivedAt: context.now, watched };
    const attempt = attemptOf(step);
    const youngMs = Math.max(YOUNG_MS, context.profiles.of(node).tracingMs / 2);
    const isYoung = step.phase.tag === 'running' && context.now - step.phase.attempt.startedAt < youngMs && !this.scouting.awaitsResult(step);
    if (!attempt || isYoung) this.runNatively(visit, isYoung ? { kind: 'young' } : (node.objection ?? step.reason ?? { kind: 'no-slot' }));
    else this.position = { tag: 'waiting', ...visit, costAtArrival: sandboxCostMs(attempt), idleAtArrival: attempt.idleMs, hasAskedForScout: false };
  }

  /** Where the prediction for this node is wrong, later predictions that agree with it are wrong too. */
  private discardAllMispredicted(predicted: Step, state: ShellState): void {
    for (const step of this.forecast.steps.slice(1)) {
      const assumed = attemptOf(step)?.state;
      const wrong = assumed && [...differences(predicted.state, state, usesOf(step))].find((key) => assumed.get(key) === predicted.state.get(key) && !key.startsWith('?'));
      if (wrong !== undefined) this.forecast.discard(step, this.scouting.reasonFor(wrong));
    }
  }

  private mispredict(visit: Visit, key: string): void {
    const reason = this.scouting.reasonFor(key);
    this.context.profiles.of(visit.step.node).noteFailure(reason);
    this.lose(reason, 1);
    this.runNatively(visit, reason);
  }

  private keepWaiting(position: Extract<Position, { tag: 'waiting' }>, attempt: AttemptState): void {
    const { now, profiles } = this.context;
    const { step, costAtArrival } = position;
    const usefulMs = now - attempt.startedAt - sandboxCostMs(attempt);
    const isHeavy = sandboxCostMs(attempt) - costAtArrival > Math.max(usefulMs, 0) + TRACING_ALLOWANCE_MS;
    const isStuck = this.seemsStuck(position, attempt);
    if (attempt.calls === 0 && now - attempt.startedAt > START_PATIENCE_MS) {
      this.runNatively(position, { kind: 'young' });
    } else if (isHeavy || isStuck) {
      const reason: Reason = { kind: isHeavy ? 'heavy' : 'waits-for-outside' };
      if (isHeavy) profiles.of(step.node).noteHeavy();
      else profiles.of(step.node).noteFailure(reason);
      this.runNatively(position, reason);
    } else if (!position.hasAskedForScout && this.wantsScout(step)) {
      position.hasAskedForScout = true;
      this.context.emit({ type: 'request-snapshot', leader: this.leader });
    }
  }

  /** What it has written or printed is held back, and may be just what something outside is waiting for. */
  private seemsStuck({ step, state, arrivedAt, idleAtArrival }: Extract<Position, { tag: 'waiting' }>, attempt: AttemptState): boolean {
    const { now, profiles } = this.context;
    const hasCompany = attempt.isPolling || hasJobs(state) || this.isSubshell;
    if (!attempt.hasOutput && !(attempt.writes.size > 0 && hasCompany)) return false;
    const patienceMs = Math.max(SILENT_PATIENCE_MS, 2 * (profiles.of(step.node).expectedMs ?? 0));
    // Giving up wastes the head start, so the longer that was, the longer the wait.
    const headStartMs = arrivedAt - attempt.startedAt;
    const idlePatienceMs = attempt.isPolling ? POLLING_PATIENCE_MS : Math.max(patienceMs, 2 * headStartMs);
    return attempt.idleMs - idleAtArrival > idlePatienceMs || (attempt.hasOutput && now - arrivedAt > Math.max(4 * patienceMs, 16 * headStartMs));
  }

  private get isSubshell(): boolean {
    return (this.parent ?? 0) !== 0;
  }

  private wantsScout({ node }: Step): boolean {
    if (this.scouting.scout.tag !== 'none' || !node.isFollowed || node.isFence) return false;
    return this.scoutingRest === 0 || this.scoutingRest-- === 0;
  }

  private runNatively({ step, arrivedAt, watched }: Visit, reason: Reason): void {
    const { forecast, scouting, context } = this;
    forecast.discard(step, reason);
    step.phase = { tag: 'real' };
    step.reason = reason;
    this.position = { tag: 'running', step, arrivedAt, decidedAt: context.now };
    // With only cheap steps in sight, the leader is better off not reporting each of them.
    const isStill = scouting.scout.tag !== 'running' && forecast.steps.every(({ node }) => context.profiles.isCheap(node));
    if (step.node.isFence || (isStill && forecast.steps.length > context.options.window / 2)) {
      this.lose(step.node.isFence ? { kind: 'fence', line: step.node.source.line } : { kind: 'first' }, 1);
      forecast.dropLeftovers();
    }
    if (scouting.scout.tag !== 'waiting' || scouting.scout.step !== step) forecast.releaseSeed(step);
    const engaged = forecast.all().length > 1 || scouting.scout.tag !== 'none';
    context.emit({ type: 'run', leader: this.leader, engaged, snapshot: watched && this.wantsScout(step) });
  }

  private onDone({ arrival, node, status, startedAt, tookMs, usage }: EventOf<'done'>): void {
    const { position, forecast, context } = this;
    const isCurrent = position.tag === 'running' && arrival === this.arrival;
    const step = isCurrent ? position.step : undefined;
    const reason = node.objection ?? step?.reason ?? (context.profiles.isCheap(node) ? { kind: 'cheap' } : this.lostBecause);
    const times = { arrivedAt: step && isCurrent ? Math.min(position.arrivedAt, startedAt) : startedAt, decidedAt: startedAt, leftAt: startedAt + tookMs };
    const facts = { step: step?.id ?? context.nextId(), workMs: tookMs, status, reason, after: [...(step?.after ?? [])] };
    context.emit({ type: 'record', event: { type: 'command', how: 'native', ...node.source, ...times, ...facts, ...usage } });
    if (status >= 0) context.profiles.of(node).noteRun(tookMs, status, step?.round);
    this.arrival = Math.max(this.arrival, arrival);
    this.scouting.noteAssignments(node);
    forecast.lastRealLine = node.source.line;
    if (!isCurrent) return;

    const { scout } = this.scouting;
    const isBehind = (scout.tag === 'running' && scout.isNew) || (scout.tag === 'waiting' && scout.step === step);
    const written = node.writes[0]?.name;
    if (!step || isBehind) this.lose({ kind: 'first' }, step ? 1 : 0);
    else if (this.scouting.isMisled(step, status, written !== undefined)) {
      this.lose(written !== undefined && step.told?.status === status ? this.scouting.reasonFor(`v:${written}`) : { kind: 'unpredicted', line: node.source.line }, 1);
    }
    if (step) forecast.remove(step, { kind: 'not-reached' });
    this.position = { tag: 'between' };
    if (forecast.all().some(attemptOf)) context.emit({ type: 'recheck', leader: this.leader });
  }

  private onCommitted(): void {
    const { position, forecast, context } = this;
    if (position.tag !== 'committing' || position.step.phase.tag !== 'finished') return;
    const { step, arrivedAt, decidedAt } = position;
    const { attempt, endedAt, result } = position.step.phase;
    const facts = { step: step.id, workMs: endedAt - attempt.startedAt, status: result.status, after: [...step.after] };
    context.emit({ type: 'record', event: { type: 'command', how: 'committed', ...step.node.source, arrivedAt, decidedAt, leftAt: context.now, ...facts } });
    forecast.recordAttempt(step, attempt, 'committed');
    context.profiles.of(step.node).noteCommit();
    if (!context.profiles.isCheap(step.node)) this.fruitlessScouts = 0;
    const { scout } = this.scouting;
    if ((scout.tag === 'running' && scout.isNew) || (scout.tag === 'waiting' && scout.step === step)) this.lose({ kind: 'first' }, 1);
    step.phase = { tag: 'real' };
    forecast.remove(step, { kind: 'not-reached' });
    this.position = { tag: 'between' };
  }

  /** The leader goes on to run the node itself, without another answer. */
  private onRefused(detail: string): void {
    if (this.position.tag !== 'committing') return;
    const { step, arrivedAt } = this.position;
    this.forecast.leave(step, { kind: 'refused', detail });
    this.context.profiles.of(step.node).noteFailure({ kind: 'refused', detail });
    step.phase = { tag: 'real' };
    this.position = { tag: 'running', step, arrivedAt, decidedAt: this.context.now };
  }

  private onSnapshot({ scout, arrival, startedAt }: EventOf<'snapshot'>): void {
    if (arrival > this.arrival) {
      this.lose(this.lostBecause, 0);
      this.arrival = arrival;
      this.position = { tag: 'running', step: undefined, arrivedAt: startedAt, decidedAt: startedAt };
    }
    const isInTime = arrival === this.arrival && (this.position.tag === 'running' || this.position.tag === 'waiting');
    if (!isInTime || this.scouting.scout.tag !== 'none') return this.context.emit({ type: 'stop-scout', scout });
    this.scoutingRest = Math.min(2 ** (++this.fruitlessScouts - FRUITLESS_SCOUTS_BEFORE_REST), 16) >> 1;
    this.forecast.unconfirm(1);
    this.scouting.admit(scout);
  }

  private onAnnounce({ scout: id, node, state, paths, files = 0 }: EventOf<'announce'>): void {
    const { position, scouting, forecast } = this;
    const { scout } = scouting;
    if (scout.tag !== 'running' || scout.id !== id) return this.context.emit({ type: 'stop-scout', scout: id });
    if (scout.isNew && position.tag === 'running' && !position.step) {
      position.step = { ...newStep(this.context.nextId(), node, state, paths), phase: { tag: 'real' }, reason: this.lostBecause };
      forecast.steps.unshift(position.step);
    }
    this.context.profiles.of(node).noteFiles(files);
    scouting.onAnnounce(id, node, state, paths, scout.isNew ? forecast.steps[0] : undefined);
  }
}
