/** Steers one leader's scout: when it may go on, what it assumes, and when it has to go back. */
import { FILE_CHORES } from '../preprocessor/command-names';
import { PLACEHOLDER } from '../preprocessor/partial-order';
import type { Reason } from '../report/events';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import type { Forecast } from './forecast';
import type { Advice, LeaderId, NamedPaths, ScoutId } from './messages';
import { guessedKey, type ShellState, variableIn } from './shell-state';
import { newStep, roundOf, type Step } from './step';

/** How long the scout waits for a command that should be quick, before it guesses. */
const QUICK_PATIENCE_MS = 120;
/** With a history, the first attempts wait at most this long for the scout to find the critical path. */
const LONGEST_SURVEY_MS = 500;
/** A scout that finds no node for this long is running something big, or an endless loop. */
const SILENCE_LIMIT_MS = 3000;

type Scout =
  | { tag: 'none' }
  /** `isNew`: its first announcement will be the node that the leader is at. */
  | { tag: 'running'; id: ScoutId; since: number; isNew: boolean }
  /** At a step's node, waiting for advice. */
  | { tag: 'waiting'; step: Step }
  /** It came to the end of the script, as far as it could tell. */
  | { tag: 'ended' };

/** The guess makes a node's output files. What a real program puts in them seldom decides the way. */
const guessSuffices = (node: NodeInfo): boolean => node.writesFiles && node.pace !== 'instant' && !node.steers;

/** Names that the scout lists for itself are a better guess than a placeholder, even if a folder is still filling. */
const onlyLists = ({ pace, writesFiles, commands, files }: NodeInfo): boolean =>
  pace === 'quick' && !writesFiles && commands.some((name) => name === 'ls' || name === 'find') && !commands.some((name) => FILE_CHORES.has(name) || name === 'cp') && files.every(({ use }) => use === 'argument');

export class Scouting {
  scout: Scout = { tag: 'none' };
  private lastEnd: Step | undefined;
  private admittedAt = -Infinity;
  /** The line that last assigned each variable. */
  private readonly assignedAt = new Map<string, number>();

  constructor(
    private readonly leader: LeaderId,
    private readonly forecast: Forecast,
    private readonly context: Context,
  ) {}

  /** Why a state key keeps a step from running ahead. */
  reasonFor(key: string): Reason {
    const name = variableIn(key);
    return name === undefined ? { kind: 'state', what: key.replace('?', '') } : { kind: 'variable', name, line: this.assignedAt.get(name) };
  }

  noteAssignments({ writes, source }: NodeInfo): void {
    for (const { name } of writes) this.assignedAt.set(name, source.line);
  }

  /** Gives up the prediction after the first `kept` steps. */
  stop(kept: number): void {
    if (this.scout.tag === 'running') this.context.emit({ type: 'stop-scout', scout: this.scout.id });
    this.scout = { tag: 'none' };
    this.forecast.unconfirm(kept);
  }

  admit(id: ScoutId): void {
    this.scout = { tag: 'running', id, since: this.context.now, isNew: true };
    this.admittedAt = this.context.now;
    this.context.emit({ type: 'admit-scout', scout: id });
  }

  /** A new scout is still on its first pass through the window, and may yet find a much longer command than `first`. */
  isSurveying(first: Step | undefined): boolean {
    const { now, profiles, options } = this.context;
    const isMoving = this.scout.tag === 'running' || (this.scout.tag === 'waiting' && this.forecast.steps.length <= options.window && !this.scout.step.node.isFence);
    const firstMs = first && profiles.of(first.node).expectation(first.round).ms;
    return isMoving && firstMs !== undefined && profiles.longestMs > 2 * firstMs && now - this.admittedAt < Math.min(profiles.longestMs / 5, LONGEST_SURVEY_MS);
  }

  /** A scout that ended in a loop may only have used up its copy of the loop's input. The next one sees more. */
  retireIfSpent(): void {
    const { steps } = this.forecast;
    const last = steps.at(-1);
    const mayGoOn = last?.node.repeats === true && last.round !== this.lastEnd?.round && steps.length <= this.context.slots && last.state.get('!streams') === '1';
    if (this.scout.tag !== 'ended' || !(mayGoOn || steps.length === 1)) return;
    this.lastEnd = last;
    this.scout = { tag: 'none' };
  }

  onGone(id: ScoutId): void {
    if (this.scout.tag === 'running' && this.scout.id === id) this.scout = { tag: 'ended' };
    const step = this.forecast.steps.find(({ seed }) => seed === id);
    if (!step) return;
    step.seed = undefined;
    if (this.scout.tag === 'waiting' && this.scout.step === step) this.scout = { tag: 'none' };
  }

  /** `own` is the step that the leader is at, if the scout begins with it. */
  onAnnounce(id: ScoutId, node: NodeInfo, state: ShellState, paths: NamedPaths, own?: Step): void {
    const step = own ?? this.forecast.claimLeftover(node, state) ?? this.newStep(node, state, paths);
    this.forecast.releaseSeed(step);
    Object.assign(step, { state, paths, round: roundOf(paths), seed: id, told: undefined, blocker: undefined });
    this.scout = { tag: 'waiting', step };
    if (own) return;
    this.forecast.steps.push(step);
    this.forecast.resolveConflicts(step);
    if (step.phase.tag === 'pending') this.forecast.obstacleTo(step);
  }

