/**
 * Turns a valid attempt's journal into the steps of its commit: the command's own operations, with its own arguments
 * and in its order, so that the kernel derives groups, ACLs and events from them as it would have.
 */
import { type Layout, mayWrite } from '../overlay-sandbox/layout';
import { type FileInfo, inspect, parentOf } from '../overlay-sandbox/real-files';
import { checkBlindWrite, checkChosenGroup, checkHardLinks, checkSameDevice, checkServerRights, checkSpace } from './commit-checks';
import { Content } from './commit-content';
import type { CommitStep, PlannedStep, TimeSetting } from './commit-steps';
import { ChosenTimes } from './commit-times';
import { barrier } from './discard';
import type { Operation, OperationOf } from './journal';
import type { FinalEntry } from './outcome';
import type { Inode, Observation } from './view';

const SET_ID_BITS = 0o6000;
const OTHERS_READ = 0o044;
const MOST_LOCKS = 32;
const ACCESS_ACL = 'system.posix_acl_access';

export interface Circumstances {
  layout: Layout;
  umask: number;
  startedNs: bigint;
  endedNs: bigint;
  observations: ReadonlyMap<string, Observation>;
}

const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

/** Whether an operation needs the file to be complete, or changes the way to it. */
function concerns(operation: Operation, { first }: Content): boolean {
  const subjects = 'from' in operation ? [operation.inode, operation.replaced] : [operation.inode];
  const isOwnOpen = operation.kind === 'write' && operation.inode === first.inode;
  return !isOwnOpen && subjects.some((inode) => inode === first.inode || (inode !== undefined && first.above.includes(inode)));
}

function setsAcl(operation: Operation): boolean {
  return operation.kind === 'change' && operation.change.what === 'attribute' && operation.change.name === ACCESS_ACL;
}

function setsRights(operation: Operation): boolean {
  return setsAcl(operation) || (operation.kind === 'change' && operation.change.what === 'mode');
}

class Planner {
  readonly steps: PlannedStep[] = [];
  private readonly finals = new Map<Inode, FinalEntry>();
  private readonly histories = new Map<Inode, Operation[]>();
  private readonly originals = new Map<Inode, FileInfo | undefined>();
  private readonly contents = new Map<Inode, Content>();
  /** Files that have been opened and whose content is still to be written. True once the last open has passed. */
  private readonly unwritten = new Map<Content, boolean>();
  /** Real names that a short-lived file has replaced. They stay until something happens to that name. */
  private readonly replacedNames = new Map<Inode, Set<string>>();
  private readonly touchedFolders = new Set<Inode>();
  /** Folders whose time the command has set, and in which no short-lived file has been since. */
  private readonly datedFolders = new Set<Inode>();
  private readonly locked = new Set<Inode>();
  private times: ChosenTimes | undefined;
  private lastWrittenUs = 0;

  constructor(
    private readonly journal: readonly Operation[],
    entries: readonly FinalEntry[],
    private readonly around: Circumstances,
  ) {
    for (const entry of entries.toReversed()) this.finals.set(entry.inode, entry);
    for (const operation of journal) {
      const history = this.histories.get(operation.inode) ?? [];
      this.histories.set(operation.inode, history);
      history.push(operation);
    }
    for (const [inode, final] of this.finals) {
      const [operations, original] = [this.histories.get(inode) ?? [], this.originalOf(inode)];
      checkBlindWrite(final, original, { uid: around.layout.uid, umask: around.umask });
      if (operations.some(({ kind }) => kind === 'write')) this.contents.set(inode, new Content({ operations, final, original }));
    }
  }

  plan(): void {
    const changesFiles = this.finals.size > 0 || this.journal.some(({ kind }) => kind === 'unlink' || kind === 'rmdir');
    // Taken first, so that a lock which is not free finds nothing done.
    for (const operation of changesFiles ? this.journal : []) {
      if (operation.kind === 'lock' && this.originalOf(operation.inode)) this.lock(operation, operation.inode.origin);
    }
    for (const operation of this.journal) {
      this.checkLaterWrites(operation);
      this.writeContents((content, isComplete) => concerns(operation, content) || (isComplete && content.precedes(operation)));
      this.check(operation);
      if (this.isShortLived(operation.inode)) this.passOver(operation);
      else this.repeat(operation);
    }
    this.writeContents(() => true);
  }

