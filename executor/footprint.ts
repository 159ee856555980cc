/** Replays an attempt's accesses on its view, to learn what it relies on and what it changed. */
import type { Layout } from '../overlay-sandbox/layout';
import { LARGEST_COPIED, type Mirror } from '../overlay-sandbox/mirror';
import { mayShareBlocks } from '../overlay-sandbox/mounts';
import { inspect, isWithin, parentOf, stampOf } from '../overlay-sandbox/real-files';
import type { Access, MetadataChange, NameFilter, Sight } from './access';
import { barrier, Discard, stale } from './discard';
import type { GzipInput } from './gzip-header';
import { interpreterOf } from './interpreters';
import { checkKernelAccess, isHarmlessDevice } from './kernel-files';
import type { Deed, Operation } from './journal';
import type { Change } from './layer';
import { sourceOfBytecode } from './python-imports';
import { type Inode, newInode, type Observation, type Place, type Resolution, type View } from './view';

/** Errors that the files themselves explain. Any other may be the sandbox's doing. */
const ORDINARY_ERRORS = new Set(['ENOENT', 'EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY', 'ELOOP', 'ENOEXEC', 'EACCES']);
const ORDINARY_ERRORS_OF_LOOKS = new Set(['EINVAL', 'ENODATA', 'ERANGE', 'EOPNOTSUPP', 'ESPIPE', 'EBADF']);
/** Errors that tell what a name is. */
const ERRORS_OF_NAMES = new Set(['ENOENT', 'EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY', 'ELOOP', 'ENOEXEC']);
const DEEPEST_INTERPRETER = 5;
const SET_ID_BITS = 0o6000;
const SET_GROUP_BIT = 0o2000;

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
  gzipInput: GzipInput | undefined;
  sawOtherOwner = false;
  /** By the name under which each was last opened for writing. */
  private readonly openFiles = new Map<string, Inode>();

  constructor(
    readonly view: View,
    private readonly around: Surroundings,
  ) {}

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
    if (place && change) throw this.uncommitted(place.path, change);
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
    // Only a folder's stamp tells whether its attributes are the same.
    if (access.kind === 'read-attributes' && inode?.kind === 'folder') this.view.observeListing(inode);
    if (access.kind === 'read-attributes') this.noteAttributesRead(place);
    if (access.kind === 'clone' && access.error) return this.checkRefusedClone(path);
    if (access.error) return this.recordFailure(access, place);
    if (access.kind === 'open') return this.recordOpen(access, place);
    if (access.kind === 'make') {
      const made = this.recordMake(newInode(access.made, access.target), place);
      return this.note({ kind: 'make', mode: access.mode }, made, place, access);
    }
    if (!inode) throw stale(path);
    switch (access.kind) {
      case 'stat':
        return this.recordSight(access.sight, inode, path, true);
      case 'list':
        return access.only ? this.recordSelection(access.only, inode, path) : this.recordListing(access.sight, inode, path);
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
      case 'read-attributes':
      case 'seek':
      case 'measure':
      case 'allocate':
        return;
    }
  }

  /** A server may refuse what a file's mode allows, so it is asked at the attempt's turn. */
  private notePermitted({ observation }: Inode, permissions: number): void {
    if (observation?.network && permissions) observation.network.permitted = (observation.network.permitted ?? 0) | permissions;
  }

  private noteAttributesRead({ inode, above }: Reached): void {
    // An ACL can name others, whom a user namespace hides.
    if (this.around.layout.uid !== 0) this.sawOtherOwner = true;
    const network = [...above, inode].findLast((step) => step?.observation)?.observation?.network;
    if (network) network.attributesRead = true;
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
    const observation = this.view.observations.get(place.path);
    const isBlind = observation !== undefined && observation.use !== 'read' && !place.above.at(-1)?.dirty?.has(place.name);
    if (isBlind) {
      // Whether this makes a file or writes into one is settled at the commit.
      const mayExist: Inode = { ...newInode('file'), origin: place.path, observation, creationMode: opening.mode };
      this.setEntry(place, (inode = mayExist));
    } else if (inode ? opening.exclusive : !opening.creates) {
      throw stale(place.path);
    } else if (!inode) {
      inode = this.recordMake(newInode('file'), place);
    }
    if (opening.reads) this.noteRead(inode);
    if (opening.reads && inode.changed) inode.wasReadBack = true;
    if (inode.kind === 'file' && !opening.truncates) this.recordSight(sight, inode, place.path, false);
    if (opening.appends && observation?.use === 'read') this.appended.add(place.path);
    if (opening.writes && sight.indexes && !place.path.includes('.git/')) throw barrier(`would note details of ${place.path} that its commit changes`);
    if (!opening.writes && place.inode) return;
    if (this.isCostlyToCopy(inode) && !opening.truncates) throw this.refusalToCopy(place.path);
    this.openFiles.set(place.path, inode);
    this.note({ kind: 'write', opening }, inode, place, access);
    if (opening.writes) this.recordChange('content', inode, place);
  }

  /** Before a file can be changed, overlayfs copies all of it. */
  private isCostlyToCopy({ observation, changed }: Inode): boolean {
    return !changed && observation?.use === 'read' && (observation.info?.size ?? 0n) > LARGEST_COPIED;
  }

  /** With this cause, a file that was only appended to gets a stand-in next time. */
  private refusalToCopy(path: string): Discard {
    return this.appended.has(path) ? stale(path) : barrier(`changes ${path}, which is too large to copy`);
  }

  /** A database is written in place, under a lock. There is no need to wait for the end to refuse that. */
  checkLockedFiles(): void {
    for (const { origin, observation, changed } of this.locked) {
      const wasEmptied = (): boolean => this.journal.some((step) => step.inode.origin === origin && step.kind === 'write' && (step.opening.truncates || step.opening.appends));
      const copy = origin !== undefined && changed?.has('content') && !changed.has('times') ? inspect(this.around.upperPathOf(origin)) : undefined;
      if (copy && observation?.info?.size && copy.modifiedNs !== observation.info.modifiedNs && !wasEmptied()) throw barrier(`changes ${origin} in place`);
    }
  }

  /** For a call that has not returned, perhaps because of that copy. */
  checkCallInProgress(access: Access): void {
    const copies = access.kind === 'open' ? access.opening.writes && !access.opening.truncates : ['change', 'rename', 'link'].includes(access.kind);
    if (!copies || this.around.layout.isGated(access.path)) return;
    const place = this.view.resolve(access.path, access.follows, (path) => this.useOf(access, path));
    const inode = place.outcome === 'reached' ? place.inode : undefined;
    // A file from a layer is moved on by one step of a chain, and the steps after it are worth the copy.
    const isInChain = access.kind !== 'open' && inode?.observation?.change !== undefined;
    if (inode && this.isCostlyToCopy(inode) && !isInChain) throw this.refusalToCopy(place.path);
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

  /** The likeness of a network file has the user's own group, so that alone does not keep it from being changed. */
  private isOthers({ observation }: Inode, seesGroup = false): boolean {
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

  private uncommitted(path: string, change: Change): Discard {
    return new Discard({ kind: 'uncommitted', path, attempt: change.layer.attempt });
  }

  private recordSight(sight: Sight, inode: Inode, path: string, byName: boolean): void {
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
    else if (observation?.change) throw this.uncommitted(path, observation.change);
    const isOwn = inode.origin === undefined || inode.changed !== undefined || inode.dirty !== undefined;
    const keepsExactly = sight.prints === true || (sight.indexes === true && inode.kind === 'file' && !path.includes('.git/'));
    // On the server it would have got another clock's time, and perhaps a coarser one.
    const isOnServer = inode.kind === 'file' && !sight.storesInHeader && this.around.layout.isOnNetwork(path);
    if (isOwn && (keepsExactly || isOnServer)) throw barrier(`takes the time of ${path}, which its commit would change`);
    if (isOwn && byName && sight.stores && inode.kind === 'file') inode.timeStored = true;
    if (inode.kind === 'folder' && byName) this.view.observeListing(inode);
  }

  private recordListing(sight: Sight, folder: Inode, path: string): void {
    for (const target of this.around.appendTargets.keys()) {
      if (parentOf(target) === path) this.rejectStandIn(target);
    }
    const addition = this.view.observeListing(folder);
    if (sight.sorts) return;
    const hasOrder = (folder.observation?.network?.names?.length ?? 0) > 1;
    if (hasOrder && this.around.mirror.standsInFor(path)) throw barrier(`lists ${path}, whose order depends on its file system`);
    // An overlay lists new names in another order than the real folder would.
    if (addition) throw this.uncommitted(path, addition);
    if (folder.gainedEntries && folder.origin !== undefined) throw barrier(`lists ${path} after adding to it`);
    if (folder.gainedEntries && !this.around.layout.sharesDiskWithRunDir(path)) throw barrier(`lists ${path}, whose order depends on its file system`);
  }

  private recordSelection(only: NameFilter, folder: Inode, path: string): void {
    for (const target of this.around.appendTargets.keys()) {
      if (parentOf(target) === path && only(target.slice(path.length + 1), () => true) && !inspect(target)) this.rejectStandIn(target);
    }
    this.view.observeSelection(folder, only);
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
    if (access.error === 'EXDEV' && this.isHarmlessCrossing(access, from, to)) return;
    if (access.error || !from.inode) return this.checkError(access, from.path, to.path);
    if (access.kind === 'link' && to.inode) throw stale(to.path);
    if (to.inode === from.inode) return;
    // Two names of one file: the real rename does nothing, but a copy-up has made them two files.
    if (to.inode?.observation?.info && to.inode.observation.info.inode === from.inode.observation?.info?.inode) throw barrier(`renames ${from.path} onto its own hard link`);
    if (from.inode.kind === 'device' || from.inode.kind === 'socket') throw barrier(`moves ${from.path}`);
    this.note({ kind: access.kind, from: from.path, fromAbove: from.above, replaced: to.inode }, from.inode, to, access);
    if (access.kind === 'rename') this.setEntry(from, null);
    else this.markDirty(from);
    this.setEntry(to, from.inode);
  }

  /** Two overlays are two devices, even where the real folders are on one. */
  private isHarmlessCrossing(access: Access, from: Reached, to: Reached): boolean {
    const { layout, rootCount } = this.around;
    const [source, destination] = [from, to].map(({ path }) => layout.rootOf(parentOf(path), rootCount));
    if (source === undefined || destination === undefined || source === destination) return false;
    if (!layout.sharesMount(source, destination)) return true;
    const isNew = from.inode?.origin === undefined || from.inode.observation?.change !== undefined || from.inode.observation?.use === 'overwrite';
    return access.kind === 'rename' && access.copiesAcrossDevices && isNew && from.inode?.kind === 'file' && (from.inode.observation?.info?.links ?? 1) === 1;
  }

  private setEntry(place: Reached, inode: Inode | null): void {
    const folder = place.above.at(-1) as Inode;
    if (place.inode && this.isOthers(place.inode)) throw barrier(`changes ${place.path}, which belongs to another user`);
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
