/** Stops attempts that take too much, before the real shell's commands could go short. */
import type { AttemptId } from '../executor/attempt/request';
import type { LocalAttempt } from '../executor/local/attempt';
import type { Recorder } from '../executor/local/recorder';
import type { LocalRunner } from '../executor/local/runner';
import { memoryGauge } from '../system/machine';
import { freeSpaceAt } from '../system/real-files';
import type { Attempts } from './attempts';
import type { Load } from './load';
import type { Limits } from './options';

const LARGEST_RESERVE = 2 ** 30;
const SMALLEST_DISK_RESERVE = 2 ** 24;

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
    private readonly runner: LocalRunner,
    private readonly load: Load,
  ) {
    const memory = this.availableMemory();
    const disk = freeSpaceAt(runDir).bytes;
    this.memoryReserve = Math.min(memory / 4, LARGEST_RESERVE);
    this.diskReserve = Math.min(Math.max(disk / 4, SMALLEST_DISK_RESERVE), LARGEST_RESERVE);
    this.spareMemory = memory - this.memoryReserve;
    this.limits = { ...limits, memory: limits.memory ?? memory / 2, disk: limits.disk ?? disk / 2 };
  }

  get isShort(): boolean {
    return !this.hasDiskToSpare || this.spareMemory < 0;
  }

  check(): void {
    this.spareMemory = this.availableMemory() - this.memoryReserve;
    this.hasDiskToSpare = freeSpaceAt(this.runDir).bytes > this.diskReserve;
    this.runner.checkStarts();
    if (!this.hasDiskToSpare) {
      for (const id of this.attempts.ids()) this.stop(id, 'holds disk space that is running short');
    }
    // One that has begun at its turn takes only what the real shell's command would.
    const early = (): LocalAttempt[] =>
      this.runner.running().filter(({ request }) => !request.isAtTurn);
    for (const { request, recorder } of early()) {
      const excess = recorder && this.excessOf(recorder);
      if (excess !== undefined) this.stop(request.id, excess);
    }
    const last = early().at(-1);
    if (last && this.spareMemory < 0) {
      this.stop(last.request.id, 'holds memory that is running short');
    }
  }

  private stop(id: AttemptId, detail: string): void {
    this.attempts.fail(id, { kind: 'limit', detail });
  }

  private excessOf(recorder: Recorder): string | undefined {
    if (recorder.reader.processCount > this.limits.processes) {
      return 'starts more processes than the limit';
    }
    const bytes = this.load.commands.get(recorder.keeper.pid)?.bytes ?? 0;
    if (bytes > this.limits.memory) return 'takes more memory than the limit';
    return recorder.diskUse() > this.limits.disk ? 'writes more than the disk limit' : undefined;
  }
}
