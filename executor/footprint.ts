/** Replays an attempt's accesses on its view, to learn what it relies on and what it changed. */
import type { Layout } from '../overlay-sandbox/layout';
import type { Mirror } from '../overlay-sandbox/mirror';
import { mayShareBlocks } from '../overlay-sandbox/mounts';
import { CLOCK_TICK_NS, inspect, isWithin, parentOf, stampOf } from '../overlay-sandbox/real-files';
import type { Access, MetadataChange } from './access';
import { isCostlyToCopy, refusalToCopy } from './copy-ups';
import { Crossings } from './crossings';
import { barrier, Discard, stale, uncommitted } from './discard';
import { InheritedAcls } from './inherited-acls';
import { interpreterOf } from './interpreters';
import { checkKernelAccess, isHarmlessDevice } from './kernel-files';
import type { Deed, Operation } from './journal';
import { sourceOfBytecode } from './python-imports';
import { Sights } from './sights';
import { type Inode, newInode, type Observation, type Place, type Resolution, type View } from './view';

/** Errors that the files themselves explain. Any other may be the sandbox's doing. */
const ORDINARY_ERRORS = new Set(['ENOENT', 'EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY', 'ELOOP', 'ENOEXEC', 'EACCES']);
const ORDINARY_ERRORS_OF_LOOKS = new Set(['EINVAL', 'ENODATA', 'ERANGE', 'EOPNOTSUPP', 'ESPIPE', 'EBADF']);
/** Errors that tell what a name is. */
const ERRORS_OF_NAMES = new Set(['ENOENT', 'EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY', 'ELOOP', 'ENOEXEC']);
const DEEPEST_INTERPRETER = 5;
const SET_ID_BITS = 0o6000;

export interface Surroundings {
  layout: Layout;
  mirror: Mirror;
  /** The shell's current folder. */
  folder: string;
  /** How many of the layout's writable roots this sandbox has. */
  rootCount: number;
  /** Files for which the sandbox holds a hollow stand-in, with its size. */
  appendTargets: ReadonlyMap<string, number>;
  /** Where a file that the attempt has written is kept. */
  upperPathOf(path: string): string;
}

type Reached = Extract<Resolution, { outcome: 'reached' }>;

export class Footprint {
  readonly journal: Operation[] = [];
  /** Stand-ins whose size it has asked for, as a matter of routine. */
  readonly measured = new Set<string>();
  readonly locked = new Set<Inode>();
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
  private readonly openFiles = new Map<string, Inode>();
  private readonly crossings = new Crossings(this.journal);

  constructor(
    readonly view: View,
    readonly around: Surroundings,
  ) {
    this.inheritedAcls = new InheritedAcls((path) => around.upperPathOf(path));
    this.sights = new Sights(view, around, (path) => this.rejectStandIn(path));
  }

  /** Returns the path that the access reached. */
  record(access: Access): string {
    if ((access.kind === 'seek' || access.kind === 'measure') && this.recordQuestion(access)) return access.path;
    if (access.kind === 'open') this.checkBytecode(access.path);
    const place = this.view.resolve(access.path, access.follows, (path) => this.useOf(access, path));
    if (place.outcome === 'kernel') checkKernelAccess(place.path, access, this.around.layout);
    else if (place.outcome === 'failed') this.checkUnreachable(access, place);
    else this.recordAt(access, place);
    return place.path;
  }

  /** False if the question makes the file one that it has used. */
  private recordQuestion({ kind, path, isRoutine }: Extract<Access, { isRoutine: boolean }>): boolean {
    const isStream = isWithin(path, this.around.layout.runDir);
    if (!isStream && !this.around.appendTargets.has(path)) return true;
    if (kind === 'seek' && !isRoutine) return false;
    if (!isRoutine && isStream) throw barrier('asks for the size of the file that takes its output');
    if (!isRoutine) this.rejectStandIn(path);
    this.measured.add(path);
    return true;
  }

  private note(deed: Deed, inode: Inode, { path, above }: Place, { actor }: Access): void {
    const streams = actor?.streams.flatMap((stream) => this.openFiles.get(stream) ?? []) ?? [];
    this.journal.push({ ...deed, path, inode, above, atUs: actor?.atUs ?? 0, umask: actor?.umask, streams });
  }

