/**
 * Before a file can be changed, overlayfs copies all of it. For a large file that is wasted work.
 */
import { barrier, type Discard, stale } from '../../common/discard';
import { LARGEST_COPIED } from '../../common/thresholds';
import type { Inode } from '../attempt/journal';

export function isCostlyToCopy({ observation, changed }: Inode): boolean {
  return !changed && observation?.use === 'read' && (observation.info?.size ?? 0n) > LARGEST_COPIED;
}

/** A file that was only appended to gets a stand-in next time, if the cause names it. */
export function refusalToCopy(appended: ReadonlySet<string>, path: string): Discard {
  return appended.has(path) ? stale(path) : barrier(`changes ${path}, which is too large to copy`);
}
