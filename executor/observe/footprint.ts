/** Replays an attempt's accesses on its tree, to learn what it relies on and what it changed. */
import type { Access, AccessOf, MetadataChange } from '../../common/access';
import { barrier, stale, uncommitted } from '../../common/discard';
import { CLOCK_TICK_NS, SET_ID_BITS, stampOf } from '../../common/file-info';
import { mayShareBlocks } from '../../common/mount';
import { parentOf } from '../../common/paths';
import { sourceOfCache } from '../../programs';
import { DEEPEST_INTERPRETER, interpreterOf } from '../../system/interpreters';
import { inspect } from '../../system/real-files';
import type { Operation } from '../attempt/journal';
import type { Observation } from '../attempt/observation';
import { Appending } from './appending';
import { isCostlyToCopy, refusalToCopy } from './copy-ups';
import { Edits } from './edits';
import { checkError, checkFailure, checkUnreachable } from './failures';
import {
  type FileTree,
  newInode,
  type Reached,
  type ResolvedName,
  type TreeInode,
  type Unreachable,
} from './file-tree';
import { InheritedAcls } from './inherited-acls';
import { drawsChance, interestIn, noteAbsence } from './interests';
import { checkKernelAccess, isHarmlessDevice } from './kernel-files';
import { whereIs } from './layer-stack';
import { checkContent, checkReplica } from './replicas';
import { isIndexed, Sights } from './sights';
import type { Surroundings } from './surroundings';
import { TwoNames } from './two-names';

/** These may be made on any device. */
const LOOKS = new Set(['look', 'stat', 'read-attributes']);
/** And these on a harmless one. */
const USES_OF_DEVICES = new Set(['open', 'seek', 'sync', 'clone']);

/** Programs open up a shared folder in every run, which after the first changes nothing. */
function keepsModeOfFolder(
  change: MetadataChange,
  { kind, observation, changed }: TreeInode,
): boolean {
  const isLocalFolder = kind === 'folder' && !observation?.network && !changed;
  const mode = isLocalFolder ? observation?.info?.mode : undefined;
  return change.what === 'mode' && change.mode === mode && !(mode & SET_ID_BITS);
}

export class Footprint {
  readonly locked = new Set<TreeInode>();
  /** Absent files that it tried to open. */
  readonly missed = new Set<string>();
  /** A file from which it has read random bytes. */
  sourceOfChance: string | undefined;
  readonly appending: Appending;
  readonly edits: Edits;
  readonly inheritedAcls: InheritedAcls;
  readonly sights: Sights;
  readonly twoNames: TwoNames;

  constructor(
    readonly tree: FileTree,
    readonly around: Surroundings,
  ) {
    this.inheritedAcls = new InheritedAcls((path) => around.upperPathOf(path));
    this.appending = new Appending(around);
    this.sights = new Sights(tree, around, this.appending);
    this.edits = new Edits(this.sights);
    this.twoNames = new TwoNames(tree, around, this.edits, this.appending);
  }

  /** Returns the path that the access reached. */
  record(access: Access): string {
    if (access.kind === 'seek' && access.empties) this.noteEmptied(access.path);
    const measuresInput =
      'mayWantSize' in access && access.mayWantSize && this.around.inputs.includes(access.path);
    if (measuresInput) interestIn(this.tree.observations.get(access.path)).size = true;
    if (
      (access.kind === 'seek' || access.kind === 'measure') &&
      this.appending.recordQuestion(access)
    ) {
      return access.path;
    }
    if (access.kind === 'open') this.checkCache(access.path);
    const resolved = this.tree.resolve(access.path, access.follows, (path) =>
      this.appending.useOf(access, path),
    );
    if (drawsChance(access, resolved.path)) this.sourceOfChance = resolved.path;
    if (resolved.outcome === 'kernel') checkKernelAccess(resolved.path, access, this.around.layout);
    else if (resolved.outcome === 'failed') this.recordUnreachable(access, resolved);
    else this.recordAt(access, resolved);
    return resolved.path;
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

  private recordUnreachable(access: Access, resolved: Unreachable): void {
    checkUnreachable(access, resolved);
    if (access.kind === 'open' || access.kind === 'make') this.missed.add(resolved.path);
  }