  /** Python trusts its cache if the source's time is the same to the second, as that of two layers can be. */
  private checkBytecode(path: string): void {
    const source = path.endsWith('.pyc') ? sourceOfBytecode(path) : undefined;
    const place = source === undefined ? undefined : this.view.resolve(source, true);
    const change = place && this.view.observations.get(place.path)?.change;
    if (place && change) throw uncommitted(place.path, change);
  }

  useOf(access: Access, path: string): Observation['use'] {
    const opening = access.kind === 'open' && !access.error && access.opening.creates ? access.opening : undefined;
    if (opening?.appends && this.around.appendTargets.has(path)) return 'append';
    // Now, because looking at a log that has just grown ends the attempt.
    if (opening?.appends) this.appended.add(path);
    return opening?.truncates && !opening.exclusive ? 'overwrite' : 'read';
  }

  private checkUnreachable(access: Access, { path, error }: Extract<Resolution, { outcome: 'failed' }>): void {
    // With two names, or a slash at the end, the kernel may come to another error first.
    const isPlain = !('to' in access) && !access.path.endsWith('/');
    if (!access.error || (isPlain && access.error !== error && ERRORS_OF_NAMES.has(access.error))) throw stale(path);
    if (access.kind === 'open' || access.kind === 'make') this.missed.add(path);
  }

  private recordAt(access: Access, place: Reached): void {
    const { inode, path } = place;
    const isStandIn = this.around.appendTargets.has(path);
    const onlyAppends = this.useOf(access, path) === 'append';
    // It may also have been reached earlier without an access of its own, as a descriptor or on the way to another path.
    if (isStandIn && !(onlyAppends && this.view.observations.get(path)?.use === 'append')) this.rejectStandIn(path);
    if (access.kind === 'link' || access.kind === 'rename') return this.recordTwoNames(access, place);
    if (access.kind === 'open' && inode?.kind === 'fifo') throw barrier(`uses the FIFO ${path}`);
    if (inode?.kind === 'device' && !['look', 'stat', 'read-attributes'].includes(access.kind)) return this.checkDevice(access, path);
    if (access.kind === 'read-attributes' && inode?.kind === 'folder') this.observeFolderAttributes(inode, path);
    if (access.kind === 'read-attributes') this.noteAttributesRead(place);
    if (access.kind === 'clone' && access.error) return this.checkRefusedClone(path);
    if (access.kind === 'unlink' && inode && this.endsCrossing(access, inode, place)) return;
    if (access.error) return this.recordFailure(access, place);
    if (access.kind === 'open') return this.recordOpen(access, place);
    if (access.kind === 'make') {
      const made = this.recordMake(newInode(access.made, access.target), place);
      return this.note({ kind: 'make', mode: access.mode }, made, place, access);
    }
    if (!inode) throw stale(path);
    switch (access.kind) {
      case 'stat':
        return this.sights.recordSight(access.sight, inode, path, true);
      case 'list':
        return access.only ? this.sights.recordSelection(access.only, inode, path) : this.sights.recordListing(access.sight, inode, path);
      case 'exec':
        return this.recordExec(inode, path, 0);
      case 'unlink':
      case 'rmdir':
        if (access.kind === 'rmdir') this.view.observeListing(inode);
        this.note({ kind: access.kind }, inode, place, access);
        return this.setEntry(place, null);
      case 'change':
        this.note({ kind: 'change', change: access.change }, inode, place, access);
        return this.recordChange(access.change.what, inode, place);
      case 'lock':
        this.locked.add(inode);
        return this.note({ kind: 'lock', family: access.family }, inode, place, access);
      case 'sync':
        return this.note({ kind: 'sync' }, inode, place, access);
      case 'clone':
        return this.checkClone(path);
      case 'look':
        return this.notePermitted(inode, access.asks ?? 0);
      case 'allocate':
        return this.recordAllocation(access.reserves, inode, path);
      case 'read-attributes':
      case 'seek':
      case 'measure':
        return;
    }
  }

