/**
 * A trace shows when a file was opened for writing, and the sandbox what it held in the end. This turns the two into
 * one step for each file, and says when that step is due.
 */
import type { Layout } from '../overlay-sandbox/layout';
import { CLOCK_TICK_NS, type FileInfo } from '../overlay-sandbox/real-files';
import type { Circumstances } from './commit-plan';
import type { CommitStep } from './commit-steps';
import { differingRange } from './content-change';
import { barrier } from './discard';
import type { Operation, OperationOf } from './journal';
import type { FinalEntry } from './outcome';

/** A smaller file is copied even where it could be moved, which makes it just as the command would have. */
const SMALLEST_MOVED = 1n << 20n;
/** One write can do this much. More is a series of writes whose order nobody has seen. */
const LARGEST_PATCH = 1 << 16;
export const OWNER_WRITES = 0o200;
const CLOCK_TICK_US = Number(CLOCK_TICK_NS / 1000n);

export interface FileHistory {
  /** Everything that was done to the file. */
  operations: readonly Operation[];
  final: FinalEntry;
  /** Undefined if the commit has to create it. */
  original: FileInfo | undefined;
}

interface Timing {
  /** The file's time must be after that of the one before it. */
  isLater: boolean;
  /** The commit has made the file already, empty. */
  isBegun: boolean;
}

const isWrite = (operation: Operation): operation is OperationOf<'write'> => operation.kind === 'write';
const setsTimes = (operation: Operation): boolean => operation.kind === 'change' && operation.change.what === 'times';

/** Whether the file's final time comes from a write that followed the change of its times at `index`. */
function wasWrittenAfter({ operations, final }: FileHistory, index: number, endedNs: bigint): boolean {
  const { change, atUs } = operations[index] as OperationOf<'change'>;
  const { modifiedNs } = final.change.info;
  const isChosen = change.what === 'times' && change.modified === modifiedNs;
  if (isChosen || modifiedNs > endedNs) return false;
  const modifiedUs = Number(modifiedNs / 1000n);
  const nextOpenUs = operations.slice(index).find(isWrite)?.atUs ?? Infinity;
  return modifiedUs > atUs + CLOCK_TICK_US || modifiedUs + CLOCK_TICK_US >= nextOpenUs;
}

export class Content {
  /** The open with which the content begins to change. */
  readonly first: OperationOf<'write'>;
  /** The content is not complete before this open. */
  readonly last: OperationOf<'write'>;
  /** When it was last written, as far as is known. */
  readonly writtenUs: number;
  private readonly writes: OperationOf<'write'>[];
  /** The file's time is that of its last write, and not one that the command chose. */
  private readonly hasOwnTime: boolean;
  private readonly umask: number;

  /** The history must have an open for writing. */
  constructor(
    private readonly file: FileHistory,
    around: Circumstances,
  ) {
    this.writes = file.operations.filter(isWrite);
    const opened = this.writes[0] as OperationOf<'write'>;
    const emptying = this.writes.find(({ opening }) => opening.truncates);
    this.first = file.original ? (emptying ?? this.writes.find(({ opening }) => opening.appends) ?? opened) : opened;
    const dating = file.operations.findLastIndex(setsTimes);
    this.hasOwnTime = dating < 0 || wasWrittenAfter(file, dating, around.endedNs);
    // A chosen time hides when the last write was. And touch opens a file without writing.
    const beforeDating = file.operations.slice(file.operations.indexOf(this.first), dating).filter(isWrite);
    const last = this.hasOwnTime ? this.writes.at(-1) : beforeDating.findLast(({ opening }) => opening.truncates || opening.appends);
    this.last = last ?? this.first;
    this.writtenUs = this.hasOwnTime ? Number(file.final.change.info.modifiedNs / 1000n) : this.last.atUs;
    this.umask = this.first.umask ?? around.umask;
  }

  get isNew(): boolean {
    return !this.file.original;
  }