  private recordAt(access: Access, resolved: Reached): void {
    const { inode, path } = resolved;
    const isStandIn = this.around.appendTargets.has(path);
    const onlyAppends = this.appending.useOf(access, path) === 'append';
    // It may also have been reached earlier without an access of its own, as a descriptor or on the
    // way to another path.
    const isMisused =
      isStandIn && (!onlyAppends || this.tree.observations.get(path)?.use !== 'append');
    if (isMisused) this.appending.rejectStandIn(path);
    if (inode) checkReplica(access, inode, path);
    noteAbsence(this.tree, resolved, access.actor?.replacer);
    if (access.kind === 'link' || access.kind === 'rename') {
      return this.twoNames.record(access, resolved);
    }
    if (access.kind === 'open' && inode?.kind === 'fifo') throw barrier(`uses the FIFO ${path}`);
    if (inode?.kind === 'device' && !LOOKS.has(access.kind)) return this.checkDevice(access, path);
    if (access.kind === 'read-attributes' && inode?.kind === 'folder') {
      this.observeFolderAttributes(inode, path);
    }
    if (access.kind === 'read-attributes') this.noteAttributesRead(resolved);
    if (access.kind === 'clone' && access.error) return this.checkRefusedClone(path);
    if (access.kind === 'unlink' && inode && this.twoNames.endsCrossing(access, inode, resolved)) {
      return;
    }
    if (access.error) return this.recordFailure(access, resolved);
    if (access.kind === 'open') return this.recordOpen(access, resolved);
    if (access.kind === 'make') {
      const made = this.recordMake(newInode(access.made, access.target), resolved);
      return this.edits.note({ kind: 'make', mode: access.mode }, made, resolved, access);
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
        this.edits.note({ kind: access.kind }, inode, resolved, access);
        return this.edits.setEntry(resolved, null);
      case 'change':
        if (keepsModeOfFolder(access.change, inode)) return;
        this.edits.note({ kind: 'change', change: access.change }, inode, resolved, access);
        return this.recordChange(access.change.what, inode, resolved);
      case 'lock':
        this.locked.add(inode);
        return this.edits.note({ kind: 'lock', family: access.family }, inode, resolved, access);
      case 'sync':
        return this.edits.note({ kind: 'sync' }, inode, resolved, access);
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
    else if (hadContent && !this.edits.journal.some(isEmptying)) {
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
    interestIn(inode?.observation).attributes = true;
    // An ACL can name others, whom a user namespace hides.
    if (this.around.layout.uid !== 0) this.sights.sawOtherOwner = true;
    const network = [...above, inode].findLast((step) => step?.observation)?.observation?.network;
    if (network) network.attributesRead = true;
    if (inode) this.inheritedAcls.noteAttributesRead(inode, resolved);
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
    if (opening.appends && observation?.use === 'read') this.appending.appended.add(path);
    if (opening.writes && isIndexed(sight, path)) {
      throw barrier(`would note details of ${path} that its commit changes`);
    }
    if (!opening.writes && resolved.inode) return;
    if (isCostlyToCopy(inode) && !opening.truncates) {
      throw refusalToCopy(this.appending.appended, path);
    }
    this.edits.openFiles.set(path, inode);
    this.edits.note({ kind: 'write', opening }, inode, resolved, access);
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
      this.edits.setEntry(resolved, mayExist);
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

  /** Some programs empty a file after opening it. What it may have held then does not matter. */
  private noteEmptied(path: string): void {
    const observation = this.tree.observations.get(path);
    const inode = this.edits.openFiles.get(path);
    if (observation?.mayHaveExisted && inode && !inode.wasRead) observation.mayHaveExisted = false;
  }

  private noteRead(inode: TreeInode): void {
    inode.wasRead = true;
    if (inode.kind === 'file' && inode.observation) inode.observation.wasRead = true;
  }

  private recordMake(inode: TreeInode, resolved: Reached): TreeInode {
    if (resolved.inode) throw stale(resolved.path);
    this.edits.setEntry(resolved, inode);
    return inode;
  }

  private recordChange(
    what: MetadataChange['what'] | 'content',
    inode: TreeInode,
    resolved: Reached,
  ): void {
    inode.changed ??= new Set();
    inode.changed.add(what);
    if (what === 'content') this.edits.written.add(resolved.path);
    this.edits.markDirty(resolved);
  }

  private recordExec(inode: TreeInode, path: string, depth: number): void {
    checkContent(inode);
    this.noteRead(inode);
    const { origin = path, observation } = inode;
    const info = observation?.info;
    interestIn(observation).wasRun = true;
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
}
