/**
 * Python's bytecode cache and rsync take a file for unchanged if its size and the second of its time are. Under bash, a
 * slow command between two writes keeps them apart. Its commit has to do the same.
 */
import { inspect, parentOf, SECOND_NS } from '../../overlay-sandbox/real-files';

const MOST_SOURCES = 64;
/** Files are stamped by a clock that lags. */
const CLOCK_LAG_MS = 12;

export class Pacing {
  private readonly sources = new Set<string>();

  constructor(private readonly scriptUsesRsync: boolean) {}

  /** Takes paths that the script names or changes. */
  note(paths: Iterable<string>): void {
    for (const path of paths) {
      if (!path.endsWith('.py')) continue;
      this.sources.delete(path);
      this.sources.add(path);
    }
    for (const oldest of this.sources) if (this.sources.size <= MOST_SOURCES || !this.sources.delete(oldest)) break;
  }

  /** How long a commit of these changes must wait. It is never longer than the command took. */
  delayMs(changed: Iterable<string>, tookMs: number): number {
    const now = Date.now();
    const second = BigInt(Math.floor((now - CLOCK_LAG_MS) / 1000));
    const isFresh = (path: string): boolean => {
      const info = inspect(path);
      return info?.kind === 'file' && info.modifiedNs / SECOND_NS >= second && info.modifiedNs <= BigInt(now + 1) * 1_000_000n;
    };
    const isCached = (path: string): boolean => isFresh(path) && inspect(`${parentOf(path)}/__pycache__`) !== undefined;
    const mustWait = [...this.sources].some(isCached) || (this.scriptUsesRsync && [...changed].some(isFresh));
    return mustWait ? Math.min(1000 - (now % 1000) + CLOCK_LAG_MS, tookMs) : 0;
  }
}
