/**
 * Python's bytecode cache, and programs that update a copy, take a file for unchanged if the second of its time is.
 * Under bash, a slow command between two writes keeps them apart. Its commit has to do the same.
 */
import { inspect, parentOf, SECOND_NS } from '../../overlay-sandbox/real-files';

const MOST_WATCHED = 64;
/** Files are stamped by a clock that lags. */
const CLOCK_LAG_MS = 12;
const ARCHIVE = /\.(tar|t?[gx]z|bz2|zst|zip)$/;

function remember(paths: Set<string>, path: string): void {
  paths.delete(path);
  paths.add(path);
  for (const oldest of paths) if (paths.size <= MOST_WATCHED || !paths.delete(oldest)) break;
}

export class Pacing {
  private readonly sources = new Set<string>();
  private readonly copied = new Set<string>();

  /** `updatesCopies`: the script is known to run such a program. */
  constructor(private updatesCopies: boolean) {}

  /** Takes paths that the script names or changes. */
  note(paths: Iterable<string>): void {
    for (const path of paths) if (path.endsWith('.py')) remember(this.sources, path);
  }

  /** Takes what a program that updates a copy is given. */
  noteUpdate(paths: Iterable<string>): void {
    this.updatesCopies = true;
    for (const path of paths) if (!ARCHIVE.test(path)) remember(this.copied, path);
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
    const mustWait = [...this.sources].some(isCached) || (this.updatesCopies && [...changed, ...this.copied].some(isFresh));
    return mustWait ? Math.min(1000 - (now % 1000) + CLOCK_LAG_MS, tookMs) : 0;
  }
}