  /** A commit keeps the holes of the content that it writes, but makes none in what is there. */
  private recordAllocation(reserves: boolean, inode: Inode, path: string): void {
    const isEmptying = (operation: Operation): boolean =>
      operation.kind === 'write' && operation.inode === inode && operation.opening.truncates;
    const hadContent = inode.observation?.use === 'read' && Boolean(inode.observation.info?.size);
    if (reserves) inode.isReserved = true;
    else if (hadContent && !this.journal.some(isEmptying)) throw barrier(`changes ${path} in place`);
  }

  /** A server may refuse what a file's mode allows, so it is asked at the attempt's turn. */
  private notePermitted({ observation }: Inode, permissions: number): void {
    if (observation?.network && permissions) observation.network.permitted = (observation.network.permitted ?? 0) | permissions;
  }

  /** Only a folder's stamp tells whether its attributes are the same, and a commit into the folder will change that. */
  private observeFolderAttributes(folder: Inode, path: string): void {
    this.view.observeListing(folder);
    const { listing, change, network } = folder.observation ?? {};
    const hasOnlyNames = listing !== undefined && 'names' in listing;
    if (hasOnlyNames && !network && !change?.isNew) throw stale(path);
  }

  private noteAttributesRead(place: Reached): void {
    const { inode, above } = place;
    // An ACL can name others, whom a user namespace hides.
    if (this.around.layout.uid !== 0) this.sights.sawOtherOwner = true;
    const network = [...above, inode].findLast((step) => step?.observation)?.observation?.network;
    if (network) network.attributesRead = true;
    if (inode) this.inheritedAcls.noteAttributesRead(inode, place);
  }

  private rejectStandIn(path: string): never {
    this.misusedStandIn = path;
    throw new Discard({ kind: 'setup', detail: `reads ${path} as well as appending to it` });
  }

  private checkClone(path: string): void {
    if (!this.around.layout.sharesDiskWithRunDir(path)) throw barrier(`shares blocks with ${path}, which depends on its disk`);
  }

  private checkRefusedClone(path: string): void {
    const { layout } = this.around;
    if (mayShareBlocks(layout.mountOf(path)) && !layout.sharesDiskWithRunDir(path)) this.checkClone(path);
  }

  private checkDevice(access: Access, path: string): void {
    const onlyUses = access.kind === 'open' || access.kind === 'seek' || access.kind === 'sync' || access.kind === 'clone';
    if (!isHarmlessDevice(path) || !onlyUses) throw barrier(`uses the device ${path}`);
  }

  private checkError(access: Access, ...paths: string[]): void {
    const { error = '', kind } = access;
    // The sandbox goes by a file's mode, and a server by its own rules.
    if (error === 'EACCES' && paths.some((path) => this.around.layout.isOnNetwork(path))) throw barrier(`is denied access to ${paths[0]}`);
    const onlyLooks = kind === 'look' || kind === 'read-attributes' || kind === 'seek';
    if (ORDINARY_ERRORS.has(error) || (onlyLooks && ORDINARY_ERRORS_OF_LOOKS.has(error)) || (error === 'ENODATA' && kind === 'change')) return;
    const { layout, rootCount } = this.around;
    const lacksOverlay = (path: string): boolean => layout.allowWrites(path) || layout.rootOf(path) !== layout.rootOf(path, rootCount);
    const mayBeLayout = error === 'EROFS' || error === 'EOVERFLOW' || error === 'EXDEV';
    if (mayBeLayout && paths.filter(lacksOverlay).length > 0) throw new Discard({ kind: 'setup', detail: `writes to ${paths.join(' and ')}` });
    throw barrier(`gets ${error} from the sandbox for ${paths[0]}`);
  }

