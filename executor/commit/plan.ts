/**
 * Turns a valid attempt's journal into the steps of its commit: the command's own operations, with
 * its own arguments and in its order, so that the kernel derives groups, ACLs and events from them
 * as it would have.
 */
import { getOrAdd } from '../../common/collections';
import { barrier } from '../../common/discard';
import { type FileInfo, WRITE_PERMISSION } from '../../common/file-info';
import { nameOf, parentOf } from '../../common/paths';
import { type CommitStep, MOST_LOCKS, type PlannedStep } from '../../protocol/schema/commit';
import { type Inode, type Operation, type OperationOf, setsAcl } from '../attempt/journal';
import type { AttemptRecord, FinalEntry } from '../attempt/record';
import type { Turn, World } from '../attempt/world';
import {
  checkBlindWrite,
  checkHardLinks,
  checkSameDevice,
  checkServerRights,
  checkSpace,
} from './checks';
import type { Circumstances } from './circumstances';
import { Content } from './content';
import { MetadataPlanner } from './metadata';
import { type TimedStep, withPauses } from './pauses';
import { WritingOrder } from './writing';

const STICKY_BIT = 0o1000;

function fileThatLosesName(operation: Operation): Inode | undefined {
  if ('from' in operation) return operation.replaced;
  return operation.kind === 'unlink' ? operation.inode : undefined;
}

class Planner {
  readonly timed: TimedStep[] = [];
  /** The time of the operation that is being planned. */
  private nowUs = 0;
  private readonly finals = new Map<Inode, FinalEntry>();
  private readonly histories = new Map<Inode, Operation[]>();
  private readonly originals = new Map<Inode, FileInfo | undefined>();
  private readonly contents = new Map<Inode, Content>();
  /**
   * Real names that a short-lived file has replaced. They stay until something happens to that
   * name.
   */
  private readonly replacedNames = new Map<Inode, Set<string>>();
  private readonly touchedFolders = new Set<Inode>();
  /** Folders whose time the command has set, and in which no short-lived file has been since. */
  private readonly datedFolders = new Set<Inode>();
  private readonly locked = new Set<Inode>();
  private readonly metadata: MetadataPlanner;
  private readonly writing: WritingOrder;

  constructor(
    private readonly journal: readonly Operation[],
    entries: readonly FinalEntry[],
    private readonly around: Circumstances,
  ) {
    for (const entry of entries.toReversed()) this.finals.set(entry.inode, entry);
    this.metadata = new MetadataPlanner(journal, this.finals, around);
    this.writing = new WritingOrder({
      journal,
      disks: around.disks,
      add: (step, operation, atUs) => this.add(step, operation, atUs),
      isShortLived: (inode) => this.isShortLived(inode),
    });
    for (const operation of journal) {
      getOrAdd(this.histories, operation.inode, () => []).push(operation);
    }
    for (const [inode, final] of this.finals) {
      const [operations, original] = [this.histories.get(inode) ?? [], this.originalOf(inode)];
      checkBlindWrite(final, original, around);
      if (operations.some(({ kind }) => kind === 'write')) {
        this.contents.set(inode, new Content({ operations, final, original }, around));
      }
    }
  }

  plan(): void {
    const changesFiles =
      this.finals.size > 0 ||
      this.journal.some(({ kind }) => kind === 'unlink' || kind === 'rmdir');
    // Taken first, so that a lock which is not free finds nothing done.
    for (const operation of changesFiles ? this.journal : []) {
      if (operation.kind === 'lock' && this.originalOf(operation.inode)) {
        this.lock(operation, operation.inode.origin);
      }
    }
    for (const [index, operation] of this.journal.entries()) {
      this.nowUs = operation.atUs;
      this.writing.prepareFor(index);
      this.check(operation);
      if (this.isShortLived(operation.inode)) this.passOver(operation);
      else this.repeat(operation);
    }
    this.writing.finish();
    for (const step of this.metadata.backdatingSteps()) this.push({ ...step, canUndo: true });
  }

