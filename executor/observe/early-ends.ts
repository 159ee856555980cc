/**
 * Checks on a running attempt that end it before it has wasted more work. Each throws a Discard.
 */
import type { Access } from '../../common/access';
import { barrier } from '../../common/discard';
import { inspect } from '../../system/real-files';
import type { Operation } from '../attempt/journal';
import { isCostlyToCopy, refusalToCopy } from './copy-ups';
import type { Footprint } from './footprint';

function needsCopy(access: Access): boolean {
  if (access.kind === 'open') return access.opening.writes && !access.opening.truncates;
  return access.kind === 'change' || access.kind === 'rename' || access.kind === 'link';
}

/** For a call that has not returned, perhaps because overlayfs is copying a large file. */
export function checkCallInProgress(footprint: Footprint, access: Access): void {
  if (!needsCopy(access) || footprint.around.layout.isGated(access.path)) return;
  const resolved = footprint.tree.resolve(access.path, access.follows, (path) =>
    footprint.appending.useOf(access, path),
  );
  const inode = resolved.outcome === 'reached' ? resolved.inode : undefined;
  // A file from a layer is moved on by one step of a chain, and the steps after it are worth the
  // copy.
  const isInChain = access.kind !== 'open' && inode?.observation?.change !== undefined;
  if (inode && isCostlyToCopy(inode) && !isInChain) {
    throw refusalToCopy(footprint.appending.appended, resolved.path);
  }
}

const emptiesOrAppends = (operation: Operation): boolean =>
  operation.kind === 'write' && (operation.opening.truncates || operation.opening.appends);

/**
 * A database is written in resolved, under a lock. There is no need to wait for its end to refuse
 * that.
 */
export function checkLockedFiles({ locked, edits, around }: Footprint): void {
  for (const inode of locked) {
    const { origin, changed } = inode;
    const before = inode.observation?.info;
    const isWritten = changed?.has('content') && !changed.has('times');
    if (origin === undefined || !before?.size || !isWritten) continue;
    const copy = inspect(around.upperPathOf(origin));
    if (!copy || copy.modifiedNs === before.modifiedNs) continue;
    const isInPlace = !edits.journal.some(
      (operation) => operation.inode === inode && emptiesOrAppends(operation),
    );
    if (isInPlace) throw barrier(`changes ${origin} in place`);
  }
}
