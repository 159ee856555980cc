/**
 * Two overlays are two devices, even where the real folders are on one. So mv copies a file and removes it, where the
 * real command would have renamed it. The commit must be that rename.
 */
import type { Operation } from './journal';
import type { Inode, Place } from './view';

/** A rename that only the sandbox has refused. */
export interface Crossing {
  /** mv's process. It may also give up, as with -n. */
  pid: number | undefined;
  to: Place;
  /** The file that had the new name. */
  replaced: Inode | undefined;
  /** How long the journal was. */
  journalLength: number;
  /** Whether the attempt had read the file before mv did. */
  wasRead: boolean | undefined;
}

/** Takes mv's copy out of the journal, and returns the file that it replaced. Undefined if mv made no copy. */
export function withdrawCopy(journal: Operation[], crossing: Crossing): { replaced: Inode | undefined } | undefined {
  const { to, replaced, journalLength } = crossing;
  const copy = to.above.at(-1)?.entries.get(to.name);
  const since = journal.slice(journalLength);
  const isCopied = since.some((operation) => operation.kind === 'write' && operation.inode === copy && operation.opening.exclusive);
  if (!isCopied) return undefined;
  // With --backup, the old file has been renamed instead.
  const removal = since.find(({ kind, inode, path }) => kind === 'unlink' && inode === replaced && path === to.path);
  const others = since.filter((operation) => operation.inode !== copy && operation !== removal);
  journal.splice(journalLength, Infinity, ...others);
  return { replaced: removal?.inode };
}
