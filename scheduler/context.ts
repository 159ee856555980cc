/** What the parts of the scheduler share while they handle one event. */
import type { AttemptId } from '../executor/attempt/request';
import { Account } from './account';
import type { Action, HostOffer } from './messages';
import { Profiles } from './profiles';

export interface SchedulerOptions {
  /** How many nodes the scout may be ahead. */
  window: number;
  /** -j was given, so not even a quick command may exceed it. */
  slotsAreStrict: boolean;
  sandboxKilling: boolean;
  checkAllOnArrival: boolean;
  /** With --cache, a command is looked up and traced at its turn too. */
  caches: boolean;
  /** How many attempts may run at once on other hosts. */
  remoteJobs: number;
  /** With --near, a command may be sent to its data at its turn too. */
  hasNearHosts: boolean;
}

export class Context {
  readonly profiles = new Profiles();
  readonly account = new Account();
  /** Attempts that were told to end and have not yet. */
  readonly dying = new Set<AttemptId>();
  hosts: readonly HostOffer[] = [];
  /** When another host was first asked for. */
  firstDemandAt: number | undefined;
  actions: Action[] = [];
  now = 0;
  /** A scout has announced a node. */
  hasScouted = false;
  /** When a step could last have started only with another slot. */
  lastFullAt = -Infinity;
  /** A command has proved slow. */
  hasSlowPast = false;
  private lastId = 0;

  constructor(
    readonly options: SchedulerOptions,
    public slots: number,
  ) {}

  /** Those here and on the other hosts that are ready. */
  get allSlots(): number {
    const elsewhere = this.hosts.reduce((sum, { slots }) => sum + slots, 0);
    return this.slots + Math.min(elsewhere, this.options.remoteJobs);
  }

  emit(action: Action): void {
    this.actions.push(action);
  }

  /** Steps, attempts and the forks of scouts are numbered from one sequence. */
  nextId(): number {
    return ++this.lastId;
  }
}
