/**
 * A trace shows when a file was opened for writing, and the sandbox what it held in the end. This
 * turns the two into one step for each file, and says when that step is due.
 */
import { barrier } from '../../common/discard';
import { CLOCK_TICK_US, type FileInfo, OWNER_WRITES } from '../../common/file-info';
import type { CommitStep } from '../../protocol/schema/commit';
import { type Operation, type OperationOf, setsTimes } from '../attempt/journal';
import type { FinalEntry } from '../attempt/record';
import type { Circumstances } from './circumstances';

/**
 * A smaller file is copied even where it could be moved, which makes it just as the command would
 * have.
 */
const SMALLEST_MOVED = 1n << 20n;
/** One write can do this much. More is a series of writes whose order nobody has seen. */
const LARGEST_PATCH = 1 << 16;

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

type Writing = Omit<Extract<CommitStep, { kind: 'overwrite' }>, 'kind'>;

const isWrite = (operation: Operation): operation is OperationOf<'write'> =>
  operation.kind === 'write';

/**
 * Whether the file's final time comes from a write that followed the change of its times at
 * `index`.
 */
function wasWrittenAfter(
  { operations, final }: FileHistory,
  index: number,
  endedNs: bigint,
): boolean {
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
  readonly hasOwnTime: boolean;
  /** The last open that a write may have followed. */
  private readonly lastUsed: OperationOf<'write'>;
  private readonly umask: number;

  /** The history must have an open for writing. */
  constructor(
    private readonly file: FileHistory,
    private readonly around: Circumstances,
  ) {
    this.writes = file.operations.filter(isWrite);
    const opened = this.writes[0] as OperationOf<'write'>;
    const emptying = this.writes.find(({ opening }) => opening.truncates);
    this.first = file.original
      ? (emptying ?? this.writes.find(({ opening }) => opening.appends) ?? opened)
      : opened;
    const dating = file.operations.findLastIndex(setsTimes);
    this.hasOwnTime = dating < 0 || wasWrittenAfter(file, dating, around.endedNs);
    // A chosen time hides when the last write was. And touch opens a file without writing.
    const beforeDating = file.operations
      .slice(file.operations.indexOf(this.first), dating)
      .filter(isWrite);
    const last = this.hasOwnTime
      ? this.writes.at(-1)
      : beforeDating.findLast(({ opening }) => opening.truncates || opening.appends);
    this.last = last ?? this.first;
    this.writtenUs = this.hasOwnTime
      ? Number(file.final.change.info.modifiedNs / 1000n)
      : this.last.atUs;
    const mayBeUsed = ({ atUs }: Operation): boolean => atUs <= this.writtenUs + CLOCK_TICK_US;
    this.lastUsed = (this.hasOwnTime && this.writes.findLast(mayBeUsed)) || this.last;
    this.umask = this.first.umask ?? around.umask;
  }

  get isNew(): boolean {
    return !this.file.original;
  }

  /** Stamps lag, so a write just after the last open can seem to have come before it. */
  get completeUs(): number {
    const mayFollowOpen = this.writtenUs + CLOCK_TICK_US >= this.lastUsed.atUs;
    return mayFollowOpen ? Math.max(this.writtenUs, this.lastUsed.atUs) : this.writtenUs;
  }

  /** Whether the opens from this operation on have left the file as it was. */
  isOnlyOpenedFrom({ atUs }: Operation): boolean {
    return this.hasOwnTime && this.lastUsed.atUs < atUs;
  }

  /** Makes a new file without its content. Throws a Discard if that could not be added safely. */
  beginning(): CommitStep {
    const {
      path,
      opening: { mode },
    } = this.first;
    const { source, isNew = false, info } = this.file.final.change;
    const isDatabase =
      info.size > 0n &&
      this.file.operations.some(
        (operation) => operation.kind === 'lock' && operation.family === 'fcntl',
      );
    if (isDatabase || !(mode & ~this.umask & OWNER_WRITES)) {
      throw barrier(`changes other files while it writes ${path}, which must appear whole`);
    }
    return {
      kind: 'create',
      path,
      source,
      isLater: false,
      syncs: false,
      offset: 0,
      how: 'empty',
      isNew,
      mode,
      umask: this.umask,
    };
  }

  /**
   * In `{ mv a b; echo done; } > log`, the log's time cannot tell that it was written after the
   * move.
   */
  endUs(isRedirectionAround: boolean): number {
    return this.writtenUs + (isRedirectionAround ? CLOCK_TICK_US : 0);
  }

  /** Whether the last write came before an operation that follows the last open. */
  precedes({ atUs, streams }: Operation): boolean {
    return atUs >= this.endUs(streams.includes(this.first.inode));
  }

  /** Throws a Discard if no step is as safe as the command was. */
  steps(timing: Timing): CommitStep[] {
    const {
      inode,
      change: { info },
    } = this.file.final;
    const isReserved = inode.isReserved && info.size > 0n && info.allocated >= info.size;
    const reserving: CommitStep[] = isReserved
      ? [{ kind: 'reserve', path: this.first.path, size: Number(info.size) }]
      : [];
    return [...this.writingSteps(timing), ...reserving];
  }

  private writingSteps({ isLater, isBegun }: Timing): CommitStep[] {
    const { final, original } = this.file;
    const { path, opening } = this.first;
    const { source, appendedFrom: offset = 0, isNew = false } = final.change;
    const writing = {
      path,
      source,
      isLater,
      syncs: this.writes.some((write) => write.opening.syncs),
    };
    if (isBegun) return [{ kind: 'append', ...writing, offset }];
    if (!original) {
      return [
        {
          kind: 'create',
          ...writing,
          offset,
          how: this.wayToCreate(),
          isNew,
          mode: opening.mode,
          umask: this.umask,
        },
      ];
    }
    return opening.truncates
      ? [{ kind: 'overwrite', ...writing }]
      : this.stepsInPlace(writing, original);
  }

  private get isLocked(): boolean {
    return this.file.operations.some(({ kind }) => kind === 'lock');
  }

  private wayToCreate(): 'move' | 'whole' | 'copy' {
    const { inode, change } = this.file.final;
    const isAllNew = change.appendedFrom === undefined && !inode.observation?.info;
    const isLarge = change.info.size >= SMALLEST_MOVED;
    if (isAllNew && isLarge && this.around.disks.sharesMount(change.source, this.first.path)) {
      return 'move';
    }
    // Whoever locks a file, as a database does, expects never to find it half written.
    return this.isLocked && change.info.size > 0n ? 'whole' : 'copy';
  }

  /** For a file that was there, and that the command did not empty. */
  private stepsInPlace(writing: Writing, original: FileInfo): CommitStep[] {
    const { inode, change } = this.file.final;
    const { path, source, isLater } = writing;
    const isStandIn = change.appendedFrom !== undefined;
    const oldSize = change.appendedFrom ?? Number(original.size);
    const newSize = Number(change.info.size);
    const hasGrown = newSize > oldSize;
    const isCut = newSize < oldSize;
    const range = isStandIn
      ? undefined
      : this.around.files.differingRange(inode.origin ?? path, source, Math.min(oldSize, newSize));
    if (range) {
      const length = (hasGrown ? newSize : range.end) - range.start;
      // Whether it wrote before or after it cut the file is not known, and a kill in between would
      // show it.
      if (this.isLocked || isCut || length > LARGEST_PATCH) {
        throw barrier(`changes ${path} in place`);
      }
      return [{ kind: 'patch', ...writing, offset: range.start, length }];
    }
    if (isCut) return [{ kind: 'truncate', path, size: newSize }];
    // With nothing to add, the step still opens and closes the file for those who watch it.
    const append: CommitStep = {
      kind: 'append',
      ...writing,
      isLater: isLater && hasGrown,
      offset: oldSize,
    };
    const hasNewTime =
      this.hasOwnTime && change.info.modifiedNs !== inode.observation?.info?.modifiedNs;
    const wroteSameBytes = !hasGrown && !isStandIn && hasNewTime;
    return wroteSameBytes ? [append, { kind: 'touch', path }] : [append];
  }
}
