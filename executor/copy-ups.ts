/** Before a file can be changed, overlayfs copies all of it. These end an attempt whose copy would be wasted work. */
import { LARGEST_COPIED } from '../overlay-sandbox/mirror';
import { inspect } from '../overlay-sandbox/real-files';
import type { Access } from './access';
import { barrier, type Discard, stale } from './discard';
import type { Footprint } from './footprint';
import type { Operation } from './journal';
import type { Inode } from './view';

export function isCostlyToCopy({ observation, changed }: Inode): boolean {
  return !changed && observation?.use === 'read' && (observation.info?.size ?? 0n) > LARGEST_COPIED;
}

/** A file that was only appended to gets a stand-in next time, if the cause names it. */
export function refusalToCopy({ appended }: Footprint, path: string): Discard {
  return appended.has(path) ? stale(path) : barrier(`changes ${path}, which is too large to copy`);
}

function needsCopy(access: Access): boolean {
  if (access.kind === 'open') return access.opening.writes && !access.opening.truncates;
  return access.kind === 'change' || access.kind === 'rename' || access.kind === 'link';
}

/** For a call that has not returned, perhaps because of the copy. Throws a Discard. */
export function checkCallInProgress(footprint: Footprint, access: Access): void {
  if (!needsCopy(access) || footprint.around.layout.isGated(access.path)) return;
  const place = footprint.view.resolve(access.path, access.follows, (path) => footprint.useOf(access, path));
  const inode = place.outcome === 'reached' ? place.inode : undefined;
  // A file from a layer is moved on by one step of a chain, and the steps after it are worth the copy.
  const isInChain = access.kind !== 'open' && inode?.observation?.change !== undefined;
  if (inode && isCostlyToCopy(inode) && !isInChain) throw refusalToCopy(footprint, place.path);
}

const emptiesOrAppends = (operation: Operation): boolean =>
  operation.kind === 'write' && (operation.opening.truncates || operation.opening.appends);

/** A database is written in place, under a lock. There is no need to wait for its end to refuse that. */
export function checkLockedFiles({ locked, journal, around }: Footprint): void {
  for (const inode of locked) {
    const { origin, changed } = inode;
    const before = inode.observation?.info;
    if (origin === undefined || !before?.size || !changed?.has('content') || changed.has('times')) continue;
    const copy = inspect(around.upperPathOf(origin));
    if (!copy || copy.modifiedNs === before.modifiedNs) continue;
    const isInPlace = !journal.some((operation) => operation.inode === inode && emptiesOrAppends(operation));
    if (isInPlace) throw barrier(`changes ${origin} in place`);
  }
}
