/** Writes are not traced, and a program that meets a full disk may remove its file and carry on. */
import { DISK_MARGIN } from '../../common/thresholds';
import type { Operation } from './journal';
import type { Disks } from './world';

/** On a larger disk, the watchdog stops an attempt before it can fill it. */
const SMALL_DISK_BYTES = 4 * 2 ** 30;

export function mayNotHold(freeBytes: number, writtenBytes: number): boolean {
  return freeBytes < SMALL_DISK_BYTES && writtenBytes + DISK_MARGIN > freeBytes;
}

/** Where an attempt wrote files that it then removed. Their size is not known. */
export function rootsOfRemovedOutputs(journal: readonly Operation[], disks: Disks): string[] {
  const removals = journal.filter(
    ({ kind, inode }) => kind === 'unlink' && inode.changed?.has('content'),
  );
  return [...new Set(removals.flatMap(({ path }) => disks.rootOf(path) ?? []))];
}