  /** The real file that an inode is; undefined if the commit has to create it. */
  private originalOf(inode: Inode): FileInfo | undefined {
    if (!this.originals.has(inode)) this.originals.set(inode, inode.origin === undefined ? undefined : inspect(inode.origin));
    return this.originals.get(inode);
  }

  /** The command made it and removed it again, and its content has gone with it. */
  private isShortLived(inode: Inode): boolean {
    return inode.kind !== 'folder' && !this.finals.has(inode) && !this.originalOf(inode);
  }

  private add(step: CommitStep, { inode }: Operation): void {
    const isHarmless = step.kind === 'lock' || step.kind === 'sync' || (step.kind === 'touch' && inode.kind === 'folder');
    this.steps.push({ ...step, canUndo: isHarmless || (!this.originalOf(inode) && step.kind !== 'unlink' && step.kind !== 'rmdir') });
  }

  private check(operation: Operation): void {
    const lost = 'from' in operation ? operation.replaced : operation.kind === 'unlink' ? operation.inode : undefined;
    const isUnwritten = operation.kind === 'write' && !this.finals.has(operation.inode);
    if (!isUnwritten) checkHardLinks(operation, this.originalOf(operation.inode));
    if (lost) checkHardLinks(operation, this.originalOf(lost));
    checkSameDevice(operation);
    // The new content is gone with the name, but whoever has the real file open would have seen it.
    if (lost?.changed?.has('content') && this.originalOf(lost) && !this.finals.has(lost)) throw barrier(`writes to ${operation.path} and then removes it`);
  }

  /** Only the final content is known. It must not show under a name, or to readers, that it never had. */
  private checkLaterWrites(operation: Operation): void {
    const change = operation.kind === 'change' ? operation.change : undefined;
    const hides = change?.what === 'mode' && (change.mode & OTHERS_READ) !== OTHERS_READ;
    if (operation.kind !== 'rename' && !hides) return;
    for (const [content, isComplete] of this.unwritten) {
      if (isComplete || !concerns(operation, content)) continue;
      throw barrier(`writes to ${content.first.path} before and after it is ${hides ? 'hidden' : 'moved'}`);
    }
  }

  private writeContents(isDue: (content: Content, isComplete: boolean) => boolean): void {
    const due = [...this.unwritten].flatMap(([content, isComplete]) => (isDue(content, isComplete) ? content : []));
    const redirections = new Set(due.flatMap(({ first }) => first.streams.filter((stream) => stream !== first.inode)));
    const endOf = (content: Content): number => content.endUs(redirections.has(content.first.inode));
    due.sort((a, b) => endOf(a) - endOf(b));
    for (const content of due) {
      const { layout, umask } = this.around;
      const isLater = content.writtenUs !== this.lastWrittenUs && !layout.isOnNetwork(content.first.path);
      for (const step of content.steps(layout, umask, isLater)) {
        const last = this.steps.at(-1);
        if (step.kind === 'overwrite' && last?.kind === 'truncate' && last.path === step.path) this.steps.pop();
        this.add(step, content.first);
      }
      this.lastWrittenUs = content.writtenUs;
      this.unwritten.delete(content);
    }
  }

  private repeat(operation: Operation): void {
    const { path, inode } = operation;
    const making = { umask: operation.umask ?? this.around.umask };
    switch (operation.kind) {
      case 'write':
        return this.open(operation);
      case 'make':
        if (inode.kind === 'symlink') return this.add({ kind: 'symlink', path, target: inode.target ?? '' }, operation);
        return this.add({ kind: inode.kind === 'folder' ? 'mkdir' : 'mkfifo', path, mode: operation.mode, ...making }, operation);
      case 'unlink':
      case 'rmdir':
        return this.add({ kind: operation.kind, path }, operation);
      case 'sync':
        return this.sync(operation);
      case 'rename':
      case 'link':
        return this.move(operation);
      case 'change':
        return this.change(operation);
      case 'lock':
        return this.originalOf(inode) ? undefined : this.lock(operation);
    }
  }

