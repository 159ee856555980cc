/** Since 5.3 a script can have bash leave globs unsorted. Only the script's own shell is watched for that. */
import { readFileSync, statSync } from 'node:fs';

import { nativePath } from '../overlay-sandbox/real-files';

const remembered = new Map<string, boolean>();

/** Whether the shell at `path` has no GLOBSORT. It may be bash under any name. */
export function alwaysSortsGlobs(path: string): boolean {
  try {
    const { ino, ctimeMs } = statSync(nativePath(path));
    const key = `${path}\0${ino}\0${ctimeMs}`;
    const sorts = remembered.get(key) ?? !readFileSync(nativePath(path)).includes('GLOBSORT');
    remembered.set(key, sorts);
    return sorts;
  } catch {
    return false;
  }
}
