/** One leader's predicted steps, in program order, and their attempts. */
import { getOrAdd } from '../common/collections';
import type { DiscardCause } from '../common/discard';
import type { AttemptEvent, Reason } from '../common/events';
import { hasBackgroundJobs, type ShellState } from '../common/shell-state';
import type { AttemptId } from '../executor/attempt/request';
import type { Progress } from '../executor/attempt/runner';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import type { Action, AttemptResult, HostOffer, LayerOrder, LeaderId } from './messages';
import { isTracingTooDear, realDurationMs, sandboxCostMs, savedByAttemptMs } from './policy/costs';
import { blockerOf, conflictBetween, holdOn, pathTakenFrom } from './policy/dependencies';
import { presumedRemovers } from './policy/removals';
import { type Remedy, remedyFor, remedyForMissing } from './policy/retries';
import { type AttemptState, type Hold, newAttempt, type Obstacle, type Step } from './step';

/** overlayfs takes its lower layers in one page of options. */
const MOST_LAYERS = 150;

type Beginning = Pick<
  Extract<Action, { type: 'start' }>,
  'seed' | 'state' | 'realSince' | 'isAtTurn'
> & { host?: HostOffer };

/** What the files will be like after `steps`. A presumed layer has its step's number. */
export function layersOf(steps: readonly Step[]): LayerOrder[] {
  const removers = presumedRemovers(steps);
  const layers = steps.flatMap((step): LayerOrder[] => {
    if (removers.includes(step)) return [{ id: step.id, paths: step.removals }];
    return step.attempt && step.result?.changes.size ? [step.attempt.id] : [];
  });
  return layers.slice(-MOST_LAYERS);
}

export class Forecast {
  /**
   * What the present scout has announced. The first is the leader's own step, while it is at one.
   */
  steps: Step[] = [];
  /** Steps of earlier scouts that have an attempt. A new scout may announce them again. */
  leftovers: Step[] = [];
  /** At the last node that it left. It may be waiting for them now. */
  private leaderHadJobs = false;

  constructor(
    private readonly leader: LeaderId,
    private readonly context: Context,
  ) {}

  all(): Step[] {
    return [...this.steps, ...this.leftovers];
  }

  /** The time that its attempts may yet save. */
  get aheadMs(): number {
    const { profiles, now } = this.context;
    const savingOf = ({ phase, node }: Step): number => {
      const { cores, expectedMs = Infinity } = profiles.of(node);
      if (phase.tag === 'running') return Math.min(now - phase.attempt.startedAt, expectedMs);
      return phase.tag === 'finished' ? savedByAttemptMs(phase, cores) : 0;
    };
    return this.all().reduce((sum, step) => sum + savingOf(step), 0);
  }

  stepOf(attempt: AttemptId): Step | undefined {
    const hasIt = (step: Step): boolean => step.attempt?.id === attempt;
    return this.steps.find(hasIt) ?? this.leftovers.find(hasIt);
  }

  private ownerOf(layer: number): Step | undefined {
    return this.stepOf(layer) ?? this.steps.find(({ id }) => id === layer);
  }

  before(step: Step): Step[] {
    return this.steps.slice(0, Math.max(this.steps.indexOf(step), 0));
  }

  /** What keeps a pending step from starting; undefined if nothing does. */
  obstacleTo(step: Step): Obstacle | undefined {
    const { profiles } = this.context;
    if (profiles.of(step.node).isHeavy) return { reason: { kind: 'heavy' } };
    if (step.isStillBlocked) return step.blocker;
    const earlier = this.before(step);
    const [producer, hold] = blockerOf(step, earlier, profiles) ?? [];
    if (hold) return { producer, reason: hold.reason };
    return this.hasTimeAndSeed(step, earlier) ? undefined : { reason: step.reason };
  }

  /** Notes the answer on the step. */
  checkReady(step: Step): boolean {
    const obstacle = this.obstacleTo(step);
    if (obstacle) step.noteObstacle(obstacle);
    else step.seemsReady = true;
    return !obstacle;
  }

  /** With nothing slow before it, the real shell would arrive before the sandbox is up. */
  private hasTimeAndSeed({ seed }: Step, earlier: readonly Step[]): boolean {
    const takesTime = ({ result, node }: Step): boolean =>
      !result && !this.context.profiles.isCheap(node);
    return seed !== undefined && earlier.some(takesTime);
  }

  /** Takes out a leftover whose attempt fits this node and state. */
  claimLeftover(node: NodeInfo, state: ShellState): Step | undefined {
    const index = this.leftovers.findIndex(
      (step) => step.node === node && step.misfitWith(state) === undefined,
    );
    return index < 0 ? undefined : this.leftovers.splice(index, 1)[0];
  }

  /** The prediction from `index` on no longer holds. */
  unconfirm(index: number): void {
    const doubted = this.steps.splice(index);
    for (const step of doubted) this.releaseSeed(step);
    this.leftovers = [...doubted.filter(({ attempt }) => attempt), ...this.leftovers];
  }

  releaseSeed(step: Step): void {
    if (step.seed !== undefined) this.context.emit({ type: 'stop-scout', scout: step.seed });
    step.seed = undefined;
  }

