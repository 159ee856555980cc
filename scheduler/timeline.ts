/** Follows one leader through the script, and answers it at each node. */
import { placeOf, type Reason } from '../common/events';
import type { AttemptId } from '../executor/attempt/request';
import { AtTurn } from './at-turn';
import { type Attention, BlindSpot } from './blind-spot';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import { Forecast } from './forecast';
import { Ledger } from './ledger';
import type { LeaderEvent, LeaderId } from './messages';
import { Misfits } from './misfits';
import { realDurationMs, sandboxCostMs } from './policy/costs';
import { isYoung, reasonToStopWaiting } from './policy/patience';
import { fillsOtherSlots, isAlwaysEntered } from './policy/spans';
import { type Position, POSITIONS, type Visit, type Waiting } from './position';
import { Prediction } from './prediction';
import { Scouting } from './scouting';
import { StateMachine } from './state-machine';
import { type AttemptState, type Finished, Step } from './step';

type EventOf<Type> = Extract<LeaderEvent, { type: Type }>;
type AttemptNews = Extract<LeaderEvent, { attempt: AttemptId }>;

/** What a timeline may ask of all, itself included. */
export interface AllTimelines {
  /** Ends the running attempts. */
  killSandboxes(): void;
  stopLookingAhead(): void;
  aheadMs(): number;
}

export class Timeline {
  readonly forecast: Forecast;
  readonly scouting: Scouting;
  parent: LeaderId | undefined;
  private readonly machine = new StateMachine<Position>(POSITIONS, { tag: 'between' });
  private arrival = 0;
  private hasAskedForScout = false;
  /** The leader thought that its last node might be slow. */
  private wasWatched = true;
  private readonly misfits = new Misfits();
  private readonly blindSpot: BlindSpot;
  private readonly ledger: Ledger;
  private readonly atTurn: AtTurn;
  private readonly prediction: Prediction;

  constructor(
    readonly leader: LeaderId,
    private readonly context: Context,
    private readonly everyone: AllTimelines,
  ) {
    this.forecast = new Forecast(leader, context);
    this.scouting = new Scouting(leader, this.forecast, context, this.misfits);
    this.blindSpot = new BlindSpot(this.scouting, context);
    this.prediction = new Prediction(
      this.forecast,
      this.scouting,
      this.blindSpot,
      this.misfits,
      context,
    );
    this.ledger = new Ledger(leader, context);
    this.atTurn = new AtTurn(leader, this.forecast, this.scouting, context);
  }

  get position(): Position {
    return this.machine.state;
  }

  /** The step that the leader is at, if that is known. */
  get ownStep(): Step | undefined {
    return this.position.tag === 'between' ? undefined : this.position.step;
  }

  /** Nothing will happen here until the real shell moves on. */
  get isSettled(): boolean {
    const isOnItsOwn = this.position.tag === 'between' || this.position.tag === 'running';
    const isScouting = this.scouting.isExpected || this.scouting.scout.tag === 'running';
    const hasRunning = this.forecast.all().some(({ phase }) => phase.tag === 'running');
    return isOnItsOwn && !isScouting && !hasRunning;
  }

  handle(event: LeaderEvent): void {
    switch (event.type) {
      case 'arrive':
        return this.onArrive(event);
      case 'done':
        return this.onDone(event);
      case 'abandon':
        return this.onAbandon();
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
      default:
        return this.onAttemptNews(event);
    }
  }

  /** Moves a leader that is waiting for an answer on, as far as its step allows. */
  answer(): void {
    const { position } = this;
    if (position.tag === 'between' || position.tag === 'running' || position.tag === 'committing') {
      return;
    }
    const { phase } = position.step;
    if (phase.tag === 'running' && position.tag === 'waiting') {
      this.waitOrGiveUp(position, phase.attempt);
    } else if (phase.tag !== 'finished') this.goOnWithoutAttempt(position);
    else if (position.tag === 'waiting') this.askForValidation(position, phase);
    else if (position.tag === 'clearing') this.commitWhenClear(position, phase.attempt);
  }

