/** Turns a valid attempt's changes into the steps of executor/file_steps.c. */
import { statfsSync } from 'node:fs';

import { type Layout, mayWrite } from '../overlay-sandbox/layout';
import { type FileInfo, inspect, isWithin, nativePath, parentOf } from '../overlay-sandbox/real-files';
import type { Field } from '../protocol/wire';
import { timeSteps } from './commit-times';
import { barrier, stale } from './discard';
import type { Footprint, NameChange } from './footprint';
import type { FinalEntry, Outcome } from './outcome';
import type { Inode } from './view';

const SET_GROUP_BIT = 0o2000;
const DISK_MARGIN = 1 << 20;

export interface Circumstances {
  layout: Layout;
  umask: number;
  startedNs: bigint;
  endedNs: bigint;
}

class Planner {
  /** Before any name changes, while files are still where they came from. */
  readonly inPlace: Field[] = [];
  readonly names: Field[] = [];
  readonly attributes: Field[] = [];
  /** Real files that a new file replaces at the end. */
  private readonly displaced = new Set<string>();
  private readonly originals = new Map<Inode, FileInfo | undefined>();
  private readonly placedAt = new Map<Inode, string>();
  private readonly bytesToCopy = new Map<string, number>();

  constructor(private readonly around: Circumstances) {}

  /** The real file that an inode is; undefined if the commit has to create it. */
  original(inode: Inode): FileInfo | undefined {
    if (!this.originals.has(inode)) this.originals.set(inode, inode.origin === undefined ? undefined : inspect(inode.origin));
    return this.originals.get(inode);
  }

  repeat(change: NameChange, finalModes: ReadonlyMap<Inode, number>): void {
    const { path, inode } = change;
    const isReal = inode.kind === 'folder' || this.original(inode) !== undefined;
    const lost = 'from' in change ? change.replaced : inode;
    for (const involved of lost ? [inode, lost] : [inode]) {
      // The sandbox would have shown the other names with their old link count.
      if (involved.kind !== 'folder' && (this.original(involved)?.links ?? 1) > 1) throw barrier(`changes ${path}, which has other hard links`);
    }
    if (lost && this.original(lost)) this.checkFolderMode(lost, path);
    // The new content is gone with the name, but whoever has the real file open would have seen it.
    if (lost?.changed?.has('content') && this.original(lost) && !finalModes.has(lost)) throw barrier(`writes to ${path} and then removes it`);
    if (change.kind === 'mkdir') this.names.push(['mkdir', path, (finalModes.get(inode) ?? 0) | 0o700]);
    else if (change.kind === 'rmdir' || (change.kind === 'unlink' && isReal)) this.names.push([change.kind, path]);
    else if (change.kind === 'unlink') this.vacate(path);
    if (!('from' in change)) return;
    if (inode.kind === 'folder') [...this.displaced].filter((inner) => isWithin(inner, change.from)).forEach((inner) => this.vacate(inner));
    if (isReal) {
      this.names.push([change.kind, path, change.from]);
      this.displaced.delete(path);
      return;
    }
    if (change.kind === 'rename') this.vacate(change.from);
    if (change.replaced && this.original(change.replaced)) this.displaced.add(path);
  }

  /** Modes are set last, so a folder that the command had to open first would still be closed. */
  private checkFolderMode({ kind, dirty, changed }: Inode, path: string): void {
    if (kind === 'folder' && dirty && changed?.has('mode') && this.around.layout.uid !== 0) throw barrier(`changes both the mode and the contents of ${path}`);
  }

  private vacate(path: string): void {
    if (this.displaced.delete(path)) this.names.push(['unlink', path]);
  }

  /** Returns whether the entry's time has to be set. */
  settle(entry: FinalEntry): boolean {
    const { path, inode, change } = entry;
    const original = this.original(inode);
    const earlierName = this.placedAt.get(inode);
    if (earlierName === undefined) this.placedAt.set(inode, path);
    if (inode.creationMode !== undefined) this.checkBlindWrite(entry, original);
    if (original) return earlierName === undefined && this.update(entry, original);
    this.checkGroup(entry);
    if (inode.kind === 'folder') {
      const isAsMade = (change.info.mode & (this.around.umask | 0o700)) === 0o700;
      this.setAttributes(entry, !isAsMade);
      return true;
    }
    if (!mayWrite(parentOf(change.source))) throw barrier(`leaves ${parentOf(path)} closed to writing`);
    if (earlierName === undefined) {
      this.names.push([this.displaced.has(path) ? 'replace' : 'create', path, change.source, change.isNew === true]);
      if (!this.around.layout.sharesDiskWithRunDir(path)) this.needSpace(path, change.info.size);
      return true;
    }
    this.vacate(path);
    this.names.push(['link', path, earlierName], ['unlink', change.source]);
    return false;
  }

