/** What the parts of the scheduler share while they handle one event. */
import type { AttemptId } from '../executor/attempt/request';
import { Account } from './account';
import type { Action } from './messages';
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
}

export class Context {
  readonly profiles = new Profiles();
  readonly account = new Account();
  /** Attempts that were told to end and have not yet. */
  readonly dying = new Set<AttemptId>();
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

  emit(action: Action): void {
    this.actions.push(action);
  }

  /** Steps, attempts and the forks of scouts are numbered from one sequence. */
  nextId(): number {
    return ++this.lastId;
  }
}