  /** The leader has passed the step, or will never come to it. */
  remove(step: Step): void {
    this.discard(step, { kind: 'not-reached' });
    this.releaseSeed(step);
    if (step === this.steps[0]) this.leaderHadJobs = hasBackgroundJobs(step.state);
    step.isGone = true;
    step.holds.clear();
    step.blocker = undefined;
    this.steps = this.steps.filter((other) => other !== step);
  }

  /** Removes all leftovers but the first `kept`. */
  dropLeftovers(kept = 0): void {
    for (const step of this.leftovers.slice(kept)) this.remove(step);
  }

  /** `realSince` is when the real shell began the command that it is running. */
  start(step: Step, realSince: number | undefined, isAtTurn = false, host?: HostOffer): void {
    const { seed, state } = step;
    if (seed === undefined) return;
    this.context.profiles.update(step.node).attemptCount++;
    this.begin(step, { seed, state, realSince, isAtTurn, host });
  }

  /** Asks only the cache. `state` is the real shell's. */
  lookUp(step: Step, state: ShellState): void {
    this.begin(step, { seed: undefined, state, realSince: undefined, isAtTurn: true });
  }

  private begin(step: Step, { seed, state, realSince, isAtTurn, host }: Beginning): void {
    const { node, paths } = step;
    const { profiles, now } = this.context;
    const earlier = this.before(step);
    const attempt = this.context.nextId();
    const layers = layersOf(earlier);
    const isFilled = (path: string): boolean =>
      earlier.some(
        (other) => other.paths.appends.includes(path) || other.paths.outputs.includes(path),
      );
    const past = {
      layers,
      realSince,
      filled: paths.appends.filter(isFilled),
      hasSleep: earlier.some((other) => profiles.sleeps(other.node)),
      hasBackgroundJobs:
        this.leaderHadJobs || [...earlier, step].some((other) => hasBackgroundJobs(other.state)),
    };
    const begun = newAttempt(attempt, state, layers, presumedRemovers(earlier), now);
    step.moveTo({ tag: 'running', attempt: { ...begun, isLookup: seed === undefined, host } });
    this.context.emit({
      type: 'start',
      leader: this.leader,
      attempt,
      seed,
      ...(host && { host: host.id }),
      isAtTurn,
      node,
      state,
      paths,
      ...past,
    });
  }

  progress(step: Step, progress: Progress): void {
    const { attempt } = step;
    if (!attempt) return;
    this.noteProgress(step, attempt, progress);
    if (isTracingTooDear(step, attempt, this.context)) {
      this.context.profiles.update(step.node).noteHeavy();
      this.leave(step, { kind: 'heavy' });
    } else if (progress.reads.length + progress.writes.length > 0) {
      this.resolveConflicts(step);
    }
  }

  private noteProgress(step: Step, attempt: AttemptState, progress: Progress): void {
    const { now } = this.context;
    const { calls, hasOutput, isPolling, isIdle } = progress;
    if (isIdle && !attempt.paused) attempt.idleMs += now - attempt.seenAt;
    Object.assign(attempt, { calls, hasOutput, isPolling, seenAt: now });
    for (const path of progress.writes) attempt.writes.add(path);
    for (const { path, provider, only } of progress.reads) {
      if (only) getOrAdd(attempt.selections, path, () => []).push(only);
      else attempt.reads.set(path, provider);
      const producer = provider === undefined ? undefined : this.stepOf(provider);
      if (producer) step.after.add(producer.id);
    }
  }

  finish(step: Step, result: AttemptResult): void {
    if (step.phase.tag !== 'running') return;
    const { attempt } = step.phase;
    const { profiles, now } = this.context;
    step.moveTo({ tag: 'finished', attempt, endedAt: now, result });
    const remedy =
      result.status === 0 ? undefined : remedyForMissing(step, result.missed, this.before(step));
    if (remedy) return this.apply(remedy, step);

    const profile = profiles.update(step.node);
    profile.noteRun(realDurationMs(attempt, result, now), result.status, step.round);
    if (result.reusedMs === undefined) {
      profile.tracingMs = sandboxCostMs(attempt);
      profile.noteUsage(now - attempt.startedAt, result.cpuMs, result.peakBytes);
      profile.changesFiles = result.changes.size > 0;
    }
    this.resolveConflicts(step);
  }

  fail(step: Step, cause: DiscardCause): void {
    if (step.isWithLeader) return;
    const { profiles } = this.context;
    if (cause.kind === 'unstored') return this.endLookup(step, cause.isQuick);
    if (cause.kind === 'host') this.noteHostFailure(step, cause.how);
    if (cause.kind === 'sleep') profiles.update(step.node).hasSlept = true;
    const owner = cause.kind === 'uncommitted' ? this.ownerOf(cause.attempt) : undefined;
    this.apply(remedyFor(step, cause, { earlier: this.before(step), owner, profiles }), step);
  }