  /** The real file that an inode is; undefined if the commit has to create it. */
  private originalOf(inode: Inode): FileInfo | undefined {
    const { origin } = inode;
    if (origin === undefined) return undefined;
    return getOrAdd(this.originals, inode, () => this.around.files.inspect(origin));
  }

  /** The command made it and removed it again, and its content has gone with it. */
  private isShortLived(inode: Inode): boolean {
    return inode.kind !== 'folder' && !this.finals.has(inode) && !this.originalOf(inode);
  }

  private push(step: PlannedStep, atUs = this.nowUs): void {
    this.timed.push({ step, atUs });
  }

  private add(step: CommitStep, { inode }: Operation, atUs?: number): void {
    const last = this.timed.at(-1)?.step;
    if (step.kind === 'overwrite' && last?.kind === 'truncate' && last.path === step.path) {
      this.timed.pop();
    }
    const touchesFolder = step.kind === 'touch' && inode.kind === 'folder';
    const isHarmless = step.kind === 'lock' || step.kind === 'sync' || touchesFolder;
    const removes = step.kind === 'unlink' || step.kind === 'rmdir';
    const isOnNewFile = !this.originalOf(inode);
    this.push({ ...step, canUndo: isHarmless || (isOnNewFile && !removes) }, atUs);
  }

  private check(operation: Operation): void {
    const lost = fileThatLosesName(operation);
    const isUnwritten = operation.kind === 'write' && !this.finals.has(operation.inode);
    if (!isUnwritten) checkHardLinks(operation, this.originalOf(operation.inode));
    if (lost) checkHardLinks(operation, this.originalOf(lost));
    checkSameDevice(operation, this.around);
    // The new content is gone with the name, but whoever has the real file open would have seen it.
    if (lost?.changed?.has('content') && this.originalOf(lost) && !this.finals.has(lost)) {
      throw barrier(`writes to ${operation.path} and then removes it`);
    }
  }

