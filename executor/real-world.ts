/** This machine, as validation and commit planning see it. */
import { getOrAdd } from '../common/collections';
import type { FileInfo } from '../common/file-info';
import type { Layout } from '../overlay-sandbox/layout';
import { differingRange } from '../system/content-change';
import { THIS_HOST } from '../system/host';
import {
  freeSpaceAt,
  inspect,
  kindsIn,
  lockedInodes,
  mayAccess,
  namesIn,
} from '../system/real-files';
import type { Commits, Files, World } from './attempt/world';

export const REAL_FILES: Files = {
  inspect,
  namesIn,
  kindsIn,
  mayAccess,
  freeSpaceAt,
  lockedInodes,
  differingRange,
};

/** Looks at each name only once, for checking many attempts at one moment. */
export function filesOfThisMoment(): Files {
  const seen = new Map<string, FileInfo | undefined>();
  return { ...REAL_FILES, inspect: (path) => getOrAdd(seen, path, () => inspect(path)) };
}

export function realWorld(layout: Layout, commits: Commits, files = REAL_FILES): World {
  return {
    files,
    disks: layout,
    commits,
    host: THIS_HOST,
    user: { uid: layout.uid, gid: layout.gid },
  };
}