  private noteHostFailure({ node, attempt }: Step, how: 'lost' | 'unfit' | 'home'): void {
    const profile = this.context.profiles.update(node);
    if (how === 'home') profile.staysHome = true;
    if (how === 'unfit' && attempt?.host) profile.noteUnfitHost(attempt.host.name);
  }

  /** Nothing has run, so nothing counts as discarded. */
  private endLookup(step: Step, isQuick: boolean): void {
    if (step.attempt) this.context.emit({ type: 'release', attempt: step.attempt.id });
    if (isQuick) step.turn.quickAnswer = step.attempt?.id;
    step.moveTo({ tag: 'pending' });
  }

  private apply(remedy: Remedy, step: Step): void {
    switch (remedy.kind) {
      case 'await-producer':
        step.failures++;
        return this.blame(step, remedy.producer, remedy.path, remedy.hold);
      case 'await-sleep':
        step.holds.set(remedy.sleep, { until: 'gone', reason: remedy.reason });
        return this.discard(step, remedy.reason);
      case 'retry':
        step.failures++;
        return this.discard(step, remedy.reason);
      case 'give-up':
        this.context.profiles.update(step.node).noteFailure(remedy.reason);
        if (step.node.isSpan) this.context.profiles.update(step.node).isSplit = true;
        return this.leave(step, remedy.reason);
      case 'leave':
        return this.leave(step, remedy.reason);
    }
  }

  /** The real shell has committed the step's attempt. */
  noteCommit(step: Step): void {
    if (step.attempt) this.releaseAttempt(step, step.attempt, 'committed');
    this.context.profiles.update(step.node).noteCommit();
    step.moveTo({ tag: 'committed' });
  }

  /** Ends a step's attempt, if it has one, and every attempt that has used its files. */
  discard(step: Step, reason: Reason): void {
    const { attempt } = step;
    if (!attempt) return;
    const isRunning = step.phase.tag === 'running';
    if (isRunning) this.context.dying.add(attempt.id);
    this.releaseAttempt(step, attempt, isRunning ? 'killed' : 'discarded', reason);
    step.moveTo({ tag: 'pending' });
    step.reason = reason;
    this.leftovers = this.leftovers.filter((other) => other !== step);
    for (const other of this.all()) {
      const path = other.attempt && pathTakenFrom(attempt.id, other.attempt);
      if (path !== undefined) this.retryAfter(other, step, holdOn(step, path, 'finished'));
    }
  }

  /** The step gets no further attempt. */
  leave(step: Step, reason: Reason): void {
    this.discard(step, reason);
    // The seed may be the scout itself, which has been waiting for this result and now goes on with
    // a guess. From a span's seed, a scout will enter it.
    const isScout = step === this.steps.at(-1) && !step.told;
    if (!isScout && !step.node.isSpan) this.releaseSeed(step);
    step.moveTo({ tag: 'left' });
    step.reason = reason;
  }

  /**
   * Discards the attempts that have missed a change by an earlier step, with `step` on either side.
   */
  resolveConflicts(step: Step): void {
    const { steps } = this;
    const position = step.attempt ? steps.indexOf(step) : -1;
    if (position < 0) return;
    const resolve = (writer: Step, reader: Step): void => {
      const path = conflictBetween(writer, reader, steps);
      if (path !== undefined) this.blame(reader, writer, path, holdOn(writer, path, 'finished'));
    };
    for (const earlier of steps.slice(0, position)) resolve(earlier, step);
    for (const later of steps.slice(position + 1)) resolve(step, later);
  }

  /**
   * `producer` changes what `step` needs. Later rounds of the two nodes will not find that out the
   * hard way.
   */
  private blame(step: Step, producer: Step, path: string, hold: Hold): void {
    const runsOnce = !step.node.repeats && !producer.node.repeats;
    if (!step.holds.has(producer) && !step.node.isWrapper) {
      this.context.profiles
        .update(step.node)
        .noteProducer(producer.node.source.node, path, runsOnce);
    }
    this.retryAfter(step, producer, hold);
  }

  private retryAfter(step: Step, producer: Step, hold: Hold): void {
    if (step.isWithLeader) return;
    step.holds.set(producer, hold);
    step.after.add(producer.id);
    this.discard(step, hold.reason);
  }

  private releaseAttempt(
    step: Step,
    attempt: AttemptState,
    fate: AttemptEvent['fate'],
    reason?: Reason,
  ): void {
    const { phase, result, node } = step;
    const event: AttemptEvent = {
      type: 'attempt',
      ...node.source,
      step: step.id,
      attempt: attempt.id,
      fate,
      reusedMs: result?.reusedMs,
      host: result?.reusedMs === undefined ? attempt.host?.name : undefined,
      reason,
      startedAt: attempt.startedAt,
      endedAt: phase.tag === 'finished' ? phase.endedAt : this.context.now,
      cpuMs: result?.cpuMs,
      ownCpuMs: result?.ownCpuMs,
      peakBytes: result?.peakBytes,
      activity: result?.activity,
    };
    this.context.account.noteAttempt(event, sandboxCostMs(attempt), attempt.idleMs);
    this.context.emit({ type: 'record', event });
    this.context.emit({ type: 'release', attempt: attempt.id });
  }
}