  end(): void {
    const { position, arrival } = this;
    // The node has ended the script, as under set -e.
    if (position.tag === 'running' && position.step) {
      const times = {
        startedAt: position.decidedAt,
        tookMs: this.context.now - position.decidedAt,
      };
      this.onDone({ type: 'done', arrival, node: position.step.node, status: -1, ...times });
    }
    this.scouting.stop(0);
    this.forecast.dropLeftovers();
    if (this.position.tag !== 'between') this.leaveNode();
  }

  private onArrive({ arrival, node, watched, state }: EventOf<'arrive'>): void {
    const { spanning } = this.scouting;
    if (node.isSpan && !spanning.mayRunAsOne(node, watched, state)) return this.sendInto(node);
    this.arrival = arrival;
    this.hasAskedForScout = false;
    this.wasWatched = watched;
    // The node that the leader was running has turned out to call a function.
    if (this.position.tag === 'running') this.prediction.lose({ kind: 'unpredicted' }, 0);
    if (state && this.context.options.checkAllOnArrival) {
      this.prediction.discardAllMispredicted(state);
    }
    const step = this.prediction.stepFor(node, state);
    this.scouting.retireIfSpent();
    this.waitOrRun({ step, state: state ?? new Map(), arrivedAt: this.context.now, watched });
  }

  private sendInto(span: NodeInfo): void {
    const { leader, forecast, scouting, context } = this;
    const engaged = forecast.all().length > 0 || scouting.scout.tag !== 'none';
    const isPlanned = forecast.all().some(({ node }) => node === span);
    const isForGood = isAlwaysEntered(span, context.profiles) && !isPlanned;
    context.emit({ type: 'enter', leader, engaged, isForGood });
  }

  private waitOrRun(visit: Visit): void {
    const { step } = visit;
    const { attempt } = step;
    if (!attempt) {
      this.goOnWithoutAttempt(visit);
    } else if (isYoung(step, this.context) && !this.scouting.awaitsResult(step)) {
      this.runNatively(visit, { kind: 'young' });
    } else {
      this.machine.moveTo({
        tag: 'waiting',
        ...visit,
        costAtArrival: sandboxCostMs(attempt),
        idleAtArrival: attempt.idleMs,
      });
    }
  }

  private goOnWithoutAttempt(visit: Visit): void {
    if (!this.atTurn.advance(visit)) return this.runNatively(visit, this.whyInOrder(visit.step));
    this.machine.moveTo({ ...visit, tag: 'waiting', costAtArrival: 0, idleAtArrival: 0 });
  }

  private whyInOrder({ node, reason, foundAt }: Step): Reason {
    const known = node.objection ?? reason;
    if (known) return known;
    if (this.context.profiles.isCheap(node)) return { kind: 'cheap' };
    return { kind: this.context.lastFullAt >= foundAt ? 'no-slot' : 'next' };
  }

  private waitOrGiveUp(waiting: Waiting, attempt: AttemptState): void {
    const { context } = this;
    const { node } = waiting.step;
    const isSubshell = (this.parent ?? 0) !== 0;
    const reason = reasonToStopWaiting(waiting, attempt, isSubshell, context);
    if (reason) {
      if (reason.kind === 'heavy') context.profiles.update(node).noteHeavy();
      if (reason.kind === 'waits-for-outside') context.profiles.update(node).noteFailure(reason);
      this.runNatively(waiting, reason);
    } else if (!this.hasAskedForScout && !attempt.isLookup && this.scouting.takeChance(node)) {
      this.hasAskedForScout = true;
      context.emit({ type: 'request-snapshot', leader: this.leader });
    }
  }

  private askForValidation(visit: Visit, { attempt, result, endedAt }: Finished): void {
    const { step, state } = visit;
    const key = step.misfitWith(state);
    if (key === undefined) {
      this.machine.moveTo({ ...visit, tag: 'validating' });
      return this.context.emit({
        type: 'validate',
        leader: this.leader,
        attempt: attempt.id,
        state,
        workMs: realDurationMs(attempt, result, endedAt),
      });
    }
    const reason = this.prediction.misfitOf(step, key, state);
    this.context.profiles.update(step.node).noteFailure(reason);
    this.prediction.lose(reason, 1);
    if (!this.context.options.caches) return this.runNatively(visit, reason);
    this.forecast.discard(step, reason);
    this.forecast.releaseSeed(step);
    this.goOnWithoutAttempt(visit);
  }

