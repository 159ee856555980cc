/**
 * Which files an attempt gets a hollow stand-in for. A stand-in collects just what is appended, so
 * the attempt does not depend on what the file holds by its turn.
 */
import { realpathSync } from 'node:fs';
import { basename } from 'node:path';

import { childOf, parentOf } from '../common/paths';
import type { Layout } from '../overlay-sandbox/layout';
import { inspect, nativePath } from '../system/real-files';

/** The path without links, if its folder exists and it is absent or a plain file. */
function plainFile(path: string): string | undefined {
  try {
    const real = childOf(realpathSync.native(nativePath(parentOf(path)), 'latin1'), basename(path));
    return (inspect(real)?.kind ?? 'file') === 'file' ? real : undefined;
  } catch {
    return undefined;
  }
}

/** What the rounds of one node have shown about the files that it appends to. */
export class Appends {
  /** Whether a stand-in will do. */
  private readonly known = new Map<string, boolean>();

  /**
   * The stand-ins, with their sizes. The node's words name the files in `named` for appending, and
   * it may read those in `reads`. An earlier step is going to write to those in `filled`.
   */
  standIns(
    named: readonly string[],
    reads: readonly string[],
    filled: readonly string[],
    layout: Layout,
  ): Map<string, number> {
    const files = new Set(
      [...named, ...this.known.keys()].flatMap((path) => plainFile(path) ?? []),
    );
    const growing = new Set([...filled.map(plainFile), ...this.known.keys()]);
    const chosen = [...files].filter(
      (path) => this.allows(path, reads) && layout.rootOf(path) !== undefined,
    );
    const sizeOf = (path: string): number =>
      Math.max(Number(inspect(path)?.size ?? 0), growing.has(path) ? 1 : 0);
    return new Map(chosen.map((path) => [path, sizeOf(path)]));
  }

  allows(path: string, reads: readonly string[] = []): boolean {
    return this.known.get(path) !== false && !reads.includes(path);
  }

  hasSeen(path: string): boolean {
    return this.known.has(path);
  }

  noteOnlyAppended(path: string): void {
    this.known.set(path, true);
  }

  noteRead(path: string): void {
    this.known.set(path, false);
  }
}