  private recordFailure(access: Access, { inode, path, above }: Reached): void {
    // The kernel reports a missing interpreter as a missing program.
    if (access.kind === 'exec' && inode?.kind === 'file' && access.error !== 'ENOEXEC' && (inode.observation?.info?.mode ?? 1) & 0o111) {
      throw barrier(`cannot start ${path}`);
    }
    const wouldCreate = access.kind === 'make' || (access.kind === 'open' && access.opening.creates);
    if (access.error === 'ENOENT' ? inode !== undefined || wouldCreate : !inode && ERRORS_OF_NAMES.has(access.error ?? '') && !access.path.endsWith('/')) throw stale(path);
    if (access.error === 'EEXIST' && !inode) throw stale(path);
    if (access.error === 'EACCES' && [...above, inode].some((step) => step?.active)) throw barrier(`is denied access to ${path}`);
    if (access.error === 'ENOTEMPTY' && inode) this.view.observeListing(inode);
    if (access.error === 'ENOENT' && access.kind === 'open') this.missed.add(path);
    this.checkError(access, path);
  }

  private recordOpen(access: Extract<Access, { kind: 'open' }>, place: Reached): void {
    const { opening, sight } = access;
    let { inode } = place;
    const folder = place.above.at(-1);
    // What was seen at this path does not hold for a folder that the attempt has made since.
    const observation = folder?.origin === undefined ? undefined : this.view.observations.get(place.path);
    const isBlind = observation !== undefined && observation.use !== 'read' && !folder?.dirty?.has(place.name);
    if (isBlind) {
      // Whether this makes a file or writes into one is settled at the commit.
      const mayExist: Inode = { ...newInode('file'), origin: place.path, observation, creationMode: opening.mode };
      this.setEntry(place, (inode = mayExist));
    } else if (inode ? opening.exclusive : !opening.creates) {
      throw stale(place.path);
    } else if (!inode) {
      if (observation && !opening.exclusive && !opening.truncates) this.noteUncertainAbsence(observation, access, place);
      inode = this.recordMake(newInode('file'), place);
    }
    if (opening.reads) this.noteRead(inode);
    if (opening.reads) this.inheritedAcls.noteOpen(inode, place);
    if (opening.reads && inode.changed) inode.wasReadBack = true;
    if (inode.kind === 'file' && !opening.truncates) this.sights.recordSight(sight, inode, place.path, false);
    if (opening.appends && observation?.use === 'read') this.appended.add(place.path);
    if (opening.writes && sight.indexes && !place.path.includes('.git/')) throw barrier(`would note details of ${place.path} that its commit changes`);
    if (!opening.writes && place.inode) return;
    if (isCostlyToCopy(inode) && !opening.truncates) throw refusalToCopy(this, place.path);
    this.openFiles.set(place.path, inode);
    this.note({ kind: 'write', opening }, inode, place, access);
    if (opening.writes) this.recordChange('content', inode, place);
  }

  /** The open does not tell whether it made the file, which may have gone only before the trace was read. */
  private noteUncertainAbsence(observation: Observation, { actor }: Access, { path }: Place): void {
    const openedNs = BigInt(actor?.atUs ?? 0) * 1000n;
    const folder = observation.network ? undefined : inspect(parentOf(path));
    if (folder && folder.changedNs + CLOCK_TICK_NS >= openedNs) observation.mayHaveExisted = true;
  }

  private noteRead(inode: Inode): void {
    inode.wasRead = true;
    if (inode.kind === 'file' && inode.observation) inode.observation.wasRead = true;
  }

  private recordMake(inode: Inode, place: Reached): Inode {
    if (place.inode) throw stale(place.path);
    this.setEntry(place, inode);
    return inode;
  }

  private recordChange(what: MetadataChange['what'] | 'content', inode: Inode, place: Reached): void {
    (inode.changed ??= new Set()).add(what);
    if (what === 'content') this.written.add(place.path);
    this.markDirty(place);
  }

  private recordExec(inode: Inode, path: string, depth: number): void {
    this.noteRead(inode);
    const { info, change } = inode.observation ?? {};
    if (info && info.mode & SET_ID_BITS) throw barrier(`runs ${path}, which has other rights`);
    const isOwn = inode.origin === undefined || inode.changed?.has('content') === true;
    const source = isOwn ? this.around.upperPathOf(path) : change && !change.stamp ? change.source : inode.origin;
    let interpreter: string | undefined;
    try {
      interpreter = interpreterOf(source ?? path, isOwn || !info ? undefined : stampOf(info));
    } catch {
      throw barrier(`runs ${path}, which hs cannot read`);
    }
    if (interpreter === undefined) return;
    if (!interpreter.startsWith('/') || depth > DEEPEST_INTERPRETER) throw barrier(`runs ${path}, whose interpreter has a relative path`);
    const place = this.view.resolve(interpreter, true);
    if (place.outcome !== 'reached' || !place.inode) throw stale(interpreter);
    this.recordExec(place.inode, place.path, depth + 1);
  }

