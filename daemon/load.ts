/** Measures what the running commands ask of the machine, and says how many more fit. */
import { readdirSync } from 'node:fs';

import type { Activity } from '../common/events';
import { readKernelFile, statusOf } from '../system/machine';

/** pidusage counts CPU time in ticks of 10 ms, so it needs an interval of many. */
const USAGE_INTERVAL_MS = 500;
/** A command that has been sampled this often changes its ways slowly. */
const EAGER_SAMPLES = 6;
const SETTLED_INTERVAL_MS = 230;
/** With many commands, each is sampled less often. */
const INTERVAL_MS_PER_COMMAND = 10;
const PAGE_BYTES = 4096;
const IDLE_DEMAND = 0.2;
const WAITING_DEMAND = 0.5;
/** Positions among the fields that statusOf gives. */
const [STATE, THREAD_COUNT, RESIDENT_PAGES] = [0, 17, 21];
/**
 * However idle they are, more commands than this at once are more likely to be in each other's way.
 */
const MOST_SLOTS_PER_CORE = 8;
const MOST_PROCESSES_SAMPLED = 256;

/** A command: the processes below one that belongs to hs or to the shell. */
export interface MeasuredCommand {
  /** Cores that it would use if it could. At first, as many as its node has used before. */
  demand: number;
  cpuShare: number;
  bytes: number;
  pids: number[];
  samples: number;
  sampledAt: number;
  activity: Activity;
}

function threadsOf(pid: number): string[] {
  try {
    return readdirSync(`/proc/${pid}/task`);
  } catch {
    return [];
  }
}

interface Survey {
  pids: number[];
  /** How many threads are running or want to, and how many wait for a disk. */
  runnable: number;
  blocked: number;
  bytes: number;
}

/** Of the processes below `root`. */
function survey(root: number): Survey {
  const pids = [root];
  let [runnable, blocked, bytes] = [0, 0, 0];
  for (const pid of pids) {
    const stat = statusOf(pid);
    if (pid !== root) bytes += Number(stat?.[RESIDENT_PAGES] ?? 0) * PAGE_BYTES;
    const threads = stat?.[THREAD_COUNT] === '1' ? [String(pid)] : threadsOf(pid);
    for (const thread of threads) {
      const state = (threads.length === 1 ? stat : statusOf(`${pid}/task/${thread}`))?.[STATE];
      if (state === 'R') runnable++;
      if (state === 'D') blocked++;
      const children =
        readKernelFile(`/proc/${pid}/task/${thread}/children`)?.split(' ').filter(Boolean) ?? [];
      if (pids.length < MOST_PROCESSES_SAMPLED) pids.push(...children.map(Number));
    }
  }
  return { pids: pids.slice(1), runnable, blocked, bytes };
}

/** The demand falls fast for a command that has begun to wait, and otherwise follows slowly. */
function smoothedDemand(demand: number, wanted: number): number {
  const hasBegunToWait = wanted < WAITING_DEMAND && demand <= 1;
  return demand + (wanted - demand) * (hasBegunToWait ? 0.6 : 0.3);
}

export class Load {
  /** By the pid of a keeper or a leader. */
  readonly commands = new Map<number, MeasuredCommand>();
  private lastUsageAt = performance.now();

  constructor(private readonly cores: number) {}

  get hasWaitingCommand(): boolean {
    return [...this.commands.values()].some(({ demand }) => demand < WAITING_DEMAND);
  }

  isIdle(pid: number): boolean {
    return (this.commands.get(pid)?.demand ?? 1) < IDLE_DEMAND;
  }

  activityOf(pid: number): Activity | undefined {
    const activity = this.commands.get(pid)?.activity;
    return activity && activity.idleMs + activity.busyMs > 0 ? { ...activity } : undefined;
  }

  forget(pid: number): void {
    this.commands.delete(pid);
  }

  /** With `isEager`, new commands are looked at every time. */
  sample(roots: readonly number[], isEager: boolean, firstDemand: (root: number) => number): void {
    const now = performance.now();
    for (const pid of this.commands.keys()) if (!roots.includes(pid)) this.commands.delete(pid);
    const intervalMs = Math.max(SETTLED_INTERVAL_MS, INTERVAL_MS_PER_COMMAND * roots.length);
    for (const root of roots) {
      const command = this.commands.get(root) ?? {
        demand: Math.min(firstDemand(root), this.cores),
        cpuShare: 0,
        bytes: 0,
        pids: [],
        samples: 0,
        sampledAt: now,
        activity: { idleMs: 0, busyMs: 0, wantedMs: 0 },
      };
      this.commands.set(root, command);
      const isNew = isEager && command.samples < EAGER_SAMPLES;
      if (!isNew && now - command.sampledAt < intervalMs) continue;
      const { pids, runnable, blocked, bytes } = survey(root);
      this.noteActivity(command.activity, runnable, now - command.sampledAt);
      // The states show at once that a command waits. Its CPU time shows one that works in short
      // bursts.
      const wanted = Math.max(runnable + blocked, command.cpuShare);
      const demand = smoothedDemand(command.demand, wanted);
      Object.assign(command, { pids, bytes, demand, samples: command.samples + 1, sampledAt: now });
    }
    const isUsageDue = isEager && now - this.lastUsageAt > USAGE_INTERVAL_MS;
    if (isUsageDue && roots.some((pid) => this.isIdle(pid))) {
      this.lastUsageAt = now;
      this.measureUsage().catch(() => undefined);
    }
  }

  private noteActivity(activity: Activity, runnable: number, spanMs: number): void {
    activity[runnable === 0 ? 'idleMs' : 'busyMs'] += Math.round(spanMs);
    activity.wantedMs += Math.min(runnable, this.cores) * Math.round(spanMs);
  }

  private async measureUsage(): Promise<void> {
    const { default: pidusage } = await import('pidusage');
    const commands = [...this.commands.values()];
    const usage = await pidusage(
      commands.flatMap((command) => command.pids),
      { maxage: 4 * USAGE_INTERVAL_MS },
    );
    for (const command of commands) {
      const processes = command.pids.flatMap((pid) => usage[pid] ?? []);
      command.cpuShare = processes.reduce(
        (sum, { cpu, elapsed }) => sum + (elapsed > USAGE_INTERVAL_MS ? cpu / 100 : 0),
        0,
      );
      command.bytes = Math.max(
        command.bytes,
        processes.reduce((sum, { memory }) => sum + memory, 0),
      );
    }
  }

  /**
   * `unmeasured` commands have only just started. `spareBytes` is the memory that attempts may
   * still take.
   */
  slots(unmeasured: number, spareBytes: number): number {
    const commands = [...this.commands.values()];
    const count = commands.length + unmeasured;
    const spareCores =
      this.cores - unmeasured - commands.reduce((sum, command) => sum + command.demand, 0);
    // Commands that share a core lose nothing. One is paused only if the others can fill the cores.
    const largestDemand = Math.max(1, ...commands.map(({ demand }) => demand));
    const isOneTooMany = spareCores + largestDemand < 0.1;
    const byCores = isOneTooMany ? count - 1 : count + Math.max(Math.floor(spareCores + 0.45), 0);
    return Math.max(
      Math.min(byCores, this.byMemory(count, spareBytes), this.cores * MOST_SLOTS_PER_CORE),
      1,
    );
  }

  /** A new command is taken to need as much as the largest that is running. */
  byMemory(count: number, spareBytes: number): number {
    const largest = Math.max(1, ...[...this.commands.values()].map((command) => command.bytes));
    return count + Math.max(Math.floor(spareBytes / largest), 0);
  }
}
