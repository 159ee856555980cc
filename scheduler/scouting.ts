/** Steers one leader's scout: when it may go on, what it assumes, and when it has to go back. */
import { PLACEHOLDER } from '../common/partial-order';
import { guessedKey, readsFromPipe, type ShellState } from '../common/shell-state';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import { type Forecast, layersOf } from './forecast';
import type { LayerOrder, LeaderId, NamedPaths, ScoutId } from './messages';
import type { Misfits } from './misfits';
import {
  adviceFor,
  guessSuffices,
  hasStrayedFromLeftovers,
  isSurveyWorthwhile,
  isWorthAttempt,
  QUICK_PATIENCE_MS,
  scoutingRestAfter,
  SILENCE_LIMIT_MS,
} from './policy/scout-advice';
import { SCOUT_STATES, type ScoutState } from './scout-state';
import { Spanning } from './spanning';
import { StateMachine } from './state-machine';
import { Step } from './step';

export class Scouting {
  /** A snapshot has been asked for, and has not called yet. */
  isExpected = false;
  readonly spanning: Spanning;
  private readonly machine = new StateMachine<ScoutState>(SCOUT_STATES, { tag: 'none' });
  private lastEnd: Step | undefined;
  private admittedAt = -Infinity;
  private fruitlessScouts = 0;
  private restingChances = 0;
  /** How many cheap nodes in a row the leader has run since the last scout. */
  private unscoutedCheapNodes = 0;
  /** The last chance for a snapshot was passed over to rest. */
  isResting = false;

  constructor(
    private readonly leader: LeaderId,
    private readonly forecast: Forecast,
    private readonly context: Context,
    private readonly misfits: Misfits,
  ) {
    this.spanning = new Spanning(forecast, context);
  }

  get scout(): ScoutState {
    return this.machine.state;
  }

  isWaitingAt(step: Step | undefined): boolean {
    return this.scout.tag === 'waiting' && this.scout.step === step;
  }

  /** The scout has not got past the step that the leader is leaving. */
  isBehind(step: Step | undefined): boolean {
    return (this.scout.tag === 'running' && this.scout.isNew) || this.isWaitingAt(step);
  }

  /**
   * A new scout is still on its first pass through the window, and may find something better to
   * start than `first`.
   */
  isSurveying(first: Step): boolean {
    const { now, profiles } = this.context;
    const { scout } = this;
    const mayGoOn = scout.tag === 'waiting' && !this.isWindowFull && !scout.step.node.isFence;
    const isMoving = scout.tag === 'running' || mayGoOn;
    return isMoving && isSurveyWorthwhile(first, now - this.admittedAt, profiles);
  }

  /** The scout is waiting for the result of this step's attempt, which should come soon. */
  awaitsResult(step: Step): boolean {
    const { profiles, now } = this.context;
    const { node, phase } = step;
    const isUntried = node.sequel === 'pattern' && profiles.of(node).expectedMs === undefined;
    const mayBeQuick = profiles.looksQuick(node) || isUntried;
    if (!this.isWaitingAt(step) || !mayBeQuick || guessSuffices(node)) return false;
    if (phase.tag === 'running') return now - phase.attempt.startedAt < QUICK_PATIENCE_MS;
    return (
      phase.tag === 'pending' &&
      isWorthAttempt(step, this.forecast.steps, profiles) &&
      !this.forecast.obstacleTo(step)
    );
  }

  /** Whether the scout's path or state may be wrong, now that a step's outcome is known. */
  isMisled(
    { told, node }: Step,
    outcome: { status: number; changesVariables: boolean; effects?: string },
  ): boolean {
    const hadResult = outcome.effects !== undefined && told?.effects === outcome.effects;
    if (!told || hadResult) return false;
    if (told.status !== outcome.status) return true;
    const isUsed =
      node.steers ||
      (node.writes.length === 0 && !node.isSpan) ||
      this.forecast.steps.some((later) => later.isGuesswork);
    return outcome.changesVariables && isUsed;
  }

  /** With one slot, the cache needs a scout only at the leader's own step. */
  private get onlyGivesSeeds(): boolean {
    const { options, slots } = this.context;
    return options.caches && options.slotsAreStrict && slots === 1 && options.remoteJobs === 0;
  }

  private get isWindowFull(): boolean {
    return this.forecast.steps.length > this.context.options.window;
  }

