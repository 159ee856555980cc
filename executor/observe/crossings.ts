/**
 * Two overlays are two devices, even where the real folders are on one. So mv copies a file and
 * removes it, where the real command would have renamed it. The commit must be that rename.
 */
import type { Access } from '../../common/access';
import { barrier } from '../../common/discard';
import type { Inode, Operation } from '../attempt/journal';
import type { Reached, ResolvedName } from './file-tree';

/** A rename that only the sandbox has refused. */
interface Crossing {
  /** mv's process. It may also give up, as with -n. */
  pid: number | undefined;
  to: ResolvedName;
  /** The file that had the new name. */
  replaced: Inode | undefined;
  /** How long the journal was. */
  journalLength: number;
  /** Whether the attempt had read the file before mv did. */
  wasRead: boolean | undefined;
}

/**
 * Takes mv's copy out of the journal, and returns the file that it replaced. Undefined if mv made
 * no copy.
 */
function withdrawCopy(
  journal: Operation[],
  crossing: Crossing,
): { replaced: Inode | undefined } | undefined {
  const { to, replaced, journalLength } = crossing;
  const copy = to.above.at(-1)?.entries.get(to.name);
  const since = journal.slice(journalLength);
  const isCopied = since.some(
    (operation) =>
      operation.kind === 'write' && operation.inode === copy && operation.opening.exclusive,
  );
  if (!isCopied) return undefined;
  // With --backup, the old file has been renamed instead.
  const removal = since.find(
    ({ kind, inode, path }) => kind === 'unlink' && inode === replaced && path === to.path,
  );
  const others = since.filter((operation) => operation.inode !== copy && operation !== removal);
  journal.splice(journalLength, Infinity, ...others);
  return { replaced: removal?.inode };
}

export class Crossings {
  /** By the file that mv is about to copy. */
  private readonly begun = new Map<Inode, Crossing>();
  private readonly linked = new Set<Inode>();

  constructor(private readonly journal: Operation[]) {}

  noteLink(inode: Inode): void {
    this.linked.add(inode);
  }

  /** False if mv's copy cannot stand for the rename. */
  begin({ actor }: Access, inode: Inode, to: Reached): boolean {
    const { origin, observation } = inode;
    const isNew =
      origin === undefined || observation?.change !== undefined || observation?.use === 'overwrite';
    const hasOtherName = (observation?.info?.links ?? 1) > 1 || this.linked.has(inode);
    if (!isNew || hasOtherName) return false;
    const journalLength = this.journal.length;
    this.begun.set(inode, {
      pid: actor?.pid,
      to,
      replaced: to.inode,
      journalLength,
      wasRead: observation?.wasRead,
    });
    return true;
  }

  /**
   * If this removal is mv's last step, withdraws its copy and returns the rename to record in its
   * place.
   */
  end(
    removal: Access,
    inode: Inode,
    from: ResolvedName,
  ): { to: ResolvedName; replaced: Inode | undefined } | undefined {
    const crossing = this.begun.get(inode);
    this.begun.delete(inode);
    const copied =
      crossing && crossing.pid === removal.actor?.pid && withdrawCopy(this.journal, crossing);
    if (!crossing || !copied) return undefined;
    // Another move that has begun since has lost its place in the journal.
    const overlaps = [...this.begun.values()].some(
      ({ journalLength }) => journalLength > crossing.journalLength,
    );
    if (removal.error || overlaps) throw barrier(`moves ${from.path} to another overlay`);
    if (inode.observation) inode.observation.wasRead = crossing.wasRead;
    return { to: crossing.to, replaced: copied.replaced };
  }
}
