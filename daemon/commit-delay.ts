/**
 * Some caches, and programs that update a copy, take a file for unchanged if the second of its time
 * is. Under bash, a slow command between two writes keeps them apart. Its commit has to do the
 * same.
 */
import { keepNewest } from '../common/collections';
import { MILLISECOND_NS, SECOND_NS } from '../common/file-info';
import type { AttemptRecord } from '../executor/attempt/record';
import { cacheOfSource, isUpdatedCopy } from '../programs';
import { inspect } from '../system/real-files';

const MOST_WATCHED = 64;
/** Files are stamped by a clock that lags. */
const CLOCK_LAG_MS = 12;

function remember(paths: Set<string>, path: string): void {
  paths.delete(path);
  paths.add(path);
  keepNewest(paths, MOST_WATCHED);
}

export class CommitDelay {
  /** Files that may have such a cache. */
  private readonly sources = new Set<string>();
  private readonly copied = new Set<string>();

  /** `updatesCopies`: the script is known to run such a program. */
  constructor(private updatesCopies: boolean) {}

  /** Takes paths that the script names or changes. */
  note(paths: Iterable<string>): void {
    for (const path of paths) if (cacheOfSource(path) !== undefined) remember(this.sources, path);
  }

  /** Takes what a program that updates a copy is given. */
  noteUpdate(paths: Iterable<string>): void {
    this.updatesCopies = true;
    for (const path of paths) if (!isUpdatedCopy(path)) remember(this.copied, path);
  }

  /** How long a commit must wait. That is never longer than its command took. */
  delayMs({ layer, startedNs, endedNs }: AttemptRecord): number {
    const now = Date.now();
    const secondBeganNs = BigInt(Math.floor((now - CLOCK_LAG_MS) / 1000)) * SECOND_NS;
    const isFresh = (path: string): boolean => {
      const info = inspect(path);
      if (info?.kind !== 'file') return false;
      return (
        info.modifiedNs >= secondBeganNs && info.modifiedNs <= BigInt(now + 1) * MILLISECOND_NS
      );
    };
    const hasCache = (path: string): boolean => inspect(cacheOfSource(path) ?? '') !== undefined;
    const mayMisleadCache = [...this.sources].some((path) => isFresh(path) && hasCache(path));
    const mayMisleadCopy =
      this.updatesCopies && [...layer.changes.keys(), ...this.copied].some(isFresh);
    if (!mayMisleadCache && !mayMisleadCopy) return 0;
    const tookMs = Number(endedNs - startedNs) / 1e6;
    return Math.min(1000 - (now % 1000) + CLOCK_LAG_MS, tookMs);
  }
}