  /** A slow command has been committed, so scouting pays. */
  noteGain(): void {
    this.fruitlessScouts = 0;
  }

  /**
   * The leader could take a snapshot at this node. Returns whether it should; if so, one is
   * expected.
   */
  takeChance({ isFollowed, isFence }: NodeInfo): boolean {
    if (this.scout.tag !== 'none' || !isFollowed || isFence || this.onlyGivesSeeds) return false;
    this.isResting = this.restingChances > 0;
    if (this.isResting) {
      this.restingChances--;
      return false;
    }
    this.isExpected = true;
    return true;
  }

  admit(id: ScoutId): void {
    this.unscoutedCheapNodes = 0;
    this.context.account.endRest();
    this.spanning.forgetScarcity();
    this.fruitlessScouts++;
    this.restingChances = scoutingRestAfter(this.fruitlessScouts);
    this.forecast.unconfirm(1);
    this.machine.moveTo({ tag: 'running', id, since: this.context.now, isNew: true });
    this.admittedAt = this.context.now;
    this.context.emit({ type: 'admit-scout', scout: id });
  }

  /** Gives up the prediction after the first `kept` steps. */
  stop(kept: number): void {
    if (this.scout.tag === 'running') {
      this.context.emit({ type: 'stop-scout', scout: this.scout.id });
    }
    if (this.scout.tag !== 'none') this.machine.moveTo({ tag: 'none' });
    this.forecast.unconfirm(kept);
  }

  /** Call this for each node that the leader runs itself. */
  dropDistantLeftovers(node: NodeInfo): void {
    const { context } = this;
    const isUnscoutedCheap = this.scout.tag === 'none' && context.profiles.isCheap(node);
    this.unscoutedCheapNodes = isUnscoutedCheap ? this.unscoutedCheapNodes + 1 : 0;
    if (hasStrayedFromLeftovers(this.unscoutedCheapNodes, context)) this.forecast.dropLeftovers();
  }

  /**
   * A scout that ended in a loop may only have used up its copy of the loop's input. The next one
   * sees more.
   */
  retireIfSpent(): void {
    const { steps } = this.forecast;
    const last = steps.at(-1);
    if (this.scout.tag !== 'ended' || !last) return;
    const endedInNewRound = last.node.repeats && last.round !== this.lastEnd?.round;
    const mayGoOn =
      endedInNewRound && readsFromPipe(last.state) && steps.length <= this.context.allSlots;
    if (!mayGoOn && steps.length > 1) return;
    this.lastEnd = last;
    this.machine.moveTo({ tag: 'none' });
  }

  onGone(id: ScoutId): void {
    if (this.scout.tag === 'running' && this.scout.id === id) this.machine.moveTo({ tag: 'ended' });
    const step = this.forecast.steps.find(({ seed }) => seed === id);
    if (!step) return;
    step.seed = undefined;
    if (this.isWaitingAt(step)) this.machine.moveTo({ tag: 'none' });
  }

  /** `own` is the step that the leader is at, if the scout begins with it. */
  onAnnounce(id: ScoutId, node: NodeInfo, state: ShellState, paths: NamedPaths, own?: Step): void {
    const { forecast } = this;
    this.context.account.noteStep();
    const known = own ?? forecast.claimLeftover(node, state);
    if (!known && node.isSpan && this.spanning.shouldEnter(node)) return this.enter(id, undefined);
    const step = known ?? this.predict(node, state, paths);
    forecast.releaseSeed(step);
    step.takeSeed(id, state, paths);
    this.machine.moveTo({ tag: 'waiting', step });
    if (own) return;
    forecast.steps.push(step);
    if (node.isSpan) this.spanning.noteRound(node);
    forecast.resolveConflicts(step);
    if (step.phase.tag === 'pending') forecast.checkReady(step);
  }

  /** Has a scout that is at a span go into it. With `layers`, it gets a new sandbox. */
  private enter(scout: ScoutId, layers: LayerOrder[] | undefined): void {
    const { leader, context } = this;
    this.machine.moveTo({ tag: 'running', id: scout, since: context.now, isNew: false });
    const advice = { kind: 'run' } as const;
    context.emit({ type: 'proceed', leader, scout, heir: undefined, advice, layers });
  }

