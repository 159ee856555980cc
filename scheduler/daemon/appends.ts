/**
 * Which files an attempt gets an empty stand-in for. A stand-in collects just what is appended, so the attempt
 * does not depend on what the file holds by its turn.
 */
import { realpathSync } from 'node:fs';
import { basename } from 'node:path';

import type { Layout } from '../../overlay-sandbox/layout';
import { childOf, inspect, nativePath, parentOf } from '../../overlay-sandbox/real-files';
import type { NamedPaths } from '../messages';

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

  /** `inputs` are the files that the shell has open for reading. */
  standIns(paths: NamedPaths, inputs: readonly string[], layout: Layout): string[] {
    const files = new Set([...paths.appends, ...this.known.keys()].flatMap((path) => plainFile(path) ?? []));
    return [...files].filter((path) => this.allows(path, [...paths.reads, ...inputs]) && layout.rootOf(path) !== undefined);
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
