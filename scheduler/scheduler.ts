/** The scheduler's core: a pure state machine. It does no I/O and reads no clock. */
import { Context, type SchedulerOptions } from './context';
import type { Forecast } from './forecast';
import type { Action, Event, LeaderId } from './messages';
import { takeNext } from './priorities';
import type { Profiles } from './profiles';
import { isStillBlocked, type Step } from './step';
import { Timeline } from './timeline';

/** The scout rests while this many steps per slot are ready to start. */
const READY_PER_SLOT = 2;

export class Scheduler {
  private readonly context: Context;
  private readonly timelines = new Map<LeaderId, Timeline>();

  constructor(options: SchedulerOptions, slots: number) {
    this.context = new Context(options, slots);
  }

  get profiles(): Profiles {
    return this.context.profiles;
  }

  leaders(): LeaderId[] {
    return [...this.timelines.keys()];
  }

  /** How many commands are running, and how many have finished and wait for their turn. */
  counts(): { running: number; ahead: number } {
    const phases = this.inOrder().flatMap(({ forecast }) => forecast.all().map(({ phase }) => phase));
    const running = phases.filter((phase) => phase.tag === 'running' && !phase.attempt.paused).length + this.busyLeaders().length;
    return { running, ahead: phases.filter(({ tag }) => tag === 'finished').length };
  }

  /** The leaders that are running a command themselves, and not through a subshell that is a leader too. */
  busyLeaders(): LeaderId[] {
    return this.innermost().flatMap(({ leader, position }) => (position.tag === 'running' ? leader : []));
  }

  handle(event: Event): Action[] {
    const { context } = this;
    context.now = event.now;
    context.actions = [];
    if (event.type === 'tick') context.slots = event.slots;
    else if (event.type === 'dead') context.dying.delete(event.attempt);
    else if (event.type === 'end') this.timelines.forEach((timeline) => timeline.end());
    else if (event.type === 'leader') this.timeline(event.leader).parent = event.parent;
    else this.timelines.get(event.leader)?.handle(event);
    if (event.type === 'leader-gone') this.timelines.delete(event.leader);

    for (const timeline of this.timelines.values()) timeline.settle(() => this.running());
    // Most events are reports of progress that change nothing.
    if (event.type !== 'progress' || context.actions.length > 0) this.dispatch();
    return context.actions;
  }

  private timeline(leader: LeaderId): Timeline {
    const timeline = this.timelines.get(leader) ?? new Timeline(leader, this.context);
    this.timelines.set(leader, timeline);
    return timeline;
  }

  /** A subshell's steps come before those that follow it in its parent. */
  private inOrder(): Timeline[] {
    return [...this.timelines.values()].reverse();
  }

  private innermost(): Timeline[] {
    const timelines = this.inOrder();
    return timelines.filter(({ leader }) => !timelines.some(({ parent }) => parent === leader));
  }

  private running(): [Forecast, Step][] {
    return this.inOrder().flatMap(({ forecast }) => forecast.all().flatMap((step): [Forecast, Step][] => (step.phase.tag === 'running' ? [[forecast, step]] : [])));
  }

  /** Every leader has a slot of its own, for its command or for the attempt that it waits for. */
  private shareSlots(): number {
    const awaited = new Set(this.inOrder().map(({ position }) => (position.tag === 'waiting' ? position.step : undefined)));
    const { options, profiles, slots } = this.context;
    let free = slots - this.innermost().length;
    for (const [, step] of this.running()) {
      if (step.phase.tag !== 'running') continue;
      const { attempt } = step.phase;
      const hasSlot = awaited.has(step) || free-- > 0 || (!options.slotsAreStrict && profiles.isCheap(step.node));
      // No slots at all means that the script has been stopped, as by Ctrl-Z.
      const paused = !hasSlot || slots === 0;
      if (paused !== attempt.paused) this.context.emit({ type: paused ? 'pause' : 'resume', attempt: attempt.id });
      attempt.paused = paused;
    }
    return free;
  }

  private dispatch(): void {
    const { options, profiles, slots, now } = this.context;
    const isClearing = this.inOrder().some(({ position }) => position.tag === 'clearing' || (options.sandboxKilling && position.tag === 'committing'));
    let free = this.shareSlots();
    for (const { forecast, scouting, position } of this.inOrder()) {
      // With durations to compare, it pays to see the whole window. Without, the first steps are the best to start.
      const enough = profiles.hasHistory ? Infinity : slots * READY_PER_SLOT;
      const ready: Step[] = [];
      const isPointless = free <= 0 && scouting.scout.tag !== 'waiting' && forecast.leftovers.length === 0;
      for (const step of isClearing || isPointless ? [] : forecast.steps) {
        const isWanted = step.phase.tag === 'pending' && ready.length <= enough && !isStillBlocked(step) && scouting.isWorthAttempt(step);
        if (isWanted && !forecast.obstacleTo(step)) ready.push(step);
      }
      // A leftover that the scout has passed over is only holding a slot.
      const hasMovedOn = ready.length > 0 && (scouting.scout.tag === 'ended' || ready.length >= slots);
      const passedOver = free <= 0 && hasMovedOn ? forecast.leftovers.findLast(({ phase }) => phase.tag === 'running') : undefined;
      if (passedOver) forecast.remove(passedOver, { kind: 'not-reached' });
      if (passedOver) free++;
      const awaitsSurvey = scouting.isSurveying(ready[0]);
      for (; free >= 0 && ready.length > 0; free--) {
        const isLimited = free === 0 || awaitsSurvey;
        // The scout waits for this one, so it holds up all the steps that follow.
        const quick = ready.findIndex((step) => profiles.isCheap(step.node) && step.told === undefined);
        if (isLimited && (quick < 0 || (free === 0 && options.slotsAreStrict))) break;
        const step = quick >= 0 ? ready.splice(quick, 1)[0] : takeNext(ready, forecast.steps, profiles, position.tag === 'running' ? now - position.decidedAt : 0, now);
        if (step) forecast.start(step, position.tag === 'running' ? position.arrivedAt : undefined);
      }
      scouting.advance(ready.length >= enough);
      for (const step of forecast.leftovers.slice(options.window)) forecast.remove(step, { kind: 'not-reached' });
    }
  }
}