  /** Gives up a predicted span for its nodes, if there is reason to. Not the leader's own step. */
  splitSpans(own: Step | undefined, hasIdleSlot: boolean): void {
    const { scout, forecast } = this;
    const isHeld = scout.tag === 'waiting' && (this.isWindowFull || scout.step.node.isFence);
    const step = this.spanning.stepToSplit(own, isHeld || scout.tag === 'ended', hasIdleSlot);
    if (!step) return;
    const { seed } = step;
    const earlier = forecast.before(step);
    step.seed = undefined;
    const isDoomed = ({ node, result }: Step): boolean =>
      node === step.node && !result && this.context.profiles.of(node).isSplit;
    const doomed = forecast.steps.slice(earlier.length + 1).filter(isDoomed);
    for (const round of [step, ...doomed]) forecast.discard(round, { kind: 'split' });
    this.stop(earlier.length);
    if (seed !== undefined) this.enter(seed, layersOf(earlier));
  }

  private predict(node: NodeInfo, state: ShellState, paths: NamedPaths): Step {
    const step = new Step(this.context.nextId(), node, state, paths);
    const hasGuessedWord = [...paths.reads, ...paths.outputs].some((path) =>
      path.includes(PLACEHOLDER),
    );
    const guessed = guessedKey(state, node.uses) ?? (hasGuessedWord ? 'arguments' : undefined);
    const coming = this.forecast.steps.map((earlier) => earlier.node);
    const unknown = guessed === undefined ? undefined : this.misfits.ofGuess(guessed, coming);
    step.foundAt = this.context.now;
    step.isGuesswork = unknown !== undefined && !node.objection;
    step.reason = node.objection ?? unknown ?? this.context.profiles.update(node).takeRest();
    if (step.reason) step.moveTo({ tag: 'left' });
    return step;
  }

  /** Sends a new scout from a step that has finished otherwise than the last one assumed. */
  reconsider(step: Step): void {
    const { steps } = this.forecast;
    const { result, told, node } = step;
    const index = steps.indexOf(step);
    if (!result || index < 0) return;
    // A scout that stopped right after the step has probably missed one of its files.
    const stoppedRightAfter =
      this.scout.tag === 'ended' && index >= steps.length - 2 && node.isFollowed;
    const lackedFiles = result.changes.size > 0 && told?.effects === undefined;
    const missedThem = lackedFiles && (stoppedRightAfter || node.sequel === 'pattern');
    if (!missedThem && !this.isMisled(step, result)) return;
    step.hasSurprised ||= told !== undefined && told.status !== result.status;
    this.stop(index + 1);
    this.proceed(step, true);
  }

  /**
   * Lets a waiting scout go on, if there is reason to. `isBusy`: enough steps are ready to start.
   */
  advance(isBusy: boolean): void {
    const { scout } = this;
    if (scout.tag === 'running' && this.context.now - scout.since > SILENCE_LIMIT_MS) {
      this.context.emit({ type: 'stop-scout', scout: scout.id });
      this.machine.moveTo({ tag: 'ended' });
    }
    if (scout.tag !== 'waiting' || this.onlyGivesSeeds) return;
    const { step } = scout;
    const isFarEnough = step !== this.forecast.steps[0] && (isBusy || this.isWindowFull);
    if (!step.node.isFence && !isFarEnough && !this.awaitsResult(step)) this.proceed(step, false);
  }

  private proceed(step: Step, isFromSeed: boolean): void {
    const { seed, phase, node, result } = step;
    if (seed === undefined) return;
    const status = result?.status ?? this.context.profiles.of(node).expectation(step.round).status;
    const advice = adviceFor(step, status);
    const staysAsSeed = phase.tag !== 'real' && (phase.tag !== 'left' || node.isSpan === true);
    const heir = staysAsSeed ? this.context.nextId() : undefined;
    const needsNewSandbox = isFromSeed || (result !== undefined && result.changes.size > 0);
    const layers = needsNewSandbox ? layersOf([...this.forecast.before(step), step]) : undefined;
    step.told = advice.kind === 'run' ? undefined : { status, effects: result?.effects };
    if (!staysAsSeed) step.seed = undefined;
    this.machine.moveTo({
      tag: 'running',
      id: heir ?? seed,
      since: this.context.now,
      isNew: false,
    });
    this.context.emit({ type: 'proceed', leader: this.leader, scout: seed, heir, advice, layers });
  }
}