  private repeat(operation: Operation): void {
    const { path, inode } = operation;
    const making = { umask: operation.umask ?? this.around.umask };
    switch (operation.kind) {
      case 'write':
        return this.open(operation);
      case 'make':
        if (inode.kind === 'symlink') {
          return this.add({ kind: 'symlink', path, target: inode.target ?? '' }, operation);
        }
        this.add(
          {
            kind: inode.kind === 'folder' ? 'mkdir' : 'mkfifo',
            path,
            mode: operation.mode,
            ...making,
          },
          operation,
        );
        return this.insistOnStickyBit(operation);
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

  /**
   * Some servers drop the bit from mkdir. A program that opens its new folder to check then sets
   * it.
   */
  private insistOnStickyBit(operation: OperationOf<'make'>): void {
    const { path, inode } = operation;
    const mode = this.finals.get(inode)?.change.info.mode;
    const mayBeDropped = (operation.mode & STICKY_BIT) !== 0 && this.around.disks.isOnNetwork(path);
    const wasChecked = inode.wasRead === true && !inode.changed?.has('mode');
    if (mayBeDropped && wasChecked && mode !== undefined) {
      this.add({ kind: 'chmod', path, mode }, operation);
    }
  }

  private open(operation: OperationOf<'write'>): void {
    const content = this.contents.get(operation.inode);
    if (content) this.writing.noteOpen(operation, content);
    // The old content must not outlast what the command did next.
    const empties =
      content?.first === operation &&
      operation.opening.truncates &&
      this.originalOf(operation.inode);
    if (empties) this.add({ kind: 'truncate', path: operation.path, size: 0 }, operation);
  }

  private sync(operation: Operation): void {
    const last = this.timed.at(-1)?.step;
    if (last?.kind !== 'sync' || last.path !== operation.path) {
      this.add({ kind: 'sync', path: operation.path }, operation);
    }
  }

  private move(operation: OperationOf<'rename' | 'link'>): void {
    const { kind, path, from, replaced, above } = operation;
    const wasReplaced =
      this.replacedNames.get(above.at(-1) as Inode)?.delete(nameOf(path)) === true;
    const destroys = wasReplaced || (replaced !== undefined && !this.isShortLived(replaced));
    this.push({ kind, path, from, canUndo: !destroys });
  }

  private lock(operation: OperationOf<'lock'>, path = operation.path): void {
    const { inode, family } = operation;
    if (this.locked.has(inode)) return;
    if (this.locked.add(inode).size > MOST_LOCKS) throw barrier('takes too many locks');
    const isWritable = this.histories.get(inode)?.some(({ kind }) => kind === 'write') === true;
    const rangeLock = isWritable ? 'write' : 'read';
    this.add({ kind: 'lock', path, how: family === 'flock' ? family : rangeLock }, operation);
  }

  private change(operation: OperationOf<'change'>): void {
    const { inode, change } = operation;
    if (change.what === 'times' && inode.kind === 'folder') this.datedFolders.add(inode);
    for (const step of this.metadata.stepsFor(operation, this.histories.get(inode) ?? [])) {
      this.add(step, operation);
    }
  }

  /**
   * All that remains of a short-lived file is the time of its folder, and the end of the files that
   * it replaced.
   */
  private passOver(operation: Operation): void {
    const folder = operation.above.at(-1) as Inode;
    if (operation.kind === 'unlink') this.vacate(operation.path, folder);
    if (operation.kind === 'rename') {
      this.vacate(operation.from, operation.fromAbove.at(-1) as Inode);
    }
    const replaced = operation.kind === 'rename' ? operation.replaced : undefined;
    if (replaced && !this.isShortLived(replaced)) {
      getOrAdd(this.replacedNames, folder, () => new Set<string>()).add(nameOf(operation.path));
    }
    if (operation.kind === 'unlink') this.touchFolder(parentOf(operation.path), folder);
  }

  /** Once, unless the command has given the folder a time since. */
  private touchFolder(path: string, folder: Inode): void {
    const { disks, files } = this.around;
    const isFirst = folder.origin === path && !this.touchedFolders.has(folder);
    const mayTouch = (): boolean =>
      disks.rootOf(path) !== path &&
      !disks.isOnNetwork(path) &&
      files.mayAccess(path, WRITE_PERMISSION);
    const wasDated = this.datedFolders.delete(folder);
    if (wasDated || (isFirst && mayTouch())) {
      this.push({ kind: 'touch', path, canUndo: true });
    }
    if (isFirst) this.touchedFolders.add(folder);
  }

  private vacate(path: string, folder: Inode): void {
    if (this.replacedNames.get(folder)?.delete(nameOf(path))) {
      this.push({ kind: 'unlink', path, canUndo: false });
    }
  }
}

/** In a user namespace, a likeness cannot have an ACL that names anyone else. */
function aclGuards(
  journal: readonly Operation[],
  { user, observations }: Circumstances,
): PlannedStep[] {
  const onNetwork = user.uid === 0 ? [] : [...observations].filter(([, { network }]) => network);
  const usesAcls =
    journal.some(setsAcl) || onNetwork.some(([, { network }]) => network?.attributesRead);
  const existing = usesAcls ? onNetwork.filter(([, { info }]) => info) : [];
  return existing.map(([path]) => ({ kind: 'expect-no-acl', path, canUndo: true }));
}

/** For a valid attempt. Throws a Discard if no commit would be like the command. */
export function planCommit(record: AttemptRecord, { umask }: Turn, world: World): PlannedStep[] {
  const { journal, entries, startedNs, endedNs, observations, assumptions } = record;
  const around = { ...world, umask, startedNs, endedNs, observations };
  const planner = new Planner(journal, entries, around);
  const dated = entries.find(({ inode }) => inode.timeStored && !inode.changed?.has('times'));
  if (dated) throw barrier(`takes the time of ${dated.path}, which its commit would change`);
  checkServerRights(journal, world);
  planner.plan();
  const steps = withPauses(planner.timed, record);
  checkSpace(steps, world);
  const files = entries.filter(({ inode }) => inode.kind === 'file');
  const inherited = assumptions.inheritedAcls.map((acl): PlannedStep => ({
    kind: 'expect-attribute',
    ...acl,
    canUndo: true,
  }));
  const stamps = files.map(({ path }): PlannedStep => ({ kind: 'stamp', path, canUndo: true }));
  return [...aclGuards(journal, around), ...inherited, ...steps, ...stamps];
}