  private update(entry: FinalEntry, original: FileInfo): boolean {
    const { path, inode, change } = entry;
    const { origin = path, changed, observation } = inode;
    const hasNewEntries = inode.kind === 'folder' && change.info.modifiedNs >= this.around.startedNs && change.info.modifiedNs !== observation?.info?.modifiedNs;
    if (!changed) return hasNewEntries && mayWrite(origin);
    this.checkFolderMode(inode, path);
    // The copy-up has split the file from its other names, so the attempt may have read old content through them.
    if (inode.kind !== 'folder' && original.links > 1) throw barrier(`changes ${path}, which has other hard links`);
    const isUntouched = observation?.use === 'read' && !changed.has('times') && change.info.modifiedNs === observation.info?.modifiedNs;
    const writes = changed.has('content') && !isUntouched && !(change.partial && change.info.size === 0n);
    if (writes) this.inPlace.push([change.partial ? 'append' : 'write', origin, change.source]);
    if (writes) this.needSpace(origin, change.info.size);
    this.setAttributes(entry, false);
    return hasNewEntries || (writes && !change.partial) || changed.has('times');
  }

  private setAttributes({ path, inode, change: { info } }: FinalEntry, needsMode: boolean): void {
    // Innermost first, since a folder may end up closed.
    if (needsMode || inode.changed?.has('mode')) this.attributes.unshift(['chmod', path, info.mode]);
    if (inode.changed?.has('owner')) this.attributes.unshift(['chown', path, info.uid, info.gid]);
  }

  /** The attempt wrote without looking. The file that it got must be like the one that it would get now. */
  private checkBlindWrite({ path, inode, change: { info } }: FinalEntry, original: FileInfo | undefined): void {
    const { observation, creationMode = 0, changed } = inode;
    const [mode, uid] = original ? [original.mode, original.uid] : [creationMode & ~this.around.umask, this.around.layout.uid];
    const isAsSeen = observation?.settled === true && observation.info?.changedNs === original?.changedNs;
    const hasRightMode = changed?.has('mode') ? !observation?.info && !original : info.mode === mode;
    if (!isAsSeen && !(hasRightMode && info.uid === uid)) throw stale(inode.origin ?? path);
  }

  /** A user namespace cannot give an overlay's root the real folder's group. */
  private checkGroup({ path, inode, change }: FinalEntry): void {
    const parent = inspect(parentOf(path));
    if (parent && parent.mode & SET_GROUP_BIT && parent.gid !== change.info.gid && !inode.changed?.has('owner') && this.around.layout.uid !== 0) {
      throw barrier(`creates ${path} in a folder of another group`);
    }
  }

  private needSpace(path: string, bytes: bigint): void {
    const root = this.around.layout.rootOf(path) ?? '/';
    this.bytesToCopy.set(root, (this.bytesToCopy.get(root) ?? 0) + Number(bytes));
  }

  checkSpace(): void {
    for (const [root, bytes] of this.bytesToCopy) {
      const { bavail, bsize, ffree, files } = statfsSync(nativePath(root));
      if (bavail * bsize < bytes + DISK_MARGIN || (files > 0 && ffree < this.names.length)) throw barrier(`may not find room in ${root}`);
    }
  }
}

export function planCommit(footprint: Footprint, { entries }: Outcome, around: Circumstances): Field[] {
  const planner = new Planner(around);
  const finalModes = new Map(entries.map(({ inode, change }) => [inode, change.info.mode]));
  for (const change of footprint.nameChanges) planner.repeat(change, finalModes);
  const timed = entries.filter((entry) => planner.settle(entry));
  planner.checkSpace();
  const files = entries.filter(({ inode }) => inode.kind === 'file');
  return [
    ...planner.inPlace,
    ...planner.names,
    ...timeSteps(timed, footprint.view.observations, around),
    ...(footprint.syncs ? entries.filter(({ inode }) => inode.kind === 'file' || inode.kind === 'folder').map(({ path }) => ['sync', path]) : []),
    ...planner.attributes,
    ...files.map(({ path }) => ['stamp', path]),
  ];
}