  private recordTwoNames(access: Extract<Access, { to: string }>, from: Reached): void {
    const to = this.view.resolve(access.to, false);
    if (to.outcome === 'kernel') throw barrier(`changes ${to.path}`);
    if (to.outcome === 'failed') return this.checkUnreachable(access, to);
    if (this.around.appendTargets.has(to.path)) this.rejectStandIn(to.path);
    if (to.inode?.kind === 'folder' && access.kind === 'rename' && access.error !== 'EEXIST') this.view.observeListing(to.inode);
    if (access.error === 'ENOENT' ? from.inode : access.error === 'EEXIST' ? !to.inode : !access.error && !from.inode) throw stale(from.path);
    if (access.error === 'EXDEV' && this.acceptsCrossing(access, from, to)) return;
    if (access.error || !from.inode) return this.checkError(access, from.path, to.path);
    if (access.kind === 'link' && to.inode) throw stale(to.path);
    if (to.inode === from.inode) return;
    // Two names of one file: the real rename does nothing, but a copy-up has made them two files.
    if (to.inode?.observation?.info && to.inode.observation.info.inode === from.inode.observation?.info?.inode) throw barrier(`renames ${from.path} onto its own hard link`);
    if (from.inode.kind === 'device' || from.inode.kind === 'socket') throw barrier(`moves ${from.path}`);
    this.note({ kind: access.kind, from: from.path, fromAbove: from.above, replaced: to.inode }, from.inode, to, access);
    if (access.kind === 'link') this.crossings.noteLink(from.inode);
    if (access.kind === 'rename') this.setEntry(from, null);
    else this.markDirty(from);
    this.setEntry(to, from.inode);
  }

  /** Whether the real command would get EXDEV too, or mv makes a copy that can stand for the rename. */
  private acceptsCrossing(access: Access, from: Reached, to: Reached): boolean {
    const { layout, rootCount } = this.around;
    const [source, destination] = [from, to].map(({ path }) => layout.rootOf(parentOf(path), rootCount));
    if (source === undefined || destination === undefined || source === destination) return false;
    if (!layout.sharesMount(source, destination)) return true;
    const { inode } = from;
    if (access.kind !== 'rename' || !access.copiesAcrossDevices || inode?.kind !== 'file') return false;
    // What is written after the copy would be lost.
    const isOpen = access.heldPaths?.some((path) => path === from.path || this.openFiles.get(path) === inode) === true;
    return !isOpen && this.crossings.begin(access, inode, to);
  }

  /** If this removal is mv's last step, records the rename that it stands for. */
  private endsCrossing(access: Access, inode: Inode, from: Reached): boolean {
    const rename = this.crossings.end(access, inode, from);
    if (!rename) return false;
    const { to, replaced } = rename;
    this.note({ kind: 'rename', from: from.path, fromAbove: from.above, replaced }, inode, to, access);
    this.setEntry(from, null);
    to.above.at(-1)?.entries.set(to.name, inode);
    return true;
  }

  private setEntry(place: Reached, inode: Inode | null): void {
    const folder = place.above.at(-1) as Inode;
    if (place.inode && this.sights.isOthers(place.inode)) throw barrier(`changes ${place.path}, which belongs to another user`);
    if (inode && !place.inode) folder.gainedEntries = true;
    if (inode) this.written.add(place.path);
    folder.entries.set(place.name, inode);
    this.markDirty(place);
  }

  private markDirty({ above, path }: Place): void {
    const names = path.split('/').slice(1);
    above.forEach((folder, depth) => (folder.dirty ??= new Set()).add(names[depth] ?? ''));
  }
}
