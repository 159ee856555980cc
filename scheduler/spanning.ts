/** Keeps track of which spans one leader and its scout pass as a whole, and which they enter. */
import type { ShellState } from '../common/shell-state';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import type { Forecast } from './forecast';
import {
  COUNTING_MS,
  hasEnoughRounds,
  hasFailedAsSpan,
  isAlwaysEntered,
  isEnteredForNow,
  takesTooLong,
} from './policy/spans';
import type { Step } from './step';

export class Spanning {
  /** Enough of their rounds have been in sight. */
  private readonly plentiful = new Set<NodeInfo>();
  /** The present scout has seen all of their rounds, and those were too few. */
  private readonly scarce = new Set<NodeInfo>();

  constructor(
    private readonly forecast: Forecast,
    private readonly context: Context,
  ) {}

  /** A new scout may be in another loop, or another call. */
  forgetScarcity(): void {
    this.scarce.clear();
  }

  shouldEnter(span: NodeInfo): boolean {
    return this.scarce.has(span) || isEnteredForNow(span, this.context.profiles);
  }

  /** For the leader. `watched`: its nodes are each too quick for a snapshot. */
  mayRunAsOne(span: NodeInfo, watched: boolean, state: ShellState | undefined): boolean {
    const { steps, leftovers } = this.forecast;
    if (steps[0]?.node === span) return true;
    const fits = (step: Step): boolean =>
      step.node === span && state !== undefined && step.misfitWith(state) === undefined;
    if (leftovers.some(fits)) return true;
    return watched && steps.length === 0 && !isAlwaysEntered(span, this.context.profiles);
  }

  noteRound(span: NodeInfo): void {
    if (this.plentiful.has(span)) return;
    if (hasEnoughRounds(span, this.forecast.steps, this.context)) this.plentiful.add(span);
  }

  isPlentiful(span: NodeInfo): boolean {
    return this.plentiful.has(span);
  }

  /** The scout gets a moment to find out whether a span has enough rounds. */
  mayStart({ node, foundAt }: Step): boolean {
    if (!node.isSpan) return true;
    if (this.context.profiles.of(node).isSplit) return false;
    return this.isPlentiful(node) || this.context.now - foundAt > COUNTING_MS;
  }

  /**
   * The first predicted span that a scout has to go back to, and enter. `own` is the leader's step.
   * `seesNoMore`: the scout has gone as far as it can.
   */
  stepToSplit(own: Step | undefined, seesNoMore: boolean, hasIdleSlot: boolean): Step | undefined {
    const { forecast, context } = this;
    const spans = forecast.steps.filter((step) => step.node.isSpan && step !== own);
    const unfit = spans.find(
      (step) =>
        (context.profiles.of(step.node).isSplit && !step.result) ||
        hasFailedAsSpan(step, forecast.steps) ||
        takesTooLong(step, hasIdleSlot, context),
    );
    if (unfit) context.profiles.update(unfit.node).isSplit = true;
    if (unfit) return unfit;
    const scarce = seesNoMore
      ? spans.filter(({ node, result }) => !result && !this.isPlentiful(node))
      : [];
    const nodes = new Set(scarce.map(({ node }) => node));
    for (const node of nodes) {
      this.scarce.add(node);
      context.profiles.update(node).noteScarcity();
    }
    return scarce[0];
  }
}
