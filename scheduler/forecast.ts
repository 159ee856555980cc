/** One leader's predicted steps, in program order, and their attempts. */
import type { DiscardCause } from '../executor/discard';
import { SLEEP_OBJECTION } from '../executor/unseen';
import type { AttemptEvent, Reason } from '../report/events';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import { blockerOf, conflictBetween, holdOn, likelyProducer } from './dependencies';
import type { AttemptId, AttemptResult, LeaderId, Progress } from './messages';
import { CHEAP_MS } from './profiles';
import { firstDifference, hasJobs, type ShellState } from './shell-state';
import { attemptOf, type AttemptState, isStillBlocked, sandboxCostMs, type Step, usesOf } from './step';

const MOST_FAILURES = 5;
const UNKNOWN_HEAVY_MS = 1000;
/** What a sandbox and a tracer's start add to an attempt. */
const SANDBOX_MS = 15;
/** overlayfs takes its lower layers in one page of options. */
const MOST_LAYERS = 150;

export class Forecast {
  /** What the present scout has announced. The first is the leader's own step, while it is at one. */
  steps: Step[] = [];
  /** Steps of earlier scouts that have an attempt. A new scout may announce them again. */
  leftovers: Step[] = [];
  /** The line of the command that the real shell ran last. */
  lastRealLine: number | undefined;
  /** At the last node that it left. It may be waiting for them now. */
  private leaderHadJobs = false;

  constructor(
    private readonly leader: LeaderId,
    private readonly context: Context,
  ) {}

  all(): Step[] {
    return [...this.steps, ...this.leftovers];
  }

  stepOf(attempt: AttemptId): Step | undefined {
    return this.all().find((step) => attemptOf(step)?.id === attempt);
  }

  before(step: Step): Step[] {
    return this.steps.slice(0, Math.max(this.steps.indexOf(step), 0));
  }

  /** The finished attempts among `steps` that change files. */
  layersOf(steps: readonly Step[]): AttemptId[] {
    return steps.flatMap(({ phase }) => (phase.tag === 'finished' && phase.result.changes.size > 0 ? phase.attempt.id : [])).slice(-MOST_LAYERS);
  }

  /** Takes out a leftover whose attempt fits this node and state. */
  claimLeftover(node: NodeInfo, state: ShellState): Step | undefined {
    const fits = (step: Step): boolean => step.node === node && firstDifference(attemptOf(step)?.state ?? step.state, state, usesOf(step)) === undefined;
    const index = this.leftovers.findIndex(fits);
    return index < 0 ? undefined : this.leftovers.splice(index, 1)[0];
  }

  /** The prediction from `index` on no longer holds. */
  unconfirm(index: number): void {
    const doubted = this.steps.splice(index);
    for (const step of doubted) this.releaseSeed(step);
    this.leftovers = [...doubted.filter(attemptOf), ...this.leftovers];
  }

  releaseSeed(step: Step): void {
    if (step.seed !== undefined) this.context.emit({ type: 'stop-scout', scout: step.seed });
    step.seed = undefined;
  }

  remove(step: Step, reason: Reason): void {
    this.discard(step, reason);
    this.releaseSeed(step);
    if (step === this.steps[0]) this.leaderHadJobs = hasJobs(step.state);
    step.isGone = true;
    step.holds.clear();
    step.blocker = undefined;
    this.steps = this.steps.filter((other) => other !== step);
  }

  dropLeftovers(): void {
    for (const step of [...this.leftovers]) this.remove(step, { kind: 'not-reached' });
  }

  /** Why a pending step cannot start yet; undefined if it can. */
  obstacleTo(step: Step): Reason | undefined {
    if (this.context.profiles.of(step.node).isHeavy) return (step.reason = { kind: 'heavy' });
    if (isStillBlocked(step)) return (step.reason = step.blocker?.reason);
    const earlier = this.before(step);
    const [producer, hold] = blockerOf(step, earlier, this.context.profiles) ?? [];
    step.blocker = producer && hold && { producer, phase: producer.phase, reason: hold.reason };
    if (producer) step.after.add(producer.id);
    if (hold) return (step.reason = hold.reason);
    // With nothing slow before it, the real shell would arrive before the sandbox is up.
    const hasTime = earlier.some(({ phase, node }) => phase.tag !== 'finished' && !this.context.profiles.isCheap(node));
    return hasTime && step.seed !== undefined ? undefined : (step.reason ?? { kind: 'no-slot' });
  }

