/**
 * What an attempt relies on when a program looks at metadata or lists a folder, and where a sandbox
 * would mislead it.
 */
import type { Sight } from '../../common/access';
import { barrier, uncommitted } from '../../common/discard';
import { SET_GROUP_BIT } from '../../common/file-info';
import { isWithin, nameOf, parentOf } from '../../common/paths';
import { selectionNamed } from '../../programs';
import { inspect } from '../../system/real-files';
import type { Change, HeaderInput } from '../attempt/layer';
import type { Appending } from './appending';
import type { FileTree, TreeInode } from './file-tree';
import { interestIn } from './interests';
import type { Surroundings } from './surroundings';

const IN_USR_OR_ETC = /^\/(usr|etc)\//;

/** Whether the program keeps the exact time and identity of this file in an index. */
export function isIndexed({ indexIn }: Sight, path: string): boolean {
  return indexIn !== undefined && !path.includes(indexIn);
}

export class Sights {
  headerInput: HeaderInput | undefined;
  sawOtherOwner = false;
  /** A file that the attempt has written, and whose time a program may then have taken. */
  datedOwnFile: string | undefined;

  constructor(
    private readonly tree: FileTree,
    private readonly around: Surroundings,
    private readonly appending: Appending,
  ) {}

  /**
   * The likeness of a network file has the user's own group, so that alone does not keep it from
   * being changed.
   */
  isOthers({ observation }: TreeInode, seesGroup = false): boolean {
    const { uid, gid } = this.around.layout;
    if (uid === 0 || !observation?.info) return false;
    const groupCounts = seesGroup || !observation.network;
    return observation.info.uid !== uid || (groupCounts && observation.info.gid !== gid);
  }

  /**
   * Whether a new file gets its group from a folder, and a user namespace has none but the user's
   * own to give it.
   */
  private inheritsOtherGroup(path: string): boolean {
    const { uid, gid } = this.around.layout;
    if (uid === 0 || path === '/') return false;
    const folder = this.tree.observations.get(parentOf(path))?.info;
    return folder
      ? (folder.mode & SET_GROUP_BIT) !== 0 && folder.gid !== gid
      : this.inheritsOtherGroup(parentOf(path));
  }

  /**
   * Unless `byName`, the program has only opened the file, and may look at it through the
   * descriptor.
   */
  recordSight(sight: Sight, inode: TreeInode, path: string, byName: boolean): void {
    if (byName) {
      this.checkDetails(sight, inode, path);
      this.noteTimeSeen(sight, inode, path);
      const interest = interestIn(inode.observation);
      interest.size = true;
      if (!sight.ignoresTimes) interest.time ??= 'asked';
    }
    if (this.takesTime(sight, inode, path)) this.recordTimeTaken(sight, inode, path, byName);
  }

  private checkDetails(sight: Sight, inode: TreeInode, path: string): void {
    if (sight.identity) throw barrier(`shows details of ${path} that are the sandbox's own`);
    if (this.isOthers(inode, true)) {
      // A program with an index asks who owns that, but not who owns the system's files.
      const ignoresOwner = sight.indexIn !== undefined && IN_USR_OR_ETC.test(path);
      if (sight.owners && !ignoresOwner) {
        throw barrier(`shows the owner of ${path}, which a user namespace hides`);
      }
      this.sawOtherOwner = true;
    }
    const isNew = !inode.observation?.info;
    if (sight.owners && isNew && this.inheritsOtherGroup(path)) {
      throw barrier(`shows the group of ${path}, which a user namespace hides`);
    }
    if (sight.prints && inode.kind === 'folder' && this.around.mirror.standsInFor(path)) {
      throw barrier(`shows the size of ${path}, which depends on its file system`);
    }
  }

