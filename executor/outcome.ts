/** Compares a finished attempt's upper folders with its trace, and makes its layer. */
import { rmSync } from 'node:fs';

import { childOf, type FileInfo, inspect, namesIn, nativePath } from '../overlay-sandbox/real-files';
import { barrier, Discard } from './discard';
import type { Footprint, Surroundings } from './footprint';
import { findGzipOutput } from './gzip-header';
import type { Change, Layer } from './layer';
import type { Inode } from './view';

/** A name that exists after the attempt, with something changed at it or below it. */
export interface FinalEntry {
  path: string;
  inode: Inode;
  change: Change & { info: FileInfo };
}

export interface Outcome {
  layer: Layer;
  /** A folder comes before what is in it. */
  entries: FinalEntry[];
}

const unexplained = (path: string): Discard => new Discard({ kind: 'fault', detail: `the trace does not explain ${path}` });

class Collector {
  readonly entries: FinalEntry[] = [];

  constructor(
    private readonly footprint: Footprint,
    private readonly around: Surroundings,
    readonly layer: Layer & { roots: Set<string> },
  ) {}

  collect(folder: Inode, folderPath: string): void {
    for (const name of folder.dirty ?? []) {
      const [path, inode] = [childOf(folderPath, name), folder.entries.get(name)];
      const root = this.around.layout.rootOf(path, this.around.rootCount);
      if (root === undefined || root === path) {
        if (inode?.kind !== 'folder' || inode.origin !== path || inode.changed) throw barrier(`changes ${path}, where an overlay is mounted`);
      } else {
        this.layer.roots.add(root);
        this.add(path, inode ?? undefined, folder);
      }
      if (inode?.kind === 'folder') this.collect(inode, path);
    }
  }

  private add(path: string, inode: Inode | undefined, folder: Inode): void {
    const source = this.around.upperPathOf(path);
    const before = folder.origin === undefined ? undefined : this.footprint.view.observations.get(path);
    if (!inode) {
      if (before && (before.info || before.use !== 'read')) this.layer.changes.set(path, { layer: this.layer, info: undefined, source });
      return;
    }
    const info = inspect(source);
    const incidental = inode.kind === 'folder' && inode.origin !== undefined && !inode.changed;
    // A file that was opened and never written may not have been copied up.
    if (!info && inode.origin === path && inode.observation?.use === 'read') return;
    if (info?.kind !== inode.kind) throw unexplained(path);
    const opaque = inode.kind === 'folder' && inode.origin === undefined && before?.info !== undefined;
    const appendedFrom = inode.observation?.use === 'append' ? this.around.appendTargets.get(inode.origin ?? path) : undefined;
    const change = { layer: this.layer, info, source, incidental, opaque, isNew: inode.origin === undefined, appendedFrom };
    this.layer.changes.set(path, change);
    this.entries.push({ path, inode, change });
  }

  /** Anything in an upper folder that the trace does not account for would be lost by the commit. */
  checkUpper(upper: string, path: string): void {
    for (const name of namesIn(upper)) {
      const [source, child] = [`${upper}/${name}`, childOf(path, name)];
      const known = this.layer.changes.get(child);
      const kind = known?.info?.kind ?? inspect(source)?.kind;
      if (kind === 'folder') this.checkUpper(source, child);
      if (known || kind === 'folder') continue;
      // An unused stand-in, or the whiteout of a name that was made and removed, would mislead later attempts.
      if (kind !== 'device' && !this.around.appendTargets.has(child)) throw unexplained(child);
      rmSync(nativePath(source));
    }
  }
}

export function outcomeOf(footprint: Footprint, around: Surroundings, attempt: number): Outcome {
  const collector = new Collector(footprint, around, { attempt, folder: String(attempt), roots: new Set(), changes: new Map(), fate: 'pending' });
  collector.collect(footprint.view.root, '/');
  for (const root of around.layout.writableRoots.slice(0, around.rootCount)) collector.checkUpper(around.upperPathOf(root), root);
  if (footprint.sights.gzipInput) findGzipOutput(footprint.sights.gzipInput, collector.entries);
  return { layer: collector.layer, entries: collector.entries };
}
