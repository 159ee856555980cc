/**
 * The daemon's pulse. Commands show early what they read and whether they wait. After that, looking
 * costs more than it tells.
 */

const BRISK_TICK_MS = 25;
const CALM_TICK_MS = 120;
const BRISK_SPELL_MS = 200;

export class Ticker {
  private timer: NodeJS.Timeout | undefined;
  private hurriedAt = -Infinity;

  constructor(private readonly onTick: () => void) {}

  /** Does nothing if it has been started before. */
  start(): void {
    if (!this.timer) this.schedule(BRISK_TICK_MS);
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  /** Ticks briskly for a while. */
  hurry(): void {
    const wasCalm = !this.isBrisk;
    this.hurriedAt = performance.now();
    if (wasCalm) this.schedule(BRISK_TICK_MS);
  }

  private get isBrisk(): boolean {
    return performance.now() - this.hurriedAt < BRISK_SPELL_MS;
  }

  private schedule(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.schedule(this.isBrisk ? BRISK_TICK_MS : CALM_TICK_MS);
      this.onTick();
    }, delayMs);
  }
}
