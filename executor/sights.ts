/** What an attempt relies on when a program looks at metadata or lists a folder, and where a sandbox would mislead it. */
import { inspect, isWithin, parentOf } from '../overlay-sandbox/real-files';
import type { NameFilter, Sight } from './access';
import { barrier, uncommitted } from './discard';
import type { Surroundings } from './footprint';
import type { GzipInput } from './gzip-header';
import type { Inode, View } from './view';

const SET_GROUP_BIT = 0o2000;

export class Sights {
  gzipInput: GzipInput | undefined;
  sawOtherOwner = false;

  constructor(
    private readonly view: View,
    private readonly around: Surroundings,
    private readonly rejectStandIn: (path: string) => never,
  ) {}

  /** The likeness of a network file has the user's own group, so that alone does not keep it from being changed. */
  isOthers({ observation }: Inode, seesGroup = false): boolean {
    const { uid, gid } = this.around.layout;
    if (uid === 0 || !observation?.info) return false;
    return observation.info.uid !== uid || (observation.info.gid !== gid && (seesGroup || !observation.network));
  }

  /** Whether a new file gets its group from a folder, and a user namespace has none but the user's own to give it. */
  private inheritsOtherGroup(path: string): boolean {
    const { uid, gid } = this.around.layout;
    if (uid === 0 || path === '/') return false;
    const folder = this.view.observations.get(parentOf(path))?.info;
    return folder ? (folder.mode & SET_GROUP_BIT) !== 0 && folder.gid !== gid : this.inheritsOtherGroup(parentOf(path));
  }

  recordSight(sight: Sight, inode: Inode, path: string, byName: boolean): void {
    const { observation } = inode;
    if (sight.identity && byName) throw barrier(`shows details of ${path} that are the sandbox's own`);
    if (this.isOthers(inode, true) && byName) {
      // git asks who owns a repository, but not who owns the system's files.
      if (sight.owners && !(sight.indexes && /^\/(usr|etc)\//.test(path))) throw barrier(`shows the owner of ${path}, which a user namespace hides`);
      this.sawOtherOwner = true;
    }
    if (sight.owners && byName && !observation?.info && this.inheritsOtherGroup(path)) {
      throw barrier(`shows the group of ${path}, which a user namespace hides`);
    }
    if (sight.prints && byName && inode.kind === 'folder' && this.around.mirror.standsInFor(path)) {
      throw barrier(`shows the size of ${path}, which depends on its file system`);
    }
    const mayWantTime = byName && inode.kind === 'file' && !sight.sorts && !sight.storesInHeader;
    if (mayWantTime && inode.changed) inode.wasAskedAbout = true;
    if (mayWantTime && observation) observation.timeAsked = true;
    // Every shell looks at its own folder, whose time nearly every command changes.
    if (observation && byName && (inode.kind === 'file' || !isWithin(this.around.folder, path))) observation.timeSeen = true;
    if (!sight.times && !(sight.prints && inode.kind === 'folder')) return;
    // These programs look at every folder on the way to their files.
    if (inode.kind === 'folder' && !sight.prints && (sight.indexes || isWithin(this.around.folder, path))) return;
    const isGzipInput = sight.storesInHeader && inode.kind === 'file' && !inode.changed && (this.gzipInput?.path ?? path) === path;
    if (observation?.change && isGzipInput) this.gzipInput = { path, change: observation.change };
    else if (observation?.change) throw uncommitted(path, observation.change);
    const isOwn = inode.origin === undefined || inode.changed !== undefined || inode.dirty !== undefined;
    const keepsExactly = sight.prints === true || (sight.indexes === true && inode.kind === 'file' && !path.includes('.git/'));
    // On the server it would have got another clock's time, and perhaps a coarser one.
    const isOnServer = inode.kind === 'file' && !sight.storesInHeader && this.around.layout.isOnNetwork(path);
    if (isOwn && (keepsExactly || isOnServer)) throw barrier(`takes the time of ${path}, which its commit would change`);
    if (isOwn && byName && sight.stores && inode.kind === 'file') inode.timeStored = true;
    if (inode.kind === 'folder' && byName) this.view.observeListing(inode);
  }

  recordListing(sight: Sight, folder: Inode, path: string): void {
    for (const target of this.around.appendTargets.keys()) {
      if (parentOf(target) === path) this.rejectStandIn(target);
    }
    const addition = this.view.observeListing(folder);
    if (sight.sorts) return;
    const hasOrder = (folder.observation?.network?.names?.length ?? 0) > 1;
    if (hasOrder && this.around.mirror.standsInFor(path)) throw barrier(`lists ${path}, whose order depends on its file system`);
    // An overlay lists new names in another order than the real folder would.
    if (addition) throw uncommitted(path, addition);
    if (folder.gainedEntries && folder.origin !== undefined) throw barrier(`lists ${path} after adding to it`);
    if (folder.gainedEntries && !this.around.layout.sharesDiskWithRunDir(path)) throw barrier(`lists ${path}, whose order depends on its file system`);
  }

  recordSelection(only: NameFilter, folder: Inode, path: string): void {
    for (const target of this.around.appendTargets.keys()) {
      if (parentOf(target) === path && only(target.slice(path.length + 1), () => true) && !inspect(target)) this.rejectStandIn(target);
    }
    this.view.observeSelection(folder, only);
  }
}
