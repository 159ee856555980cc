/** The digests of files. A stamp only spares the reading of a file that has not changed. */
import { setTimeout as sleep } from 'node:timers/promises';

import { keepNewest } from '../../common/collections';
import { stale } from '../../common/discard';
import {
  CLOCK_TICK_NS,
  type FileInfo,
  latestChangeNs,
  MILLISECOND_NS,
  stampOf,
} from '../../common/file-info';
import { isWithin } from '../../common/paths';
import { digestOfFile } from '../../system/file-bytes';
import { inspect } from '../../system/real-files';
import type { Store } from './store';

const MOST_REMEMBERED = 50_000;

const nowNs = (): bigint => BigInt(Date.now()) * MILLISECOND_NS;

/** It has changed so lately that a write in the next seconds could leave its stamp as it is. */
export function hasWeakStamp(info: FileInfo): boolean {
  const latestNs = latestChangeNs(info);
  return latestNs > info.changedNs && latestNs > nowNs();
}

/** Waits until any further change would get another stamp. Throws a Discard if one has come. */
export async function awaitStillness(path: string, info: FileInfo): Promise<void> {
  const leftNs = info.changedNs + CLOCK_TICK_NS - nowNs();
  if (leftNs > 0n && leftNs <= 2n * CLOCK_TICK_NS) await sleep(Number(leftNs / MILLISECOND_NS) + 1);
  checkUnchanged(path, info);
}

function checkUnchanged(path: string, info: FileInfo): void {
  const now = inspect(path);
  if (!now || stampOf(now) !== stampOf(info)) throw stale(path);
}

export class Digests {
  private readonly known = new Map<string, { stamp: string; digest: Promise<string> }>();

  constructor(
    private readonly store: Store,
    private readonly runDir: string,
  ) {}

  /** Undefined if the file would have to be read. */
  recall(path: string, info: FileInfo): Promise<string> | undefined {
    const stamp = stampOf(info);
    const known = this.known.get(path);
    if (known?.stamp === stamp) return known.digest;
    const stored = this.store.ask((catalogue) => catalogue.digestAt(path));
    return stored?.stamp === stamp
      ? this.keep(path, stamp, Promise.resolve(stored.digest))
      : undefined;
  }

  /** Rejects if the file is not, or does not stay, as `info` has it. */
  of(path: string, info: FileInfo): Promise<string> {
    const known = this.recall(path, info);
    if (known) return known;
    if (hasWeakStamp(info)) return this.read(path, info);
    const digest = this.keep(path, stampOf(info), this.read(path, info));
    digest.then(
      (value) => this.note(path, stampOf(info), value),
      () => this.known.delete(path),
    );
    return digest;
  }

  note(path: string, stamp: string, digest: string): void {
    void this.keep(path, stamp, Promise.resolve(digest));
    if (!isWithin(path, this.runDir)) this.store.noteDigest(path, { stamp, digest });
  }

  private keep(path: string, stamp: string, digest: Promise<string>): Promise<string> {
    this.known.set(path, { stamp, digest });
    keepNewest(this.known, MOST_REMEMBERED);
    return digest;
  }

  private async read(path: string, info: FileInfo): Promise<string> {
    // Nothing writes to a finished attempt's files.
    if (!isWithin(path, this.runDir)) await awaitStillness(path, info);
    const digest = await digestOfFile(path);
    checkUnchanged(path, info);
    return digest;
  }
}