  start(step: Step, realSince: number | undefined): void {
    if (step.seed === undefined) return;
    const { node, state, paths, seed } = step;
    const earlier = this.before(step);
    const [id, layers] = [this.context.nextId(), this.layersOf(earlier)];
    const filled = paths.appends.filter((path) => earlier.some((other) => other.paths.appends.includes(path) || other.paths.outputs.includes(path)));
    const hasSleep = earlier.some((other) => this.context.profiles.sleeps(other.node));
    const hasRunningJobs = this.leaderHadJobs || [...earlier, step].some((other) => hasJobs(other.state));
    this.context.profiles.of(node).attemptCount++;
    const untraced = { calls: 0, reads: new Map(), selections: new Map(), writes: new Set<string>(), hasOutput: false, idleMs: 0, seenAt: this.context.now, isPolling: false, paused: false };
    step.phase = { tag: 'running', attempt: { id, state, layers: new Set(layers), startedAt: this.context.now, ...untraced } };
    this.context.emit({ type: 'start', leader: this.leader, attempt: id, seed, node, state, paths, layers, realSince, filled, hasSleep, hasRunningJobs });
  }

  recordAttempt(step: Step, attempt: AttemptState, fate: AttemptEvent['fate'], reason?: Reason): void {
    const finished = step.phase.tag === 'finished' ? step.phase : undefined;
    const times = { startedAt: attempt.startedAt, endedAt: finished?.endedAt ?? this.context.now };
    const usage = { cpuMs: finished?.result.cpuMs, peakBytes: finished?.result.peakBytes };
    this.context.emit({ type: 'record', event: { type: 'attempt', ...step.node.source, step: step.id, attempt: attempt.id, fate, reason, ...times, ...usage } });
    this.context.emit({ type: 'release', attempt: attempt.id });
  }

  /** Ends a step's attempt, if it has one, and every attempt that has used its files. */
  discard(step: Step, reason: Reason): void {
    const attempt = attemptOf(step);
    if (!attempt) return;
    if (step.phase.tag === 'running') this.context.dying.add(attempt.id);
    this.recordAttempt(step, attempt, step.phase.tag === 'running' ? 'killed' : 'discarded', reason);
    step.phase = { tag: 'pending' };
    step.reason = reason;
    this.leftovers = this.leftovers.filter((other) => other !== step);
    for (const other of this.all()) {
      const reads = attemptOf(other)?.layers.has(attempt.id) ? [...(attemptOf(other)?.reads ?? [])] : [];
      const [path] = reads.find(([, provider]) => provider === attempt.id) ?? [];
      if (path !== undefined) this.retryAfter(other, step, path, 'finished');
    }
  }

  leave(step: Step, reason: Reason): void {
    this.discard(step, reason);
    // The seed may be the scout itself, which has been waiting for this result and now goes on with a guess.
    if (step !== this.steps.at(-1) || step.told) this.releaseSeed(step);
    step.phase = { tag: 'left' };
    step.reason = reason;
  }

  private retryAfter(step: Step, producer: Step, path: string, until: 'finished' | 'gone'): void {
    const hold = holdOn(producer, path, until);
    step.holds.set(producer, hold);
    step.after.add(producer.id);
    this.discard(step, hold.reason);
  }

  private retryOrLeave(step: Step, reason: Reason): void {
    if (++step.failures < MOST_FAILURES) return this.discard(step, reason);
    this.context.profiles.of(step.node).noteFailure(reason);
    this.leave(step, reason);
  }

  /** `producer` changes what `step` needs. Later rounds of the two nodes will not find that out the hard way. */
  private blame(step: Step, producer: Step, path: string, until: 'finished' | 'gone' = 'finished'): void {
    const runsOnce = !step.node.repeats && !producer.node.repeats;
    if (!step.holds.has(producer)) this.context.profiles.of(step.node).noteProducer(producer.node.source.node, path, runsOnce);
    this.retryAfter(step, producer, path, until);
  }

  /** Has a step that failed for want of a file wait for the step that may make it. False if there is none. */
  private awaitProducer(step: Step, missed: readonly string[]): boolean {
    const suspect = likelyProducer(missed, this.before(step));
    // A command may simply fail. Without a sign of who makes the file, it gets one more try.
    if (!suspect || step.failures++ >= (suspect.isNamed ? MOST_FAILURES : 1)) return false;
    this.blame(step, suspect.step, suspect.path);
    return true;
  }