  private open(operation: OperationOf<'write'>): void {
    const content = this.contents.get(operation.inode);
    if (content?.first === operation) this.unwritten.set(content, false);
    if (content?.last === operation && this.unwritten.has(content)) this.unwritten.set(content, true);
    // The old content must not outlast what the command did next.
    const empties = content?.first === operation && operation.opening.truncates && this.originalOf(operation.inode);
    if (empties) this.add({ kind: 'truncate', path: operation.path, size: 0 }, operation);
  }

  private sync(operation: Operation): void {
    const last = this.steps.at(-1);
    if (last?.kind !== 'sync' || last.path !== operation.path) this.add({ kind: 'sync', path: operation.path }, operation);
  }

  private move(operation: OperationOf<'rename' | 'link'>): void {
    const { kind, path, from, replaced, above } = operation;
    const wasReplaced = this.replacedNames.get(above.at(-1) as Inode)?.delete(nameOf(path)) === true;
    const destroys = wasReplaced || (replaced !== undefined && !this.isShortLived(replaced));
    this.steps.push({ kind, path, from, canUndo: !destroys });
  }

  private lock(operation: OperationOf<'lock'>, path = operation.path): void {
    const { inode, family } = operation;
    if (this.locked.has(inode)) return;
    if (this.locked.add(inode).size > MOST_LOCKS) throw barrier('takes too many locks');
    const isWritable = this.histories.get(inode)?.some(({ kind }) => kind === 'write') === true;
    this.add({ kind: 'lock', path, how: family === 'flock' ? family : isWritable ? 'write' : 'read' }, operation);
  }

  private change(operation: OperationOf<'change'>): void {
    const { path, inode, change } = operation;
    const final = this.finals.get(inode)?.change;
    const history = this.histories.get(inode) ?? [];
    const later = history.slice(history.indexOf(operation) + 1).flatMap((next) => (next.kind === 'change' ? next.change : []));
    const isLast = !later.some(({ what }) => what === change.what);
    if (change.what === 'mode') {
      // A write that followed may have cleared these bits.
      const kept = isLast && final && inode.kind === 'file' && !later.length ? final.info.mode | ~SET_ID_BITS : ~0;
      this.add({ kind: 'chmod', path, mode: change.mode & kept }, operation);
    } else if (change.what === 'owner') {
      checkChosenGroup(operation, this.around.observations, this.around.layout);
      this.add({ kind: 'chown', path, uid: change.uid, gid: change.gid }, operation);
    } else if (change.what === 'times') {
      this.times ??= new ChosenTimes(this.around.observations, this.around);
      const finalNs = final?.info.modifiedNs ?? 0n;
      const isOwnTime = finalNs >= this.around.startedNs && finalNs <= this.around.endedNs;
      const isLastChoice = !later.some((next) => next.what === 'times' && next.modified !== 'omit');
      const wasWrittenSince = isLastChoice && inode.kind === 'file' && typeof change.modified === 'bigint' && finalNs !== change.modified && isOwnTime;
      const [accessed, modified] = [this.times.translate(change.accessed), wasWrittenSince ? 'omit' : this.times.translate(change.modified)];
      if (modified === 'now' && inode.timeStored) throw barrier(`takes the time of ${path}, which its commit would change`);
      if (modified === 'now') this.checkCopiedTime(path, change.modified);
      if (inode.kind === 'folder') this.datedFolders.add(inode);
      this.add(accessed === 'now' && modified === 'now' ? { kind: 'touch', path } : { kind: 'times', path, accessed, modified }, operation);
    } else if (final) {
      // Only the last value of an attribute is known, and files that were made in between inherit a default ACL.
      const isSetAgain = later.some((next) => next.what === 'attribute' && next.name === change.name);
      if (isSetAgain && change.name.endsWith('_default') && !change.removes && inode.gainedEntries) throw barrier(`changes the default ACL of ${path} twice`);
      if (change.name === ACCESS_ACL && inode.kind === 'folder') this.checkInterimRights(operation, history);
      this.add({ kind: 'attribute', path, name: change.name, source: change.removes ? '' : final.source }, operation);
      // An ACL that says no more than a mode does is kept as that mode.
      if (change.name === ACCESS_ACL && !change.removes) this.add({ kind: 'chmod', path, mode: final.info.mode }, operation);
    }
  }

