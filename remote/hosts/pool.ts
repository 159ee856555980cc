/** Starts outposts as the script's work demands, and gives them up when it no longer does. */
import { Host, type HostSetting, type Launch } from './host';
import type { Demand, Source } from './source';

/** The scout finds steps one by one, and each is not worth a job of its own. */
const SETTLING_MS = 25;
const LONGEST_SETTLING_MS = 200;
const MOST_QUEUED = 8;
const IDLE_MS = 10_000;
const UNWANTED_QUEUED_MS = 2000;
const FIRST_REST_MS = 1000;
const LONGEST_REST_MS = 300_000;
/** An outpost that has served for this long was not lost through a fault of its own. */
const PROVEN_MS = 30_000;

interface Member {
  source: Source;
  startedAt: number;
  wantedAt: number;
}

interface Setback {
  count: number;
  restsUntil: number;
}

export interface PoolSetting extends Omit<HostSetting, 'isReady' | 'isGone'> {
  isBusy: (host: Host) => boolean;
  /** The ready hosts are others than before. */
  hasChanged: () => void;
  hasLost: (host: Host, why: string) => void;
}

export class Pool {
  private readonly members = new Map<Host, Member>();
  /** Of a fixed outpost, or else of the source that makes new ones. */
  private readonly setbacks = new Map<Launch | Source, Setback>();
  private demand: Demand = { slots: 0, cores: 1 };
  private settling: { timer: NodeJS.Timeout; since: number } | undefined;

  constructor(
    private readonly sources: readonly Source[],
    private readonly setting: PoolSetting,
  ) {}

  ready(): Host[] {
    return [...this.members.keys()].filter(({ state }) => state === 'ready');
  }

  /** Those that may yet become ready. */
  starting(): Host[] {
    return [...this.members.keys()].filter(({ state }) => state === 'starting');
  }

  want(demand: Demand): void {
    const hasGrown = demand.slots > this.demand.slots;
    this.demand = demand;
    if (!hasGrown) return;
    this.grow(this.sources.filter(({ keepsIdle }) => keepsIdle));
    const since = this.settling?.since ?? performance.now();
    if (this.settling && performance.now() - since > LONGEST_SETTLING_MS) return;
    clearTimeout(this.settling?.timer);
    const settle = (): void => {
      this.settling = undefined;
      this.grow(this.sources);
    };
    this.settling = { timer: setTimeout(settle, SETTLING_MS), since };
  }

  tick(): void {
    if (!this.settling) this.grow(this.sources);
    this.shrink();
  }

  close(): void {
    clearTimeout(this.settling?.timer);
    this.demand = { slots: 0, cores: 1 };
    for (const host of this.members.keys()) host.dismiss();
    this.members.clear();
  }

  private grow(sources: readonly Source[]): void {
    for (const source of this.demand.slots > 0 ? sources : []) {
      for (let launch = this.nextOf(source); launch; launch = this.nextOf(source)) {
        this.start(launch, source);
      }
    }
  }

  private nextOf(source: Source): Launch | undefined {
    const now = performance.now();
    const resting = [...this.setbacks].flatMap(([key, { restsUntil }]) =>
      restsUntil > now ? key : [],
    );
    const isQueueFull = !source.keepsIdle && this.starting().length >= MOST_QUEUED;
    if (resting.includes(source) || isQueueFull) return undefined;
    const hosts = [...this.members.keys()];
    const slots = hosts.reduce((lacking, host) => lacking - host.slots, this.demand.slots);
    const taken = [
      ...hosts.map(({ launch }) => launch),
      ...resting.filter((key) => 'command' in key),
    ];
    return source.nextLaunch({ ...this.demand, slots }, taken);
  }

  private start(launch: Launch, source: Source): void {
    const host = new Host(launch, {
      ...this.setting,
      isReady: () => this.onReady(host),
      isGone: (_, why, isFinal) => this.onGone(host, why, isFinal),
    });
    const now = performance.now();
    this.members.set(host, { source, startedAt: now, wantedAt: now });
  }

  private onReady(host: Host): void {
    const member = this.members.get(host);
    if (member) member.wantedAt = performance.now();
    this.setting.hasChanged();
  }

  private onGone(host: Host, why: string, isFinal: boolean): void {
    const { source, startedAt } = this.members.get(host) as Member;
    const now = performance.now();
    const key = source.keepsIdle ? host.launch : source;
    const { count = 0, restsUntil = 0 } = this.setbacks.get(key) ?? {};
    // Those that were started together fail together.
    if (restsUntil < now) {
      const earlier = host.hasBeenReady && now - startedAt > PROVEN_MS ? 0 : count;
      const restMs = Math.min(FIRST_REST_MS * 2 ** earlier, LONGEST_REST_MS);
      const isForGood = isFinal && source.keepsIdle;
      this.setbacks.set(key, {
        count: earlier + 1,
        restsUntil: isForGood ? Infinity : now + restMs,
      });
    }
    if (!host.hasBeenReady) source.noteFailure?.(host.launch, host.name);
    this.members.delete(host);
    this.setting.hasChanged();
    this.setting.hasLost(host, why);
  }

  /** Ready hosts meet the demand first, and queued ones in the order of their starts. */
  private shrink(): void {
    const now = performance.now();
    let unmet = this.demand.slots;
    for (const host of [...this.ready(), ...this.starting()]) {
      const member = this.members.get(host) as Member;
      const isQueued = host.state === 'starting';
      const isWanted = isQueued ? unmet > 0 : this.setting.isBusy(host);
      unmet -= host.slots;
      if (isWanted || member.source.keepsIdle) member.wantedAt = now;
      if (now - member.wantedAt < (isQueued ? UNWANTED_QUEUED_MS : IDLE_MS)) continue;
      host.dismiss();
      this.members.delete(host);
      if (!isQueued) this.setting.hasChanged();
    }
  }
}
