/** Replays an attempt's accesses on its tree, to learn what it relies on and what it changed. */
import type { Access, AccessOf, MetadataChange } from '../../common/access';
import { barrier, needsSetup, stale, uncommitted } from '../../common/discard';
import { CLOCK_TICK_NS, SET_ID_BITS, stampOf } from '../../common/file-info';
import { mayShareBlocks } from '../../common/mount';
import { isWithin, parentOf } from '../../common/paths';
import { sourceOfCache } from '../../programs';
import { DEEPEST_INTERPRETER, interpreterOf } from '../../system/interpreters';
import { inspect } from '../../system/real-files';
import type { Deed, Operation } from '../attempt/journal';
import type { Observation } from '../attempt/observation';
import { isCostlyToCopy, refusalToCopy } from './copy-ups';
import { Crossings } from './crossings';
import { checkError, checkFailure, checkUnreachable, contradictsTwoNames } from './failures';
import {
  type FileTree,
  newInode,
  type Reached,
  type ResolvedName,
  type TreeInode,
  type Unreachable,
} from './file-tree';
import { InheritedAcls } from './inherited-acls';
import { checkKernelAccess, isHarmlessDevice } from './kernel-files';
import { whereIs } from './layer-stack';
import { isIndexed, Sights } from './sights';
import type { Surroundings } from './surroundings';

/** These may be made on any device. */
const LOOKS = new Set(['look', 'stat', 'read-attributes']);
/** And these on a harmless one. */
const USES_OF_DEVICES = new Set(['open', 'seek', 'sync', 'clone']);

export class Footprint {
  readonly journal: Operation[] = [];
  /** Stand-ins whose size it has asked for, as a matter of routine. */
  readonly measured = new Set<string>();
  readonly locked = new Set<TreeInode>();
  /** Absent files that it tried to open. */
  readonly missed = new Set<string>();
  /** Existing files that it appended to without a stand-in. */
  readonly appended = new Set<string>();
  /** Files that it has begun to write. */
  readonly written = new Set<string>();
  /** A stand-in that it turned out to read. */
  misusedStandIn: string | undefined;
  readonly inheritedAcls: InheritedAcls;
  readonly sights: Sights;
  /** By the name under which each was last opened for writing. */
  private readonly openFiles = new Map<string, TreeInode>();
  private readonly crossings = new Crossings(this.journal);

  constructor(
    readonly tree: FileTree,
    readonly around: Surroundings,
  ) {
    this.inheritedAcls = new InheritedAcls((path) => around.upperPathOf(path));
    this.sights = new Sights(tree, around, (path) => this.rejectStandIn(path));
  }

  /** Returns the path that the access reached. */
  record(access: Access): string {
    if ((access.kind === 'seek' || access.kind === 'measure') && this.recordQuestion(access)) {
      return access.path;
    }
    if (access.kind === 'open') this.checkCache(access.path);
    const resolved = this.tree.resolve(access.path, access.follows, (path) =>
      this.useOf(access, path),
    );
    if (resolved.outcome === 'kernel') checkKernelAccess(resolved.path, access, this.around.layout);
    else if (resolved.outcome === 'failed') this.recordUnreachable(access, resolved);
    else this.recordAt(access, resolved);
    return resolved.path;
  }

  /** False if the question makes the file one that it has used. */
  private recordQuestion({
    kind,
    path,
    isRoutine,
  }: Extract<Access, { isRoutine: boolean }>): boolean {
    const isStream = isWithin(path, this.around.layout.runDir);
    if (!isStream && !this.around.appendTargets.has(path)) return true;
    if (kind === 'seek' && !isRoutine) return false;
    if (!isRoutine && isStream) {
      throw barrier('asks for the size of the file that takes its output');
    }
    if (!isRoutine) this.rejectStandIn(path);
    this.measured.add(path);
    return true;
  }