  /** Stamps lag, so a write just after the last open can seem to have come before it. */
  get completeUs(): number {
    const mayFollowOpen = this.writtenUs + CLOCK_TICK_US >= this.last.atUs;
    return mayFollowOpen ? Math.max(this.writtenUs, this.last.atUs) : this.writtenUs;
  }

  /** Makes a new file without its content. Throws a Discard if that could not be added safely. */
  beginning(): CommitStep {
    const { path, opening: { mode } } = this.first;
    const { source, isNew = false, info } = this.file.final.change;
    const isDatabase = info.size > 0n && this.file.operations.some((operation) => operation.kind === 'lock' && operation.family === 'fcntl');
    if (isDatabase || !(mode & ~this.umask & OWNER_WRITES)) throw barrier(`changes other files while it writes ${path}, which must appear whole`);
    return { kind: 'create', path, source, isLater: false, syncs: false, offset: 0, how: 'empty', isNew, mode, umask: this.umask };
  }

  /** In `{ mv a b; echo done; } > log`, the log's time cannot tell that it was written after the move. */
  endUs(isRedirectionAround: boolean): number {
    return this.writtenUs + (isRedirectionAround ? CLOCK_TICK_US : 0);
  }

  /** Whether the last write came before an operation that follows the last open. */
  precedes({ atUs, streams }: Operation): boolean {
    return atUs >= this.endUs(streams.includes(this.first.inode));
  }

  /** Throws a Discard if no step is as safe as the command was. */
  steps(layout: Layout, timing: Timing): CommitStep[] {
    const { inode, change: { info } } = this.file.final;
    const isReserved = inode.isReserved && info.size > 0n && info.allocated >= info.size;
    const reserving: CommitStep[] = isReserved ? [{ kind: 'reserve', path: this.first.path, size: Number(info.size) }] : [];
    return [...this.writingSteps(layout, timing), ...reserving];
  }

  private writingSteps(layout: Layout, { isLater, isBegun }: Timing): CommitStep[] {
    const { final, original, operations } = this.file;
    const { path, opening } = this.first;
    const { source, info, appendedFrom, isNew = false } = final.change;
    const writing = { path, source, isLater, syncs: this.writes.some((write) => write.opening.syncs) };
    const isLocked = operations.some(({ kind }) => kind === 'lock');
    if (isBegun) return [{ kind: 'append', ...writing, offset: appendedFrom ?? 0 }];
    if (!original) {
      const mayMove = info.size >= SMALLEST_MOVED && appendedFrom === undefined && !final.inode.observation?.info && layout.sharesDiskWithRunDir(path);
      // Whoever locks a file, as a database does, expects never to find it half written.
      const how = mayMove ? 'move' : isLocked && info.size > 0n ? 'whole' : 'copy';
      return [{ kind: 'create', ...writing, offset: appendedFrom ?? 0, how, isNew, mode: opening.mode, umask: this.umask }];
    }
    if (opening.truncates) return [{ kind: 'overwrite', ...writing }];
    const oldSize = appendedFrom ?? Number(original.size);
    const newSize = Number(info.size);
    const range = appendedFrom === undefined ? differingRange(final.inode.origin ?? path, source, Math.min(oldSize, newSize)) : undefined;
    const end = newSize > oldSize ? newSize : (range?.end ?? 0);
    // Whether it wrote before or after it cut the file is not known, and a kill in between would show it.
    const isCut = newSize < oldSize;
    if (range && (isLocked || isCut || end - range.start > LARGEST_PATCH)) throw barrier(`changes ${path} in place`);
    if (range) return [{ kind: 'patch', ...writing, offset: range.start, length: end - range.start }];
    if (isCut) return [{ kind: 'truncate', path, size: newSize }];
    const wasWritten = appendedFrom === undefined && this.hasOwnTime && info.modifiedNs !== final.inode.observation?.info?.modifiedNs;
    // With nothing to add, the step still opens and closes the file for those who watch it.
    const append: CommitStep = { kind: 'append', ...writing, isLater: isLater && newSize > oldSize, offset: oldSize };
    return newSize === oldSize && wasWritten ? [append, { kind: 'touch', path }] : [append];
  }
}