  private noteTimeSeen(sight: Sight, inode: TreeInode, path: string): void {
    const { observation, kind } = inode;
    const mayWantTime = kind === 'file' && !sight.sorts && !sight.storesInHeader;
    if (mayWantTime && inode.changed) inode.wasAskedAbout = true;
    const isOwn = inode.origin === undefined || inode.changed !== undefined;
    if (mayWantTime && isOwn && !sight.ignoresTimes) this.datedOwnFile = path;
    if (!observation) return;
    if (mayWantTime) observation.timeAsked = true;
    // Every shell looks at its own folder, whose time nearly every command changes.
    if (kind === 'file' || !isWithin(this.around.folder, path)) observation.timeSeen = true;
  }

  private takesTime({ times, prints, indexIn }: Sight, { kind }: TreeInode, path: string): boolean {
    if (kind !== 'folder') return times === true;
    if (prints) return true;
    // Programs look at every folder on the way to their files.
    const isOnTheWay = indexIn !== undefined || isWithin(this.around.folder, path);
    return times === true && !isOnTheWay;
  }

  private recordTimeTaken(sight: Sight, inode: TreeInode, path: string, byName: boolean): void {
    const change = inode.observation?.change;
    interestIn(inode.observation).time = 'taken';
    if (change) this.takeLayeredTime(sight, inode, path, change);
    const isOwn =
      inode.origin === undefined || inode.changed !== undefined || inode.dirty !== undefined;
    if (isOwn) this.takeOwnTime(sight, inode, path, byName);
    if (inode.kind === 'folder' && byName) this.tree.observeListing(inode);
  }

  /**
   * The layer's commit will change the time. Only in a header, and for one input, can that be put
   * right.
   */
  private takeLayeredTime(
    { storesInHeader: format }: Sight,
    inode: TreeInode,
    path: string,
    change: Change,
  ): void {
    const isUntouched = inode.kind === 'file' && !inode.changed;
    const isOnlyInput = (this.headerInput?.path ?? path) === path;
    if (!format || !isUntouched || !isOnlyInput) throw uncommitted(path, change);
    this.headerInput = {
      path,
      origin: inode.origin ?? path,
      format,
      attempt: change.attempt,
      modifiedNs: change.info?.modifiedNs ?? 0n,
    };
  }

  private takeOwnTime(sight: Sight, inode: TreeInode, path: string, byName: boolean): void {
    const isFile = inode.kind === 'file';
    const keepsExactly = sight.prints === true || (isFile && isIndexed(sight, path));
    // On the server it would have got another clock's time, and perhaps a coarser one.
    const isOnServer = isFile && !sight.storesInHeader && this.around.layout.isOnNetwork(path);
    if (keepsExactly || isOnServer) {
      throw barrier(`takes the time of ${path}, which its commit would change`);
    }
    if (isFile) this.datedOwnFile = path;
    if (isFile && byName && sight.stores) inode.timeStored = true;
  }

  recordListing(sight: Sight, folder: TreeInode, path: string): void {
    for (const target of this.around.appendTargets.keys()) {
      if (parentOf(target) === path) this.appending.rejectStandIn(target);
    }
    const addition = this.tree.observeListing(folder);
    if (sight.sorts) return;
    interestIn(folder.observation).order = true;
    const hasOrder = (folder.observation?.network?.names?.length ?? 0) > 1;
    if (hasOrder && this.around.mirror.standsInFor(path)) {
      throw barrier(`lists ${path}, whose order depends on its file system`);
    }
    // An overlay lists new names in another order than the real folder would.
    if (addition) throw uncommitted(path, addition);
    if (folder.gainedEntries && folder.origin !== undefined) {
      throw barrier(`lists ${path} after adding to it`);
    }
    if (folder.gainedEntries && !this.around.layout.sharesDiskWithRunDir(path)) {
      throw barrier(`lists ${path}, whose order depends on its file system`);
    }
  }

  recordSelection(only: string, folder: TreeInode, path: string): void {
    for (const target of this.around.appendTargets.keys()) {
      const isSelected =
        parentOf(target) === path && selectionNamed(only)(nameOf(target), () => true);
      if (isSelected && !inspect(target)) this.appending.rejectStandIn(target);
    }
    this.tree.observeSelection(folder, only);
  }
}
