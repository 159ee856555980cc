/** Shares out the slots of other hosts, and says how many more would be of use. */
import type { Context } from './context';
import type { HostOffer } from './messages';
import { hostNear } from './policy/near';
import type { Step } from './step';

/** A command that takes less does not repay the trip. */
const SHORTEST_TRIP_MS = 250;

interface Room {
  slots: number;
  memory: number;
}

export class Placement {
  private readonly rooms = new Map<HostOffer, Room>();
  private runningCount = 0;
  private demand = { slots: 0, cores: 1 };
  private lastDemand = this.demand;

  constructor(private readonly context: Context) {}

  /** Call this first in each round, with all steps. */
  begin(steps: readonly Step[]): void {
    this.rooms.clear();
    this.runningCount = 0;
    this.demand = { slots: 0, cores: 1 };
    for (const host of this.context.hosts) this.rooms.set(host, { ...host });
    for (const step of steps) {
      const host = step.phase.tag === 'running' ? step.phase.attempt.host : undefined;
      if (host) this.occupy(host, step);
    }
  }

  occupy({ id }: HostOffer, step: Step): void {
    const [host, room] = [...this.rooms].find(([offer]) => offer.id === id) ?? [];
    if (!host || !room) return;
    room.slots -= this.coresOf(step, host);
    room.memory -= this.context.profiles.of(step.node).peakBytes;
    this.runningCount++;
    this.demand.slots += this.coresOf(step, host);
  }

  /** Undefined if it has to stay here, or no host has room. */
  hostFor(step: Step): HostOffer | undefined {
    if (!this.mayTravel(step) || this.runningCount >= this.context.options.remoteJobs) {
      return undefined;
    }
    const { peakBytes, unfitHosts } = this.context.profiles.of(step.node);
    const near = hostNear(step, this.context);
    const isAllowed = (host: HostOffer): boolean =>
      near ? host === near : !unfitHosts.has(host.name);
    const fitting = [...this.rooms].filter(
      ([host, { slots, memory }]) =>
        isAllowed(host) && slots >= this.coresOf(step, host) && memory >= peakBytes,
    );
    // The fullest first, so that the others can be given back.
    const [host] = fitting.toSorted(([, a], [, b]) => a.slots - b.slots)[0] ?? [];
    return host;
  }

  /** The steps that have found no slot. */
  noteWaiting(ready: readonly Step[]): void {
    const { profiles, options } = this.context;
    const hasRoom = [...this.rooms.values()].some(({ slots }) => slots > 0);
    // More hosts of the same kind would not help one that the present ones are unfit for.
    const wanting = ready.filter(
      (step) => this.mayTravel(step) && !(hasRoom && profiles.of(step.node).unfitHosts.size > 0),
    );
    for (const step of wanting.slice(0, Math.max(options.remoteJobs - this.runningCount, 0))) {
      const cores = this.coresOf(step);
      this.runningCount++;
      this.demand = { slots: this.demand.slots + cores, cores: Math.max(this.demand.cores, cores) };
    }
  }

  /** Call this last in each round. */
  end(): void {
    const { demand, lastDemand, context } = this;
    // The very first command may be one for such a host.
    if (context.options.hasNearHosts && context.firstDemandAt === undefined) demand.slots ||= 1;
    if (demand.slots > 0) context.firstDemandAt ??= context.now;
    if (demand.slots === lastDemand.slots && demand.cores === lastDemand.cores) return;
    this.lastDemand = demand;
    context.emit({ type: 'demand', ...demand });
  }

  private coresOf({ node }: Step, host?: HostOffer): number {
    const cores = Math.max(Math.round(this.context.profiles.of(node).cores), 1);
    return Math.min(cores, host?.slots ?? Infinity);
  }

  /** A short step goes too if the scout, or a longer step, would else wait for its turn. */
  private mayTravel(step: Step): boolean {
    const { profiles, options, slots } = this.context;
    const profile = profiles.of(step.node);
    if (options.remoteJobs === 0 || profile.staysHome || slots === 0) return false;
    if (hostNear(step, this.context)) return true;
    const { ms } = profile.expectation(step.round);
    const isShort = ms === undefined ? profiles.isCheap(step.node) : ms < SHORTEST_TRIP_MS;
    const hasNoSlotHere = options.slotsAreStrict && slots === 1;
    return !isShort || (hasNoSlotHere && this.context.hosts.length > 0);
  }
}