  private note(
    deed: Deed,
    inode: TreeInode,
    { path, above }: ResolvedName,
    { actor }: Access,
  ): void {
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

  /**
   * A cache may be trusted if its source's time is the same to the second, as that of two layers
   * can be.
   */
  private checkCache(path: string): void {
    const source = sourceOfCache(path);
    if (source === undefined) return;
    const reached = this.tree.resolve(source, true).path;
    const change = this.tree.observations.get(reached)?.change;
    if (change) throw uncommitted(reached, change);
  }

  useOf(access: Access, path: string): Observation['use'] {
    if (access.kind !== 'open' || access.error || !access.opening.creates) return 'read';
    const { opening } = access;
    if (opening.appends && this.around.appendTargets.has(path)) return 'append';
    // Now, because looking at a log that has just grown ends the attempt.
    if (opening.appends) this.appended.add(path);
    return opening.truncates && !opening.exclusive ? 'overwrite' : 'read';
  }

  private recordUnreachable(access: Access, resolved: Unreachable): void {
    checkUnreachable(access, resolved);
    if (access.kind === 'open' || access.kind === 'make') this.missed.add(resolved.path);
  }

  private recordAt(access: Access, resolved: Reached): void {
    const { inode, path } = resolved;
    const isStandIn = this.around.appendTargets.has(path);
    const onlyAppends = this.useOf(access, path) === 'append';
    // It may also have been reached earlier without an access of its own, as a descriptor or on the
    // way to another path.
    const isMisused =
      isStandIn && (!onlyAppends || this.tree.observations.get(path)?.use !== 'append');
    if (isMisused) this.rejectStandIn(path);
    if (access.kind === 'link' || access.kind === 'rename') {
      return this.recordTwoNames(access, resolved);
    }
    if (access.kind === 'open' && inode?.kind === 'fifo') throw barrier(`uses the FIFO ${path}`);
    if (inode?.kind === 'device' && !LOOKS.has(access.kind)) return this.checkDevice(access, path);
    if (access.kind === 'read-attributes' && inode?.kind === 'folder') {
      this.observeFolderAttributes(inode, path);
    }
    if (access.kind === 'read-attributes') this.noteAttributesRead(resolved);
    if (access.kind === 'clone' && access.error) return this.checkRefusedClone(path);
    if (access.kind === 'unlink' && inode && this.endsCrossing(access, inode, resolved)) return;
    if (access.error) return this.recordFailure(access, resolved);
    if (access.kind === 'open') return this.recordOpen(access, resolved);
    if (access.kind === 'make') {
      const made = this.recordMake(newInode(access.made, access.target), resolved);
      return this.note({ kind: 'make', mode: access.mode }, made, resolved, access);
    }
    if (!inode) throw stale(path);
    this.recordUse(access, inode, resolved);
  }

  /** For a call that has succeeded on a file which was there. */
  private recordUse(access: Access, inode: TreeInode, resolved: Reached): void {
    const { path } = resolved;
    switch (access.kind) {
      case 'stat':
        return this.sights.recordSight(access.sight, inode, path, true);
      case 'list':
        return access.only
          ? this.sights.recordSelection(access.only, inode, path)
          : this.sights.recordListing(access.sight, inode, path);
      case 'exec':
        return this.recordExec(inode, path, 0);
      case 'unlink':
      case 'rmdir':
        if (access.kind === 'rmdir') this.tree.observeListing(inode);
        this.note({ kind: access.kind }, inode, resolved, access);
        return this.setEntry(resolved, null);
      case 'change':
        this.note({ kind: 'change', change: access.change }, inode, resolved, access);
        return this.recordChange(access.change.what, inode, resolved);
      case 'lock':
        this.locked.add(inode);
        return this.note({ kind: 'lock', family: access.family }, inode, resolved, access);
      case 'sync':
        return this.note({ kind: 'sync' }, inode, resolved, access);
      case 'clone':
        return this.checkClone(path);
      case 'look':
        return this.notePermitted(inode, access.asks ?? 0);
      case 'allocate':
        return this.recordAllocation(access.reserves, inode, path);
    }
  }

  /** A commit keeps the holes of the content that it writes, but makes none in what is there. */
  private recordAllocation(reserves: boolean, inode: TreeInode, path: string): void {
    const isEmptying = (operation: Operation): boolean =>
      operation.kind === 'write' && operation.inode === inode && operation.opening.truncates;
    const hadContent = inode.observation?.use === 'read' && Boolean(inode.observation.info?.size);
    if (reserves) inode.isReserved = true;
    else if (hadContent && !this.journal.some(isEmptying)) {
      throw barrier(`changes ${path} in place`);
    }
  }

  /** A server may refuse what a file's mode allows, so it is asked at the attempt's turn. */
  private notePermitted({ observation }: TreeInode, permissions: number): void {
    if (observation?.network && permissions) {
      observation.network.permitted = (observation.network.permitted ?? 0) | permissions;
    }
  }

  /**
   * Only a folder's stamp tells whether its attributes are the same, and a commit into the folder
   * will change that.
   */
  private observeFolderAttributes(folder: TreeInode, path: string): void {
    this.tree.observeListing(folder);
    const { listing, change, network } = folder.observation ?? {};
    const hasOnlyNames = listing !== undefined && 'names' in listing;
    if (hasOnlyNames && !network && !change?.isNew) throw stale(path);
  }

  private noteAttributesRead(resolved: Reached): void {
    const { inode, above } = resolved;
    // An ACL can name others, whom a user namespace hides.
    if (this.around.layout.uid !== 0) this.sights.sawOtherOwner = true;
    const network = [...above, inode].findLast((step) => step?.observation)?.observation?.network;
    if (network) network.attributesRead = true;
    if (inode) this.inheritedAcls.noteAttributesRead(inode, resolved);
  }

  private rejectStandIn(path: string): never {
    this.misusedStandIn = path;
    throw needsSetup(`reads ${path} as well as appending to it`);
  }

  private checkClone(path: string): void {
    if (!this.around.layout.sharesDiskWithRunDir(path)) {
      throw barrier(`shares blocks with ${path}, which depends on its disk`);
    }
  }

  private checkRefusedClone(path: string): void {
    const { layout } = this.around;
    if (mayShareBlocks(layout.mountOf(path)) && !layout.sharesDiskWithRunDir(path)) {
      this.checkClone(path);
    }
  }

  private checkDevice(access: Access, path: string): void {
    if (!isHarmlessDevice(path) || !USES_OF_DEVICES.has(access.kind)) {
      throw barrier(`uses the device ${path}`);
    }
  }

  private recordFailure(access: Access, resolved: Reached): void {
    const { inode, path } = resolved;
    checkFailure(access, resolved);
    if (access.error === 'ENOTEMPTY' && inode) this.tree.observeListing(inode);
    if (access.error === 'ENOENT' && access.kind === 'open') this.missed.add(path);
    checkError(access, [path], this.around);
  }

  private recordOpen(access: AccessOf<'open'>, resolved: Reached): void {
    const { opening, sight } = access;
    const { path, above } = resolved;
    // What was seen at this path does not hold for a folder that the attempt has made since.
    const observation =
      above.at(-1)?.origin === undefined ? undefined : this.tree.observations.get(path);
    const inode = this.openedInode(access, resolved, observation);
    if (opening.reads) {
      this.noteRead(inode);
      this.inheritedAcls.noteOpen(inode, resolved);
      if (inode.changed) inode.wasReadBack = true;
    }
    if (inode.kind === 'file' && !opening.truncates) {
      this.sights.recordSight(sight, inode, path, false);
    }
    if (opening.appends && observation?.use === 'read') this.appended.add(path);
    if (opening.writes && isIndexed(sight, path)) {
      throw barrier(`would note details of ${path} that its commit changes`);
    }
    if (!opening.writes && resolved.inode) return;
    if (isCostlyToCopy(inode) && !opening.truncates) throw refusalToCopy(this.appended, path);
    this.openFiles.set(path, inode);
    this.note({ kind: 'write', opening }, inode, resolved, access);
    if (opening.writes) this.recordChange('content', inode, resolved);
  }

  private openedInode(
    access: AccessOf<'open'>,
    resolved: Reached,
    observation: Observation | undefined,
  ): TreeInode {
    const { opening } = access;
    const { inode, path, name, above } = resolved;
    const isBlind = observation !== undefined && observation.use !== 'read';
    if (isBlind && !above.at(-1)?.dirty?.has(name)) {
      // Whether this makes a file or writes into one is settled at the commit.
      const mayExist = {
        ...newInode('file'),
        origin: path,
        observation,
        creationMode: opening.mode,
      };
      this.setEntry(resolved, mayExist);
      return mayExist;
    }
    if (inode ? opening.exclusive : !opening.creates) throw stale(path);
    if (inode) return inode;
    if (observation && !opening.exclusive && !opening.truncates) {
      this.noteUncertainAbsence(observation, access, resolved);
    }
    return this.recordMake(newInode('file'), resolved);
  }

  /**
   * The open does not tell whether it made the file, which may have gone only before the trace was
   * read.
   */
  private noteUncertainAbsence(
    observation: Observation,
    { actor }: Access,
    { path }: ResolvedName,
  ): void {
    const openedNs = BigInt(actor?.atUs ?? 0) * 1000n;
    const folder = observation.network ? undefined : inspect(parentOf(path));
    if (folder && folder.changedNs + CLOCK_TICK_NS >= openedNs) observation.mayHaveExisted = true;
  }

  private noteRead(inode: TreeInode): void {
    inode.wasRead = true;
    if (inode.kind === 'file' && inode.observation) inode.observation.wasRead = true;
  }

  private recordMake(inode: TreeInode, resolved: Reached): TreeInode {
    if (resolved.inode) throw stale(resolved.path);
    this.setEntry(resolved, inode);
    return inode;
  }

  private recordChange(
    what: MetadataChange['what'] | 'content',
    inode: TreeInode,
    resolved: Reached,
  ): void {
    inode.changed ??= new Set();
    inode.changed.add(what);
    if (what === 'content') this.written.add(resolved.path);
    this.markDirty(resolved);
  }

  private recordExec(inode: TreeInode, path: string, depth: number): void {
    this.noteRead(inode);
    const { origin = path, observation } = inode;
    const info = observation?.info;
    if (info && info.mode & SET_ID_BITS) throw barrier(`runs ${path}, which has other rights`);
    const isOwn = !observation || inode.changed?.has('content') === true;
    const source = isOwn ? this.around.upperPathOf(path) : whereIs(origin, observation);
    let interpreter: string | undefined;
    try {
      interpreter = interpreterOf(source, isOwn || !info ? undefined : stampOf(info));
    } catch {
      throw barrier(`runs ${path}, which hs cannot read`);
    }
    if (interpreter === undefined) return;
    if (!interpreter.startsWith('/') || depth > DEEPEST_INTERPRETER) {
      throw barrier(`runs ${path}, whose interpreter has a relative path`);
    }
    const resolved = this.tree.resolve(interpreter, true);
    if (resolved.outcome !== 'reached' || !resolved.inode) throw stale(interpreter);
    this.recordExec(resolved.inode, resolved.path, depth + 1);
  }

  private recordTwoNames(access: Extract<Access, { to: string }>, from: Reached): void {
    const to = this.tree.resolve(access.to, false);
    if (to.outcome === 'kernel') throw barrier(`changes ${to.path}`);
    if (to.outcome === 'failed') return this.recordUnreachable(access, to);
    if (this.around.appendTargets.has(to.path)) this.rejectStandIn(to.path);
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
    this.note(
      { kind: access.kind, from: from.path, fromAbove: from.above, replaced: to.inode },
      from.inode,
      to,
      access,
    );
    if (access.kind === 'link') this.crossings.noteLink(from.inode);
    if (access.kind === 'rename') this.setEntry(from, null);
    else this.markDirty(from);
    this.setEntry(to, from.inode);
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
    if (!layout.sharesMount(source, destination)) return true;
    const { inode } = from;
    if (access.kind !== 'rename' || !access.copiesAcrossDevices || inode?.kind !== 'file') {
      return false;
    }
    // What is written after the copy would be lost.
    const isOpen =
      access.heldPaths?.some((path) => path === from.path || this.openFiles.get(path) === inode) ===
      true;
    return !isOpen && this.crossings.begin(access, inode, to);
  }

  /** If this removal is mv's last step, records the rename that it stands for. */
  private endsCrossing(access: Access, inode: TreeInode, from: Reached): boolean {
    const rename = this.crossings.end(access, inode, from);
    if (!rename) return false;
    const { to, replaced } = rename;
    this.note(
      { kind: 'rename', from: from.path, fromAbove: from.above, replaced },
      inode,
      to,
      access,
    );
    this.setEntry(from, null);
    to.above.at(-1)?.entries.set(to.name, inode);
    return true;
  }

  private setEntry(resolved: Reached, inode: TreeInode | null): void {
    const folder = resolved.above.at(-1) as TreeInode;
    if (resolved.inode && this.sights.isOthers(resolved.inode)) {
      throw barrier(`changes ${resolved.path}, which belongs to another user`);
    }
    if (inode && !resolved.inode) folder.gainedEntries = true;
    if (inode) this.written.add(resolved.path);
    folder.entries.set(resolved.name, inode);
    this.markDirty(resolved);
  }

  private markDirty({ above, path }: ResolvedName): void {
    const names = path.split('/').slice(1);
    for (const [depth, folder] of above.entries()) {
      folder.dirty ??= new Set();
      folder.dirty.add(names[depth] ?? '');
    }
  }
}