  /** The commit stamps each file by itself, so a copy would seem newer than its original. */
  private checkCopiedTime(path: string, time: TimeSetting): void {
    for (const { inode, change } of this.finals.values()) {
      const isOriginal = inode.kind === 'file' && !inode.changed?.has('times') && change.info.modifiedNs === time;
      if (isOriginal) throw barrier(`gives ${path} the time of a file that it has just written`);
    }
  }

  /** A folder gets its final rights with its first ACL, which is too early for what was done in it under others. */
  private checkInterimRights(operation: Operation, history: readonly Operation[]): void {
    const last = history.findLast(setsRights) ?? operation;
    if (last === operation) return;
    const between = this.journal.slice(this.journal.indexOf(operation), this.journal.indexOf(last));
    const wasUsed = between.some(({ above }) => above.includes(operation.inode));
    if (wasUsed) throw barrier(`works in ${operation.path} between two changes of its rights`);
  }

  /** All that remains of a short-lived file is the time of its folder, and the end of the files that it replaced. */
  private passOver(operation: Operation): void {
    const folder = operation.above.at(-1) as Inode;
    if (operation.kind === 'unlink') this.vacate(operation.path, folder);
    if (operation.kind === 'rename') this.vacate(operation.from, operation.fromAbove.at(-1) as Inode);
    if (operation.kind === 'rename' && operation.replaced && !this.isShortLived(operation.replaced)) {
      this.replacedNames.set(folder, (this.replacedNames.get(folder) ?? new Set<string>()).add(nameOf(operation.path)));
    }
    if (operation.kind === 'unlink' && this.datedFolders.delete(folder)) {
      this.steps.push({ kind: 'touch', path: parentOf(operation.path), canUndo: true });
    }
    const isAsItWas = folder.origin === parentOf(operation.path) && !this.touchedFolders.has(folder);
    if (operation.kind !== 'unlink' || !isAsItWas || !mayWrite(parentOf(operation.path)) || this.around.layout.isOnNetwork(operation.path)) return;
    this.touchedFolders.add(folder);
    const isRoot = this.around.layout.rootOf(parentOf(operation.path)) === parentOf(operation.path);
    if (!isRoot) this.steps.push({ kind: 'touch', path: parentOf(operation.path), canUndo: true });
  }

  private vacate(path: string, folder: Inode): void {
    if (this.replacedNames.get(folder)?.delete(nameOf(path))) this.steps.push({ kind: 'unlink', path, canUndo: false });
  }
}

/** In a user namespace, a likeness cannot have an ACL that names anyone else. */
function aclGuards(journal: readonly Operation[], { layout, observations }: Circumstances): PlannedStep[] {
  const onNetwork = layout.uid === 0 ? [] : [...observations].filter(([, { network }]) => network);
  const usesAcls = journal.some(setsAcl) || onNetwork.some(([, { network }]) => network?.attributesRead);
  const existing = usesAcls ? onNetwork.filter(([, { info }]) => info) : [];
  return existing.map(([path]) => ({ kind: 'expect-no-acl', path, canUndo: true }));
}

/** `entries` are the names that the attempt left changed. Throws a Discard if no commit would be like the command. */
export function planCommit(journal: readonly Operation[], entries: readonly FinalEntry[], around: Circumstances): PlannedStep[] {
  const planner = new Planner(journal, entries, around);
  const dated = entries.find(({ inode }) => inode.timeStored && !inode.changed?.has('times'));
  if (dated) throw barrier(`takes the time of ${dated.path}, which its commit would change`);
  checkServerRights(journal, around.layout);
  planner.plan();
  checkSpace(planner.steps, around.layout);
  const files = entries.filter(({ inode }) => inode.kind === 'file');
  return [...aclGuards(journal, around), ...planner.steps, ...files.map(({ path }) => ({ kind: 'stamp' as const, path, canUndo: true }))];
}
