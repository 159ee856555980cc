/**
 * The scheduler's core: events in, actions out. It does no I/O and reads no clock. See
 * docs/scheduler.md.
 */
import { getOrAdd } from '../common/collections';
import type { AttemptId } from '../executor/attempt/request';
import { Context, type SchedulerOptions } from './context';
import { Dispatcher } from './dispatch';
import type { Action, LeaderId, SchedulerEvent } from './messages';
import type { Profiles } from './profiles';
import type { Step } from './step';
import { type AllTimelines, Timeline } from './timeline';

export class Scheduler {
  private readonly context: Context;
  private readonly dispatcher: Dispatcher;
  private readonly timelines = new Map<LeaderId, Timeline>();
  private readonly everyone: AllTimelines = {
    killSandboxes: () => this.killSandboxes(),
    stopLookingAhead: () => this.inOrder().forEach((timeline) => timeline.stopLookingAhead()),
    aheadMs: () => this.inOrder().reduce((sum, { forecast }) => sum + forecast.aheadMs, 0),
  };

  constructor(options: SchedulerOptions, slots: number) {
    this.context = new Context(options, slots);
    this.dispatcher = new Dispatcher(this.context);
  }

  get profiles(): Profiles {
    return this.context.profiles;
  }

  /** It has done all that it can do ahead, until a real shell moves on. */
  get isSettled(): boolean {
    const { hasScouted, firstDemandAt, hosts } = this.context;
    const awaitsHosts = firstDemandAt !== undefined && hosts.length === 0;
    return hasScouted && !awaitsHosts && this.inOrder().every(({ isSettled }) => isSettled);
  }

  leaders(): LeaderId[] {
    return [...this.timelines.keys()];
  }

  /** How many commands are running, and how many have finished and wait for their turn. */
  counts(): { running: number; ahead: number } {
    const phases = this.inOrder().flatMap(({ forecast }) =>
      forecast.all().map(({ phase }) => phase),
    );
    const attempts = phases.filter((phase) => phase.tag === 'running' && !phase.attempt.paused);
    const finished = phases.filter(({ tag }) => tag === 'finished');
    return { running: attempts.length + this.busyLeaders().length, ahead: finished.length };
  }

  /**
   * The leaders that are running a command themselves, and not through a subshell that is a leader
   * too.
   */
  busyLeaders(): LeaderId[] {
    return this.innermost().flatMap(({ leader, position }) =>
      position.tag === 'running' ? leader : [],
    );
  }

  /** How many cores the node that a leader is at has been seen to use, and at least one. */
  coresOfLeader(leader: LeaderId): number {
    return this.coresOf(this.timelines.get(leader)?.ownStep);
  }

  coresOfAttempt(attempt: AttemptId): number {
    return Math.max(
      1,
      ...this.inOrder().map(({ forecast }) => this.coresOf(forecast.stepOf(attempt))),
    );
  }

  private coresOf(step: Step | undefined): number {
    return Math.max(step ? this.profiles.of(step.node).cores : 0, 1);
  }

  handle(event: SchedulerEvent): Action[] {
    const { context } = this;
    context.now = event.now;
    context.actions = [];
    this.route(event);
    for (const timeline of this.timelines.values()) timeline.answer();
    // Most events are reports of progress that change nothing.
    const hasChanged = event.type !== 'progress' || context.actions.length > 0;
    if (hasChanged) this.dispatcher.dispatch(this.inOrder(), this.innermost().length);
    return context.actions;
  }

  private route(event: SchedulerEvent): void {
    switch (event.type) {
      case 'tick':
        this.context.slots = event.slots;
        break;
      case 'hosts':
        this.context.hosts = event.hosts;
        break;
      case 'dead':
        this.context.dying.delete(event.attempt);
        break;
      case 'end':
        for (const timeline of this.timelines.values()) timeline.end();
        break;
      case 'leader':
        this.addLeader(event.leader).parent = event.parent;
        break;
      default:
        this.timelines.get(event.leader)?.handle(event);
        if (event.type === 'leader-gone') this.timelines.delete(event.leader);
    }
  }

  private addLeader(leader: LeaderId): Timeline {
    return getOrAdd(
      this.timelines,
      leader,
      () => new Timeline(leader, this.context, this.everyone),
    );
  }

  private killSandboxes(): void {
    for (const { forecast } of this.inOrder()) {
      const running = forecast.all().filter(({ phase }) => phase.tag === 'running');
      for (const step of running) forecast.discard(step, { kind: 'sandbox-killing' });
    }
  }

  /** A subshell's steps come before those that follow it in its parent. */
  private inOrder(): Timeline[] {
    return [...this.timelines.values()].reverse();
  }

  private innermost(): Timeline[] {
    const timelines = this.inOrder();
    return timelines.filter(({ leader }) => !timelines.some(({ parent }) => parent === leader));
  }
}
