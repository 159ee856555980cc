/** An attempt's changes: the journal of them, and what they make of its tree. */
import type { Access } from '../../common/access';
import { barrier } from '../../common/discard';
import type { Deed, Operation } from '../attempt/journal';
import type { Reached, ResolvedName, TreeInode } from './file-tree';
import type { Sights } from './sights';

export class Edits {
  readonly journal: Operation[] = [];
  /** Files that it has begun to write. */
  readonly written = new Set<string>();
  /** By the name under which each was last opened for writing. */
  readonly openFiles = new Map<string, TreeInode>();

  constructor(private readonly sights: Sights) {}

  note(deed: Deed, inode: TreeInode, { path, above }: ResolvedName, { actor }: Access): void {
    const streams = actor?.streams.flatMap((stream) => this.openFiles.get(stream) ?? []) ?? [];
    this.journal.push({
      ...deed,
      path,
      inode,
      above,
      atUs: actor?.atUs ?? 0,
      umask: actor?.umask,
      streams,
    });
  }

  setEntry(resolved: Reached, inode: TreeInode | null): void {
    const folder = resolved.above.at(-1) as TreeInode;
    if (resolved.inode && this.sights.isOthers(resolved.inode)) {
      throw barrier(`changes ${resolved.path}, which belongs to another user`);
    }
    if (inode && !resolved.inode) folder.gainedEntries = true;
    if (inode) this.written.add(resolved.path);
    folder.entries.set(resolved.name, inode);
    this.markDirty(resolved);
  }

  markDirty({ above, path }: ResolvedName): void {
    const names = path.split('/').slice(1);
    for (const [depth, folder] of above.entries()) {
      folder.dirty ??= new Set();
      folder.dirty.add(names[depth] ?? '');
    }
  }
}
