/** How many commands may run at once, by what the running ones take of the machine. */
import type { LocalAttempt } from '../executor/local/attempt';
import type { LeaderId } from '../scheduler/messages';
import type { Scheduler } from '../scheduler/scheduler';
import type { Load } from './load';
import type { DaemonOptions } from './options';
import type { Watchdog } from './watchdog';

export class SlotCount {
  current: number;

  constructor(
    private readonly options: DaemonOptions,
    private readonly load: Load,
    private readonly watchdog: Watchdog,
    private readonly known: Pick<Scheduler, 'coresOfLeader' | 'coresOfAttempt'>,
  ) {
    this.current = options.firstSlots;
  }

  /** `leaders` are running commands themselves. Returns whether the count has changed. */
  measure(leaders: readonly LeaderId[], attempts: readonly LocalAttempt[]): boolean {
    const before = this.current;
    const active = attempts.filter(({ isPaused }) => !isPaused);
    const begun = active.flatMap(({ recorder }) =>
      recorder && recorder.reader.callCount > 0 ? recorder.keeper.pid : [],
    );
    const firstDemand = (root: number): number => {
      const attempt = active.find(({ recorder }) => recorder?.keeper.pid === root);
      return attempt
        ? this.known.coresOfAttempt(attempt.request.id)
        : this.known.coresOfLeader(root);
    };
    this.load.sample([...leaders, ...begun], this.options.jobs === undefined, firstDemand);
    this.current = this.choose(leaders, active.length, active.length - begun.length);
    return this.current !== before;
  }

  private choose(leaders: readonly LeaderId[], active: number, unmeasured: number): number {
    const { load, options } = this;
    const { hasDiskToSpare, spareMemory } = this.watchdog;
    if (!hasDiskToSpare) return 1;
    if (options.jobs === undefined) return load.slots(unmeasured, spareMemory);
    const extraParts = leaders.reduce((sum, leader) => sum + this.extraPartsOf(leader), 0);
    return Math.max(
      Math.min(options.jobs - extraParts, load.byMemory(leaders.length + active, spareMemory)),
      1,
    );
  }

  /** A command that --width has split takes a slot for each part that is running. */
  private extraPartsOf(leader: LeaderId): number {
    const cores = Math.round(this.load.commands.get(leader)?.demand ?? 1);
    return Math.max(Math.min(cores, this.options.width) - 1, 0);
  }
}