  private commitWhenClear(visit: Visit, attempt: AttemptState): void {
    const { context } = this;
    if (context.options.sandboxKilling && visit.step.result?.changes.size) {
      this.everyone.killSandboxes();
      if (context.dying.size > 0) return;
    }
    visit.step.isWithLeader = true;
    this.machine.moveTo({ ...visit, tag: 'committing', decidedAt: context.now });
    context.emit({ type: 'commit', leader: this.leader, attempt: attempt.id });
  }

  private runNatively({ step, arrivedAt, watched }: Visit, reason: Reason): void {
    const { forecast, scouting } = this;
    forecast.discard(step, reason);
    const restMs = this.restIfLosing();
    const othersAreBusy = fillsOtherSlots(forecast.steps, this.context);
    const hasNoUseForCores = othersAreBusy || watched || restMs > 0;
    if (step.node.isSpan && !hasNoUseForCores) return this.giveUpSpan(step);
    step.reason = reason;
    this.beginNativeRun(step, arrivedAt);
    this.prediction.dropIfUseless(step.node);
    scouting.dropDistantLeftovers(step.node);
    if (!scouting.isWaitingAt(step)) forecast.releaseSeed(step);
    const engaged = forecast.all().length > 1 || scouting.scout.tag !== 'none';
    // With the cache, the leader watches quick nodes too, and must report every node.
    const { caches } = this.context.options;
    const mayBeSlow = watched && !(caches && reason.kind === 'cheap');
    const snapshot = mayBeSlow && restMs === 0 && scouting.takeChance(step.node);
    const hidesNodes = step.node.isSpan === true || (othersAreBusy && !step.node.objection);
    const keepsQuiet = hidesNodes && !caches && !this.context.options.hasNearHosts;
    const order = { engaged, snapshot, keepsQuiet, restMs, reason };
    this.context.emit({ type: 'run', leader: this.leader, ...order });
  }

  /** Returns for how long no leader is to look ahead. */
  private restIfLosing(): number {
    const { account, now, options } = this.context;
    const hasOtherGain = options.caches || options.hasNearHosts;
    if (hasOtherGain || !account.isLosing(0) || !account.isLosing(this.everyone.aheadMs())) {
      return 0;
    }
    this.everyone.stopLookingAhead();
    return account.beginRest(now);
  }

  stopLookingAhead(): void {
    this.prediction.lose({ kind: 'unprofitable' }, this.ownStep ? 1 : 0);
    this.forecast.dropLeftovers();
  }

  /** The nodes in it may yet overlap each other. */
  private giveUpSpan({ node, phase }: Step): void {
    if (phase.tag === 'left') this.context.profiles.update(node).isSplit = true;
    this.prediction.lose({ kind: 'unscouted', why: 'split' }, 0);
    if (this.position.tag !== 'between') this.leaveNode();
    this.sendInto(node);
  }

  private beginNativeRun(step: Step, arrivedAt: number): void {
    step.moveTo({ tag: 'real' });
    this.machine.moveTo({ tag: 'running', step, arrivedAt, decidedAt: this.context.now });
  }

  private leaveNode(step?: Step): void {
    if (step) this.forecast.remove(step);
    this.scouting.isExpected = false;
    this.machine.moveTo({ tag: 'between' });
  }

  private onDone(done: EventOf<'done'>): void {
    const { position, forecast } = this;
    const { arrival, node, tookMs } = done;
    // Reports from before the daemon was up come late.
    const current = position.tag === 'running' && arrival === this.arrival ? position : undefined;
    const step = current?.step;
    const reason = this.blindSpot.reasonAfter(node, tookMs, step?.reason);
    this.ledger.enterNativeRun(done, reason, step, current?.arrivedAt);
    const isLate = position.tag === 'running' && !current;
    this.arrival = Math.max(this.arrival, arrival);
    this.notePassed(node, tookMs, isLate ? 'unheard' : this.attentionTo(current));
    if (!current) return;
    this.prediction.checkAfter(step, done);
    this.leaveNode(step);
    if (forecast.all().some(({ attempt }) => attempt)) {
      this.context.emit({ type: 'recheck', leader: this.leader });
    }
  }