  private newStep(node: NodeInfo, state: ShellState, paths: NamedPaths): Step {
    const step = newStep(this.context.nextId(), node, state, paths);
    const guessed = guessedKey(state, node.uses);
    const hasGuessedWord = [...paths.reads, ...paths.outputs].some((path) => path.includes(PLACEHOLDER));
    const unknown = guessed === undefined && !hasGuessedWord ? undefined : this.reasonFor(guessed ?? 'arguments');
    step.isGuesswork = unknown !== undefined && !node.objection;
    step.reason = node.objection ?? unknown ?? this.context.profiles.of(node).takeRest();
    if (step.reason) step.phase = { tag: 'left' };
    return step;
  }

  /** Whether the scout's path or state may be wrong, now that a step's outcome is known. */
  isMisled(step: Step, status: number, changesVariables: boolean, effects?: string): boolean {
    const { told, node } = step;
    if (!told || (effects !== undefined && told.effects === effects)) return false;
    if (told.status !== status) return true;
    const isUsed = node.steers || node.writes.length === 0 || this.forecast.steps.some((later) => later.isGuesswork);
    return changesVariables && isUsed;
  }

  /** Sends a new scout from a step that has finished otherwise than the last one assumed. */
  reconsider(step: Step): void {
    const index = this.forecast.steps.indexOf(step);
    if (step.phase.tag !== 'finished' || index < 0) return;
    const { status, changesVariables, effects, changes } = step.phase.result;
    // A scout that stopped right after the step has probably missed one of its files.
    const isStranded = this.scout.tag === 'ended' && changes.size > 0 && step.told?.effects === undefined && index >= this.forecast.steps.length - 2;
    if (!this.isMisled(step, status, changesVariables, effects) && !(isStranded && step.node.isFollowed)) return;
    this.stop(index + 1);
    if (step.seed !== undefined) this.proceed(step, true);
  }

  /** Lets a waiting scout go on, if there is reason to. `isBusy`: enough steps are ready to start. */
  advance(isBusy: boolean): void {
    const { now, options } = this.context;
    if (this.scout.tag === 'running' && now - this.scout.since > SILENCE_LIMIT_MS) {
      this.context.emit({ type: 'stop-scout', scout: this.scout.id });
      this.scout = { tag: 'ended' };
    }
    if (this.scout.tag !== 'waiting') return;
    const { step } = this.scout;
    const isAtLeader = step === this.forecast.steps[0];
    const isFar = isBusy || this.forecast.steps.length > options.window;
    if (!step.node.isFence && (isAtLeader || !isFar) && !this.awaitsResult(step)) this.proceed(step, false);
  }

  awaitsResult(step: Step): boolean {
    if (this.scout.tag !== 'waiting' || this.scout.step !== step || !this.context.profiles.looksQuick(step.node) || guessSuffices(step.node)) return false;
    if (step.phase.tag === 'running') return this.context.now - step.phase.attempt.startedAt < QUICK_PATIENCE_MS;
    return step.phase.tag === 'pending' && this.isWorthAttempt(step) && !this.forecast.obstacleTo(step);
  }

  /** A cheap step is worth an attempt only for the sake of the steps after it. */
  isWorthAttempt(step: Step): boolean {
    const { node, told } = step;
    if (!this.context.profiles.isCheap(node)) return true;
    if (node.steers || (told === undefined && !guessSuffices(node) && this.context.profiles.of(node).changesFiles !== false)) return true;
    const { steps } = this.forecast;
    for (let index = steps.length - 1, later = steps[index]; later && later !== step; later = steps[--index]) {
      if (later.after.has(step.id) && later.phase.tag === 'pending' && this.isWorthAttempt(later)) return true;
    }
    return false;
  }

  private proceed(step: Step, isFromSeed: boolean): void {
    const { seed, phase, node } = step;
    if (seed === undefined) return;
    const result = phase.tag === 'finished' ? phase.result : undefined;
    const status = result?.status ?? this.context.profiles.of(node).expectation(step.round).status;
    const isHarmless = (node.pace === 'instant' && !node.writesFiles) || (node.steers && onlyLists(node) && phase.tag === 'pending');
    const advice: Advice = result ? { how: 'result', effects: result.effects } : isHarmless ? { how: 'run' } : { how: 'guess', node, status };
    const staysAsSeed = phase.tag !== 'left' && phase.tag !== 'real';
    const heir = staysAsSeed ? this.context.nextId() : undefined;
    const needsNewView = isFromSeed || (result !== undefined && result.changes.size > 0);
    const layers = needsNewView ? this.forecast.layersOf([...this.forecast.before(step), step]) : undefined;
    step.told = advice.how === 'run' ? undefined : { status, effects: result?.effects };
    if (!staysAsSeed) step.seed = undefined;
    this.noteAssignments(node);
    this.scout = { tag: 'running', id: heir ?? seed, since: this.context.now, isNew: false };
    this.context.emit({ type: 'proceed', leader: this.leader, scout: seed, heir, advice, layers });
  }
}
