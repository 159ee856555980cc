/** Stops attempts that take too much, before the real shell's commands could go short. */
import { freeBytesAt } from '../../overlay-sandbox/real-files';
import type { Attempts, Tracked } from './attempts';
import type { Load } from './load';
import { memoryGauge } from './machine';
import type { Limits } from './options';

const LARGEST_RESERVE = 2 ** 30;
/** A keeper that has not introduced itself by then never will. */
const START_PATIENCE_MS = 5000;

export class Watchdog {
  /** What attempts may still take. */
  spareMemory: number;
  hasDiskToSpare = true;
  private readonly availableMemory = memoryGauge();
  private readonly memoryReserve: number;
  private readonly diskReserve: number;
  private readonly limits: Record<keyof Limits, number>;

  constructor(
    private readonly runDir: string,
    limits: Limits,
    private readonly attempts: Attempts,
    private readonly load: Load,
  ) {
    const [memory, disk] = [this.availableMemory(), freeBytesAt(runDir)];
    this.memoryReserve = Math.min(memory / 4, LARGEST_RESERVE);
    this.diskReserve = Math.min(Math.max(disk / 4, 2 ** 24), LARGEST_RESERVE);
    this.spareMemory = memory - this.memoryReserve;
    this.limits = { ...limits, memory: limits.memory ?? memory / 2, disk: limits.disk ?? disk / 2 };
  }

  private excessOf({ attempt }: Tracked): string | undefined {
    if (!attempt.live) return undefined;
    if (attempt.live.reader.processCount > this.limits.processes) return 'starts more processes than the limit';
    if ((this.load.jobs.get(attempt.live.pid)?.bytes ?? 0) > this.limits.memory) return 'takes more memory than the limit';
    return attempt.diskUse() > this.limits.disk ? 'writes more than the disk limit' : undefined;
  }

  check(): void {
    const { attempts } = this;
    this.spareMemory = this.availableMemory() - this.memoryReserve;
    this.hasDiskToSpare = freeBytesAt(this.runDir) > this.diskReserve;
    for (const tracked of attempts.tracked.values()) {
      const { keeper, keeperGone, orderedAt, attempt, released } = tracked;
      if (!keeper && !keeperGone && performance.now() - orderedAt > START_PATIENCE_MS) attempts.onKeeperGone(tracked);
      const shortage = this.hasDiskToSpare ? undefined : 'holds disk space that is running short';
      const detail = released ? undefined : (shortage ?? (attempt.ended ? undefined : this.excessOf(tracked)));
      if (detail !== undefined) attempts.fail(tracked, { kind: 'limit', detail });
    }
    const last = attempts.running().at(-1);
    if (last && this.spareMemory < 0) attempts.fail(last, { kind: 'limit', detail: 'holds memory that is running short' });
  }
}