  private attentionTo(current: Position | undefined): Attention {
    return current && this.wasWatched ? 'watched' : 'unwatched';
  }

  private notePassed(node: NodeInfo, workMs: number, attention: Attention): void {
    this.misfits.notePassed(node);
    this.blindSpot.notePassed(node, workMs, attention);
  }

  private onAbandon(): void {
    const { position } = this;
    if (
      position.tag === 'waiting' ||
      position.tag === 'validating' ||
      position.tag === 'clearing'
    ) {
      this.runNatively(position, { kind: 'signal' });
    }
  }

  private onCommitted(): void {
    const { position, context } = this;
    if (position.tag !== 'committing' || position.step.phase.tag !== 'finished') return;
    const { step } = position;
    const event = this.ledger.enterCommit(position, position.step.phase);
    this.forecast.noteCommit(step);
    if (!context.profiles.isCheap(step.node)) this.scouting.noteGain();
    this.notePassed(step.node, event.workMs, 'watched');
    if (step.hasSurprised) {
      this.blindSpot.note({ kind: 'unpredicted', ...placeOf(step.node.source) });
    }
    if (this.scouting.isBehind(step)) this.scouting.stop(1);
    this.leaveNode(step);
  }

  /** The leader goes on to run the node itself, without another answer. */
  private onRefused(detail: string): void {
    if (this.position.tag !== 'committing') return;
    const { step, arrivedAt } = this.position;
    this.forecast.leave(step, { kind: 'refused', detail });
    this.context.profiles.update(step.node).noteFailure({ kind: 'refused', detail });
    this.beginNativeRun(step, arrivedAt);
  }

  private onSnapshot({ scout, arrival, startedAt }: EventOf<'snapshot'>): void {
    if (arrival > this.arrival) {
      this.scouting.stop(0);
      this.wasWatched = true;
      this.arrival = arrival;
      this.machine.moveTo({
        tag: 'running',
        step: undefined,
        arrivedAt: startedAt,
        decidedAt: startedAt,
      });
    }
    const isCurrent = arrival === this.arrival;
    if (isCurrent) this.scouting.isExpected = false;
    const isInTime =
      isCurrent && (this.position.tag === 'running' || this.position.tag === 'waiting');
    if (isInTime && this.scouting.scout.tag === 'none') this.scouting.admit(scout);
    else this.context.emit({ type: 'stop-scout', scout });
  }

  private onAnnounce({ scout: id, node, state, paths, files = 0 }: EventOf<'announce'>): void {
    const { position, scouting, forecast, context } = this;
    const { scout } = scouting;
    if (scout.tag !== 'running' || scout.id !== id) {
      return context.emit({ type: 'stop-scout', scout: id });
    }
    context.hasScouted = true;
    if (scout.isNew && position.tag === 'running' && !position.step) {
      // Now it is known which node the leader began before the daemon was up.
      const step = new Step(context.nextId(), node, state, paths);
      step.reason = this.blindSpot.reason;
      step.moveTo({ tag: 'real' });
      forecast.steps.unshift(step);
      this.machine.moveTo({ ...position, step });
    }
    context.profiles.update(node).noteFiles(files);
    scouting.onAnnounce(id, node, state, paths, scout.isNew ? forecast.steps[0] : undefined);
  }

  private onAttemptNews(event: AttemptNews): void {
    const { forecast, position } = this;
    const step = forecast.stepOf(event.attempt);
    if (!step) return;
    switch (event.type) {
      case 'progress':
        return forecast.progress(step, event.progress);
      case 'finished':
        forecast.finish(step, event.result);
        return this.scouting.reconsider(step);
      case 'failed':
        return forecast.fail(step, event.cause);
      case 'valid':
        if (position.tag === 'validating' && position.step === step) {
          step.miss = event.miss;
          this.machine.moveTo({ ...position, tag: 'clearing' });
        }
    }
  }
}
