/** Decides when, among the other steps of a commit, each file is made and gets its content. */
import { barrier } from '../../common/discard';
import { OWNER_WRITES } from '../../common/file-info';
import { listsInOrderOfCreation } from '../../common/mount';
import type { CommitStep } from '../../protocol/schema/commit';
import { type Inode, type Operation, type OperationOf, setsAcl } from '../attempt/journal';
import type { Disks } from '../attempt/world';
import type { Content } from './content';

const OTHERS_READ = 0o044;
const OWNER_SEARCHES = 0o100;

export interface Plan {
  journal: readonly Operation[];
  disks: Disks;
  /** By default, the step stands for the moment of the operation that is being planned. */
  add: (step: CommitStep, operation: Operation, atUs?: number) => void;
  isShortLived: (inode: Inode) => boolean;
}

/** Whether an operation needs the file to exist, or changes the way to it. */
function concerns(operation: Operation, { first }: Content): boolean {
  const subjects = 'from' in operation ? [operation.inode, operation.replaced] : [operation.inode];
  const isOwnOpen = operation.kind === 'write' && operation.inode === first.inode;
  return (
    !isOwnOpen &&
    subjects.some(
      (inode) => inode === first.inode || (inode !== undefined && first.above.includes(inode)),
    )
  );
}

/** Then it was complete before the other, however often it is opened again. */
function isOlder(content: Content, other: Content): boolean {
  return content.hasOwnTime && other.hasOwnTime && content.writtenUs < other.writtenUs;
}

function mayTakeWritePermission(operation: Operation): boolean {
  if (operation.kind !== 'change') return false;
  const { change, inode } = operation;
  if (inode.kind === 'folder') return change.what === 'mode' && !(change.mode & OWNER_SEARCHES);
  return change.what === 'mode'
    ? !(change.mode & OWNER_WRITES)
    : change.what === 'owner' || setsAcl(operation);
}

export class WritingOrder {
  /**
   * Files that have been opened and whose content is still to be written, in the order of their
   * opening.
   */
  private readonly unwritten = new Set<Content>();
  /**
   * Files that have been opened, and will be opened for writing again. A step may have written them
   * already.
   */
  private readonly incomplete = new Set<Content>();
  /** New files that have been made empty, ahead of their content. */
  private readonly begun = new Set<Content>();
  private lastWrittenUs = 0;

  constructor(private readonly plan: Plan) {}

  noteOpen(operation: OperationOf<'write'>, content: Content): void {
    if (content.first === operation) {
      this.unwritten.add(content);
      this.incomplete.add(content);
    }
    if (content.last === operation) this.incomplete.delete(content);
  }

  /** Adds the steps that must come before the journal's operation at `index`. Throws a Discard. */
  prepareFor(index: number): void {
    const operation = this.plan.journal[index] as Operation;
    this.checkLaterWrites(operation);
    const due: Content[] = [];
    const waiting: Content[] = [];
    const reopened: Content[] = [];
    for (const content of this.unwritten) {
      if (concerns(operation, content)) {
        (this.isWrittenAfterOthers(content, index) ? waiting : due).push(content);
      } else if (content.precedes(operation)) {
        const isComplete = !this.incomplete.has(content) || content.isOnlyOpenedFrom(operation);
        (isComplete ? due : reopened).push(content);
      }
    }
    const overtaken = reopened.filter((content) => due.some((other) => isOlder(content, other)));
    this.write([...overtaken, ...due]);
    for (const content of waiting) this.putOff(content, operation);
    const makesName = operation.kind === 'make' || 'from' in operation;
    if (makesName && !this.plan.isShortLived(operation.inode)) this.beginEarlierFiles(operation);
  }

  finish(): void {
    this.write([...this.unwritten]);
  }

  /**
   * Only the final content is known. It must not show under a name, or to readers, that it never
   * had.
   */
  private checkLaterWrites(operation: Operation): void {
    const change = operation.kind === 'change' ? operation.change : undefined;
    const hides = change?.what === 'mode' && (change.mode & OTHERS_READ) !== OTHERS_READ;
    const takesName = operation.kind === 'rename' || operation.kind === 'unlink';
    if (!takesName && !hides) return;
    for (const content of this.incomplete) {
      if (!concerns(operation, content)) continue;
      throw barrier(
        `writes to ${content.first.path} before and after it is ${hides ? 'hidden' : 'moved'}`,
      );
    }
  }

  /**
   * Whether another file changes between the operation at `index` and the last write to this one.
   */
  private isWrittenAfterOthers(content: Content, index: number): boolean {
    const { journal, isShortLived } = this.plan;
    const [fromUs, untilUs] = [journal[index]?.atUs ?? 0, content.completeUs];
    if (untilUs <= fromUs) return false;
    for (let next = index + 1; (journal[next]?.atUs ?? Infinity) < untilUs; next++) {
      const { kind, inode } = journal[next] as Operation;
      const changes = kind !== 'sync' && kind !== 'lock';
      if (changes && inode !== content.first.inode && !isShortLived(inode)) return true;
    }
    return [...this.unwritten].some(
      (other) => fromUs < other.completeUs && other.completeUs < untilUs,
    );
  }

  /**
   * Lets the operation find the file without its content. The commit must be able to open it again
   * later.
   */
  private putOff(content: Content, operation: Operation): void {
    const keepsName =
      operation.kind === 'change' || operation.kind === 'lock' || operation.kind === 'sync';
    if (!keepsName || mayTakeWritePermission(operation)) {
      throw barrier(`goes on writing to ${content.first.path} after it changes its name or rights`);
    }
    this.begin(content);
  }

  private begin(content: Content): void {
    if (!content.isNew || this.begun.has(content)) return;
    this.beginEarlierFiles(content.first);
    this.begun.add(content);
    this.plan.add(content.beginning(), content.first);
  }

  /**
   * A later listing would show it if the commit made a folder's names in another order than the
   * command did.
   */
  private beginEarlierFiles(operation: Operation): void {
    if (!listsInOrderOfCreation(this.plan.disks.mountOf(operation.path))) return;
    for (const content of this.unwritten) {
      if (content.first === operation) return;
      if (content.first.above.at(-1) === operation.above.at(-1)) this.begin(content);
    }
  }

  private write(due: Content[]): void {
    const { disks } = this.plan;
    const redirections = new Set(
      due.flatMap(({ first }) => first.streams.filter((stream) => stream !== first.inode)),
    );
    const endOf = (content: Content): number =>
      content.endUs(redirections.has(content.first.inode));
    for (const content of due.toSorted((a, b) => endOf(a) - endOf(b))) {
      const isBegun = this.begun.has(content);
      if (content.isNew && !isBegun) this.beginEarlierFiles(content.first);
      const isLater =
        content.writtenUs !== this.lastWrittenUs && !disks.isOnNetwork(content.first.path);
      for (const step of content.steps({ isLater, isBegun })) {
        this.plan.add(step, content.first, content.writtenUs);
      }
      this.lastWrittenUs = content.writtenUs;
      this.unwritten.delete(content);
    }
  }
}
