/** Records the calls that name two files: links and renames. */
import type { Access } from '../../common/access';
import { barrier, stale } from '../../common/discard';
import { parentOf } from '../../common/paths';
import type { Appending } from './appending';
import { Crossings } from './crossings';
import type { Edits } from './edits';
import { checkError, checkUnreachable, contradictsTwoNames } from './failures';
import type { FileTree, Reached, TreeInode } from './file-tree';
import { noteAbsence } from './interests';
import type { Surroundings } from './surroundings';

export class TwoNames {
  /** The pairs of folders between which a call has failed, since they are on two mounts. */
  readonly foldersApart: [string, string][] = [];
  private readonly crossings: Crossings;

  constructor(
    private readonly tree: FileTree,
    private readonly around: Surroundings,
    private readonly edits: Edits,
    private readonly appending: Appending,
  ) {
    this.crossings = new Crossings(edits.journal);
  }

  record(access: Extract<Access, { to: string }>, from: Reached): void {
    const to = this.tree.resolve(access.to, false);
    if (to.outcome === 'kernel') throw barrier(`changes ${to.path}`);
    if (to.outcome === 'failed') return checkUnreachable(access, to);
    if (this.around.appendTargets.has(to.path)) this.appending.rejectStandIn(to.path);
    if (access.kind === 'link') noteAbsence(this.tree, to, undefined);
    else noteAbsence(this.tree, to, access.actor?.replacer, !access.keepsOthers);
    if (to.inode?.kind === 'folder' && access.kind === 'rename' && access.error !== 'EEXIST') {
      this.tree.observeListing(to.inode);
    }
    if (contradictsTwoNames(access, from, to)) throw stale(from.path);
    if (access.error === 'EXDEV' && this.acceptsCrossing(access, from, to)) return;
    if (access.error || !from.inode) return checkError(access, [from.path, to.path], this.around);
    if (access.kind === 'link' && to.inode) throw stale(to.path);
    if (to.inode === from.inode) return;
    // Two names of one file: the real rename does nothing, but a copy-up has made them two files.
    const replaced = to.inode?.observation?.info;
    if (replaced && replaced.inode === from.inode.observation?.info?.inode) {
      throw barrier(`renames ${from.path} onto its own hard link`);
    }
    if (from.inode.kind === 'device' || from.inode.kind === 'socket') {
      throw barrier(`moves ${from.path}`);
    }
    this.edits.note(
      { kind: access.kind, from: from.path, fromAbove: from.above, replaced: to.inode },
      from.inode,
      to,
      access,
    );
    if (access.kind === 'link') this.crossings.noteLink(from.inode);
    if (access.kind === 'rename') this.edits.setEntry(from, null);
    else this.edits.markDirty(from);
    this.edits.setEntry(to, from.inode);
  }

  /**
   * Whether the real command would get EXDEV too, or mv makes a copy that can stand for the rename.
   */
  private acceptsCrossing(access: Access, from: Reached, to: Reached): boolean {
    const { layout, rootCount } = this.around;
    const [source, destination] = [from, to].map(({ path }) =>
      layout.rootOf(parentOf(path), rootCount),
    );
    if (source === undefined || destination === undefined || source === destination) return false;
    if (!layout.sharesMount(source, destination)) {
      this.foldersApart.push([parentOf(from.path), parentOf(to.path)]);
      return true;
    }
    const { inode } = from;
    if (access.kind !== 'rename' || !access.copiesAcrossDevices || inode?.kind !== 'file') {
      return false;
    }
    // What is written after the copy would be lost.
    const isOpen =
      access.heldPaths?.some(
        (path) => path === from.path || this.edits.openFiles.get(path) === inode,
      ) === true;
    return !isOpen && this.crossings.begin(access, inode, to);
  }

  /** If this removal is mv's last step, records the rename that it stands for. */
  endsCrossing(access: Access, inode: TreeInode, from: Reached): boolean {
    const rename = this.crossings.end(access, inode, from);
    if (!rename) return false;
    const { to, replaced } = rename;
    this.edits.note(
      { kind: 'rename', from: from.path, fromAbove: from.above, replaced },
      inode,
      to,
      access,
    );
    this.edits.setEntry(from, null);
    to.above.at(-1)?.entries.set(to.name, inode);
    return true;
  }
}