  private awaitSleep(step: Step): void {
    const sleep = this.before(step).findLast(({ node }) => this.context.profiles.sleeps(node));
    const reason: Reason = { kind: 'barrier', detail: `may read the time of day, and so has to wait for the sleep${sleep ? ` in line ${sleep.node.source.line}` : ''}` };
    if (!sleep) return this.retryOrLeave(step, reason);
    step.holds.set(sleep, { until: 'gone', reason });
    this.discard(step, reason);
  }

  fail(step: Step, cause: DiscardCause): void {
    const real = this.before(step).find(({ phase }) => phase.tag === 'real');
    const owner = cause.kind === 'uncommitted' ? this.stepOf(cause.attempt) : undefined;
    if (cause.kind === 'stale' || cause.kind === 'uncommitted') {
      const producer = owner ?? real;
      if (producer && step.failures++ < MOST_FAILURES) this.blame(step, producer, cause.path, 'gone');
      else this.retryOrLeave(step, { kind: 'file', path: cause.path, line: this.lastRealLine });
    } else if (cause.kind === 'missing') {
      if (!this.awaitProducer(step, cause.paths)) this.leave(step, { kind: 'file', path: cause.paths[0] ?? '' });
    } else if (cause.kind === 'clock') {
      this.awaitSleep(step);
    } else if (cause.kind === 'sleep') {
      this.context.profiles.of(step.node).hasSlept = true;
      this.fail(step, { kind: 'barrier', detail: SLEEP_OBJECTION });
    } else if (cause.kind === 'setup') {
      this.retryOrLeave(step, cause);
    } else {
      this.context.profiles.of(step.node).noteFailure(cause);
      this.leave(step, cause);
    }
  }

  /** Discards the attempts that have missed a change by an earlier step, with `step` on either side. */
  resolveConflicts(step: Step): void {
    for (const other of [...this.steps]) {
      const isEarlier = this.steps.indexOf(other) < this.steps.indexOf(step);
      const [writer, reader] = isEarlier ? [other, step] : [step, other];
      const path = other === step || !this.steps.includes(step) ? undefined : conflictBetween(writer, reader, this.steps);
      if (path !== undefined) this.blame(reader, writer, path);
    }
  }

  progress(step: Step, progress: Progress): void {
    const attempt = attemptOf(step);
    if (!attempt) return;
    const idleMs = attempt.idleMs + (progress.isIdle && !attempt.paused ? this.context.now - attempt.seenAt : 0);
    Object.assign(attempt, { calls: progress.calls, hasOutput: progress.hasOutput, isPolling: progress.isPolling, idleMs, seenAt: this.context.now });
    for (const path of progress.writes) attempt.writes.add(path);
    for (const { path, provider, only } of progress.reads) {
      if (only) attempt.selections.set(path, only);
      else attempt.reads.set(path, provider);
      const producer = provider === undefined ? undefined : this.stepOf(provider);
      if (producer) step.after.add(producer.id);
    }
    const profile = this.context.profiles.of(step.node);
    const tracingMs = sandboxCostMs(attempt);
    // Many calls at the start may be a big program loading. Its own time in the real shell settles that.
    // The programs that are known by name are all small.
    const isMostlyTracing = tracingMs > (this.context.now - attempt.startedAt) / 5;
    const { ms = !isMostlyTracing ? Infinity : step.node.pace === 'quick' ? 0 : UNKNOWN_HEAVY_MS } = profile.expectation(step.round);
    if (tracingMs > Math.max(ms / 2, CHEAP_MS)) {
      profile.noteHeavy();
      this.leave(step, { kind: 'heavy' });
    } else if (progress.reads.length + progress.writes.length > 0) {
      this.resolveConflicts(step);
    }
  }

  finish(step: Step, result: AttemptResult): void {
    if (step.phase.tag !== 'running') return;
    const { attempt } = step.phase;
    step.phase = { tag: 'finished', attempt, endedAt: this.context.now, result };
    if (result.status !== 0 && this.awaitProducer(step, result.missed)) return;

    const profile = this.context.profiles.of(step.node);
    profile.tracingMs = sandboxCostMs(attempt);
    const workMs = Math.max(this.context.now - attempt.startedAt - profile.tracingMs - SANDBOX_MS, 0);
    // A busy machine slows a sandbox's start, which says nothing about the command.
    profile.noteRun(result.cpuMs < CHEAP_MS && attempt.idleMs === 0 && workMs < 3 * CHEAP_MS ? result.cpuMs / 2 : workMs, result.status, step.round);
    profile.changesFiles = result.changes.size > 0;
    this.resolveConflicts(step);
  }
}
