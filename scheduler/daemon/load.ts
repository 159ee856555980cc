/** Measures what the running commands ask of the machine, and says how many more fit. */
import { readdirSync } from 'node:fs';

import { readKernelFile } from './machine';

/** pidusage counts CPU time in ticks of 10 ms, so it needs an interval of many. */
const USAGE_INTERVAL_MS = 500;
/** A command that has been sampled this often changes its ways slowly. */
const EAGER_SAMPLES = 6;
const SETTLED_INTERVAL_MS = 230;
const PAGE_BYTES = 4096;
const IDLE_DEMAND = 0.2;
/** However idle they are, more commands than this at once are more likely to be in each other's way. */
const MOST_SLOTS_PER_CORE = 8;
const MOST_PROCESSES_SAMPLED = 256;

/** A command: the processes below one that belongs to hs or to the shell. */
export interface Job {
  /** Cores that it would use if it could. It is taken to want one until it shows otherwise. */
  demand: number;
  cpuShare: number;
  bytes: number;
  pids: number[];
  samples: number;
  sampledAt: number;
}

function threadsOf(pid: number): string[] {
  try {
    return readdirSync(`/proc/${pid}/task`);
  } catch {
    return [];
  }
}

/** The processes below `root`, and how many of their threads are running or want to. */
function survey(root: number): { pids: number[]; runnable: number; bytes: number } {
  const pids = [root];
  let [runnable, bytes] = [0, 0];
  for (const pid of pids) {
    const stat = readKernelFile(`/proc/${pid}/stat`)?.split(') ').at(-1)?.split(' ');
    if (pid !== root) bytes += Number(stat?.[21] ?? 0) * PAGE_BYTES;
    const threads = stat?.[17] === '1' ? [String(pid)] : threadsOf(pid);
    for (const thread of threads) {
      const state = threads.length === 1 ? stat?.[0] : readKernelFile(`/proc/${pid}/task/${thread}/stat`)?.split(') ').at(-1)?.[0];
      if (state === 'R' || state === 'D') runnable++;
      const children = readKernelFile(`/proc/${pid}/task/${thread}/children`)?.split(' ').filter(Boolean) ?? [];
      if (pids.length < MOST_PROCESSES_SAMPLED) pids.push(...children.map(Number));
    }
  }
  return { pids: pids.slice(1), runnable, bytes };
}

export const isIdle = (job: Job | undefined): boolean => job !== undefined && job.demand < IDLE_DEMAND;

export class Load {
  /** By the pid of a keeper or a leader. */
  readonly jobs = new Map<number, Job>();
  private lastUsageAt = performance.now();

  constructor(private readonly cores: number) {}

  forget(pid: number): void {
    this.jobs.delete(pid);
  }

  /** With `isEager`, new commands are looked at every time. */
  sample(roots: readonly number[], isEager: boolean): void {
    const now = performance.now();
    for (const pid of this.jobs.keys()) if (!roots.includes(pid)) this.jobs.delete(pid);
    for (const root of roots) {
      const job = this.jobs.get(root) ?? { demand: 1, cpuShare: 0, bytes: 0, pids: [], samples: 0, sampledAt: now };
      this.jobs.set(root, job);
      if (!(isEager && job.samples < EAGER_SAMPLES) && now - job.sampledAt < SETTLED_INTERVAL_MS) continue;
      const { pids, runnable, bytes } = survey(root);
      // The states show at once that a command waits. Its CPU time shows one that works in short bursts.
      const wanted = Math.max(runnable, job.cpuShare);
      const demand = job.demand + (wanted - job.demand) * (wanted < 0.5 && job.demand <= 1 ? 0.6 : 0.3);
      Object.assign(job, { pids, bytes, demand, samples: job.samples + 1, sampledAt: now });
    }
    if (isEager && [...this.jobs.values()].some(isIdle) && now - this.lastUsageAt > USAGE_INTERVAL_MS) {
      this.lastUsageAt = now;
      this.measureUsage().catch(() => undefined);
    }
  }

  private async measureUsage(): Promise<void> {
    const { default: pidusage } = await import('pidusage');
    const jobs = [...this.jobs.values()];
    const usage = await pidusage(jobs.flatMap((job) => job.pids), { maxage: 4 * USAGE_INTERVAL_MS });
    for (const job of jobs) {
      const processes = job.pids.flatMap((pid) => usage[pid] ?? []);
      job.cpuShare = processes.reduce((sum, { cpu, elapsed }) => sum + (elapsed > USAGE_INTERVAL_MS ? cpu / 100 : 0), 0);
      job.bytes = Math.max(job.bytes, processes.reduce((sum, { memory }) => sum + memory, 0));
    }
  }

  /** `unmeasured` commands have only just started. `spareBytes` is the memory that attempts may still take. */
  slots(unmeasured: number, spareBytes: number): number {
    const jobs = [...this.jobs.values()];
    const count = jobs.length + unmeasured;
    const spareCores = this.cores - unmeasured - jobs.reduce((sum, job) => sum + job.demand, 0);
    // Two short commands that share a core lose nothing, so it takes a whole core too many to pause one.
    const byCores = spareCores < -0.9 ? count - 1 : count + Math.max(Math.floor(spareCores + 0.45), 0);
    return Math.max(Math.min(byCores, this.byMemory(count, spareBytes), this.cores * MOST_SLOTS_PER_CORE), 1);
  }

  /** A new command is taken to need as much as the largest that is running. */
  byMemory(count: number, spareBytes: number): number {
    const largest = Math.max(1, ...[...this.jobs.values()].map((job) => job.bytes));
    return count + Math.max(Math.floor(spareBytes / largest), 0);
  }
}
