/**
 * Shares out the slots: pauses and resumes attempts, starts those that are ready, and lets scouts
 * go on.
 */
import type { Context } from './context';
import type { HostOffer } from './messages';
import { Placement } from './placement';
import { workSoFarMs } from './policy/costs';
import { hostNear } from './policy/near';
import { isWorthAttempt } from './policy/scout-advice';
import { type Choice, enoughReadySteps, mayExceedSlots, nextToStart } from './policy/slots';
import type { AttemptState, Step } from './step';
import type { Timeline } from './timeline';

export class Dispatcher {
  private freeSlots = 0;
  /** Only if other hosts may be used. */
  private readonly placement: Placement | undefined;

  constructor(private readonly context: Context) {
    this.placement = context.options.remoteJobs > 0 ? new Placement(context) : undefined;
  }

  /** `timelines` are in program order. `leaderCount` of them need a slot of their own. */
  dispatch(timelines: readonly Timeline[], leaderCount: number): void {
    this.freeSlots = this.context.slots - leaderCount;
    this.placement?.begin(timelines.flatMap(({ forecast }) => forecast.all()));
    this.shareAmongRunning(timelines);
    for (const timeline of timelines) this.noteUnfinishedRounds(timeline);
    const mayStart = !timelines.some((timeline) => this.needsNoSandboxes(timeline));
    for (const timeline of timelines) {
      const stillReady = mayStart ? this.startReadySteps(timeline) : [];
      this.placement?.noteWaiting(stillReady);
      timeline.scouting.splitSpans(timeline.ownStep, this.freeSlots > 0 && stillReady.length === 0);
      timeline.scouting.advance(stillReady.length >= enoughReadySteps(this.context));
      timeline.forecast.dropLeftovers(this.context.options.window);
    }
    this.placement?.end();
    if (this.freeSlots <= 0) this.context.lastFullAt = this.context.now;
  }

  private needsNoSandboxes({ position }: Timeline): boolean {
    return (
      position.tag === 'clearing' ||
      (this.context.options.sandboxKilling && position.tag === 'committing')
    );
  }

  private shareAmongRunning(timelines: readonly Timeline[]): void {
    for (const { forecast, position } of timelines) {
      for (const step of forecast.all()) {
        if (step.phase.tag !== 'running') continue;
        // The attempt that a leader waits for has that leader's slot.
        const isAwaited = position.tag === 'waiting' && position.step === step;
        const needsNone = isAwaited || step.phase.attempt.host !== undefined;
        const hasSlot = needsNone || this.freeSlots > 0 || mayExceedSlots(step, this.context);
        if (!needsNone) this.freeSlots--;
        // No slots at all means that the script has been stopped, as by Ctrl-Z.
        this.setPaused(step.phase.attempt, !hasSlot || this.context.slots === 0);
      }
    }
  }

  private noteUnfinishedRounds({ forecast, position }: Timeline): void {
    const { profiles, now } = this.context;
    if (position.tag === 'running' && position.step) {
      profiles.update(position.step.node).noteUnfinishedRound(now - position.decidedAt);
    }
    for (const { node, phase } of forecast.steps) {
      if (phase.tag !== 'running' || phase.attempt.paused) continue;
      profiles.update(node).noteUnfinishedRound(workSoFarMs(phase.attempt, now));
    }
  }

  private setPaused(attempt: AttemptState, paused: boolean): void {
    if (paused !== attempt.paused) {
      this.context.emit({ type: paused ? 'pause' : 'resume', attempt: attempt.id });
    }
    attempt.paused = paused;
  }

  /** Returns the steps that are still waiting for a slot. */
  private startReadySteps(timeline: Timeline): readonly Step[] {
    for (;;) {
      const ready = this.sortOutPending(timeline);
      this.evictPassedOver(timeline, ready);
      const stillReady = this.startWhatFits(timeline, ready);
      if (stillReady) return stillReady;
    }
  }

  /**
   * Returns the steps that seem ready, and notes on the others what holds them back. Looking into
   * that takes as long as the window is, so it is done again only when a step is about to start.
   */
  private sortOutPending({ forecast, scouting }: Timeline): Step[] {
    const { steps, leftovers } = forecast;
    const canMakeRoom = this.freeSlots > 0 || leftovers.length > 0 || this.placement !== undefined;
    if (!canMakeRoom && scouting.scout.tag !== 'waiting') return [];
    const enough = enoughReadySteps(this.context);
    const ready: Step[] = [];
    for (const step of steps) {
      if (ready.length > enough) break;
      if (step.phase.tag !== 'pending' || step.isStillBlocked) continue;
      if (!scouting.spanning.mayStart(step)) continue;
      if (!isWorthAttempt(step, steps, this.context.profiles)) continue;
      if (step.seemsReady || forecast.checkReady(step)) ready.push(step);
    }
    return ready;
  }

  /** A leftover that the scout has passed over is only holding a slot. */
  private evictPassedOver({ forecast, scouting }: Timeline, ready: readonly Step[]): void {
    if (this.freeSlots > 0 || ready.length === 0) return;
    const hasMovedOn = scouting.scout.tag === 'ended' || ready.length >= this.context.slots;
    const passedOver = forecast.leftovers.findLast(
      ({ phase }) => phase.tag === 'running' && !phase.attempt.host,
    );
    if (!hasMovedOn || !passedOver) return;
    forecast.remove(passedOver);
    this.freeSlots++;
  }

  /** Returns the others, or undefined if one of them has turned out not to be ready. */
  private startWhatFits(
    { forecast, scouting, position }: Timeline,
    found: readonly Step[],
  ): readonly Step[] | undefined {
    const [first] = found;
    if (!first) return found;
    const real = position.tag === 'running' ? position : undefined;
    const situation = {
      isSurveying: scouting.isSurveying(first),
      realMs: real ? this.context.now - real.decidedAt : 0,
    };
    let ready = found;
    for (;;) {
      const choice = { ...situation, ready, steps: forecast.steps, freeSlots: this.freeSlots };
      const [step, host] = this.nextPlaced(choice) ?? [];
      if (!step) return ready;
      if (!forecast.checkReady(step)) return undefined;
      forecast.start(step, real?.arrivedAt, false, host);
      if (host) this.placement?.occupy(host, step);
      else this.freeSlots--;
      ready = ready.filter((other) => other !== step);
    }
  }

  /** A slot here comes before one on another host, unless that host has the step's data. */
  private nextPlaced(choice: Choice): [Step, HostOffer?] | undefined {
    const { placement, context } = this;
    const mayStay = choice.ready.filter((step) => !hostNear(step, context));
    const here =
      mayStay.length > 0 ? nextToStart({ ...choice, ready: mayStay }, context) : undefined;
    if (here) return [here];
    if (!placement || context.hosts.length === 0) return undefined;
    const ready = choice.ready.filter((step) => placement.hostFor(step));
    const step =
      ready.length > 0 ? nextToStart({ ...choice, ready, freeSlots: 1 }, context) : undefined;
    return step && [step, placement.hostFor(step)];
  }
}
