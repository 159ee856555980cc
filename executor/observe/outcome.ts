/** Compares a finished attempt's upper folders with its trace, and makes its layer. */
import { rmSync } from 'node:fs';

import { barrier, type Discard, fault } from '../../common/discard';
import { childOf } from '../../common/paths';
import { inspect, namesIn, nativePath } from '../../system/real-files';
import type { Change, Layer } from '../attempt/layer';
import type { Observations } from '../attempt/observation';
import type { FinalEntry } from '../attempt/record';
import type { AttemptId } from '../attempt/request';
import type { TreeInode } from './file-tree';
import type { Footprint } from './footprint';
import { markHeaderOutput } from './header-times';
import type { Surroundings } from './surroundings';

interface Outcome {
  layer: Layer;
  /** A folder comes before what is in it. */
  entries: (FinalEntry & { inode: TreeInode })[];
}

const unexplained = (path: string): Discard => fault(`the trace does not explain ${path}`);

class Collector {
  readonly entries: Outcome['entries'] = [];
  readonly changes = new Map<string, Change>();
  readonly roots = new Set<string>();

  constructor(
    private readonly observations: Observations,
    private readonly around: Surroundings,
    private readonly attempt: AttemptId,
  ) {}

  collect(folder: TreeInode, folderPath: string): void {
    for (const name of folder.dirty ?? []) {
      const [path, inode] = [childOf(folderPath, name), folder.entries.get(name)];
      const root = this.around.layout.rootOf(path, this.around.rootCount);
      if (root === undefined || root === path) {
        const isUntouched = inode?.kind === 'folder' && inode.origin === path && !inode.changed;
        if (!isUntouched) throw barrier(`changes ${path}, where an overlay is mounted`);
      } else {
        this.roots.add(root);
        this.add(path, inode ?? undefined, folder);
      }
      if (inode?.kind === 'folder') this.collect(inode, path);
    }
  }

  private add(path: string, inode: TreeInode | undefined, folder: TreeInode): void {
    const source = this.around.upperPathOf(path);
    const before = folder.origin === undefined ? undefined : this.observations.get(path);
    if (!inode) {
      if (before && (before.info || before.use !== 'read')) {
        this.changes.set(path, { attempt: this.attempt, info: undefined, source });
      }
      return;
    }
    const info = inspect(source);
    const incidental = inode.kind === 'folder' && inode.origin !== undefined && !inode.changed;
    // A file that was opened and never written may not have been copied up.
    if (!info && inode.origin === path && inode.observation?.use === 'read') return;
    if (info?.kind !== inode.kind) throw unexplained(path);
    const opaque =
      inode.kind === 'folder' && inode.origin === undefined && before?.info !== undefined;
    const appendedFrom =
      inode.observation?.use === 'append'
        ? this.around.appendTargets.get(inode.origin ?? path)
        : undefined;
    const change = {
      attempt: this.attempt,
      info,
      source,
      incidental,
      opaque,
      isNew: inode.origin === undefined,
      appendedFrom,
    };
    this.changes.set(path, change);
    this.entries.push({ path, inode, change });
  }

  /**
   * Anything in an upper folder that the trace does not account for would be lost by the commit.
   */
  checkUpper(upper: string, path: string): void {
    for (const name of namesIn(upper)) {
      const [source, child] = [`${upper}/${name}`, childOf(path, name)];
      const known = this.changes.get(child);
      const kind = known?.info?.kind ?? inspect(source)?.kind;
      if (kind === 'folder') this.checkUpper(source, child);
      if (known || kind === 'folder') continue;
      // An unused stand-in, or the whiteout of a name that was made and removed, would mislead
      // later attempts.
      if (kind !== 'device' && !this.around.appendTargets.has(child)) throw unexplained(child);
      rmSync(nativePath(source));
    }
  }
}

export function outcomeOf({ tree, around, sights }: Footprint, attempt: AttemptId): Outcome {
  const { layout, rootCount } = around;
  const collector = new Collector(tree.observations, around, attempt);
  collector.collect(tree.root, '/');
  for (const root of layout.writableRoots.slice(0, rootCount)) {
    collector.checkUpper(around.upperPathOf(root), root);
  }
  const { entries, changes, roots } = collector;
  if (sights.headerInput) markHeaderOutput(sights.headerInput, entries);
  return { layer: { attempt, folder: String(attempt), roots, changes, rootCount }, entries };
}
