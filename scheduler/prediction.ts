/** Compares what a leader really does with its forecast, and gives up what has proved wrong. */
import { placeOf, type Reason } from '../common/events';
import { differences, type ShellState } from '../common/shell-state';
import type { BlindSpot } from './blind-spot';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import type { Forecast } from './forecast';
import type { LeaderEvent } from './messages';
import type { Misfits } from './misfits';
import { isOnlyCheapInSight } from './policy/scout-advice';
import type { Scouting } from './scouting';
import { Step } from './step';

const NO_PATHS = { reads: [], outputs: [], appends: [] };

export class Prediction {
  constructor(
    private readonly forecast: Forecast,
    private readonly scouting: Scouting,
    private readonly blindSpot: BlindSpot,
    private readonly misfits: Misfits,
    private readonly context: Context,
  ) {}

  /**
   * Returns the step for the leader's node: the predicted one if that fits, and otherwise one in
   * its place.
   */
  stepFor(node: NodeInfo, state: ShellState | undefined): Step {
    const [predicted] = this.forecast.steps;
    if (!predicted) return this.startOver(node, state, this.blindSpot.reasonAt(node, state));
    if (predicted.node !== node || !state) {
      return this.startOver(node, state, { kind: 'unpredicted' });
    }
    const stateMatters = predicted.attempt !== undefined || !node.objection;
    const key = stateMatters ? predicted.misfitWith(state) : undefined;
    if (key === undefined) return predicted;
    const reason = this.misfitOf(predicted, key, state);
    if (predicted.attempt) {
      this.context.profiles.update(node).noteFailure(reason);
      this.forecast.discard(predicted, reason);
    }
    return this.startOver(node, state, reason);
  }

  private startOver(node: NodeInfo, state: ShellState | undefined, reason: Reason): Step {
    this.lose(reason, 0);
    let step = state && this.forecast.claimLeftover(node, state);
    if (!step) {
      step = new Step(this.context.nextId(), node, state ?? new Map(), NO_PATHS);
      step.reason = reason;
    }
    this.forecast.steps.unshift(step);
    return step;
  }

  /**
   * Where the prediction for this node is wrong, later predictions that agree with it are wrong
   * too.
   */
  discardAllMispredicted(state: ShellState): void {
    const [predicted, ...later] = this.forecast.steps;
    if (!predicted) return;
    for (const step of later) {
      const assumed = step.attempt?.state;
      if (!assumed) continue;
      const isShared = (key: string): boolean =>
        !key.startsWith('?') && assumed.get(key) === predicted.state.get(key);
      const wrong = [...differences(predicted.state, state, step.uses)].find(isShared);
      if (wrong !== undefined) this.forecast.discard(step, this.misfitOf(step, wrong, state));
    }
  }

  misfitOf({ attempt, state, node }: Step, key: string, real: ShellState): Reason {
    return this.misfits.ofDifference(key, attempt?.state ?? state, real, node);
  }

  /**
   * Nothing may start across a fence. And with only cheap steps in sight, the leader is better off
   * not reporting each.
   */
  dropIfUseless({ isFence }: NodeInfo): void {
    const isScoutAtRest = this.scouting.scout.tag !== 'running';
    const isAllCheap = isScoutAtRest && isOnlyCheapInSight(this.forecast.steps, this.context);
    if (!isFence && !isAllCheap) return;
    this.lose({ kind: 'unscouted', why: 'all-quick' }, 1);
    this.forecast.dropLeftovers();
  }

  /** Gives up the prediction after the first `kept` steps. */
  lose(reason: Reason, kept: number): void {
    this.scouting.stop(kept);
    this.blindSpot.note(reason);
  }

  /**
   * Stops a scout that the real shell has overtaken, or that has guessed this node's outcome wrong.
   */
  checkAfter(
    step: Step | undefined,
    { node, status }: Extract<LeaderEvent, { type: 'done' }>,
  ): void {
    const { scouting } = this;
    if (!step || scouting.isBehind(step)) return scouting.stop(step ? 1 : 0);
    const written = node.writes[0]?.name;
    if (!scouting.isMisled(step, { status, changesVariables: written !== undefined })) return;
    const lackedOnlyValue = written !== undefined && step.told?.status === status;
    const variable = lackedOnlyValue ? written : undefined;
    this.lose({ kind: 'unpredicted', variable, ...placeOf(node.source) }, 1);
  }
}
