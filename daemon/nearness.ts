/** Finds the folder of --near in which a step mostly reads, going by the files that it names. */
import { isWithin, parentOf, patternMatcher } from '../common/paths';
import { inspect } from '../system/real-files';

/** Going through a folder to measure it would move much of what --near is to leave in place. */
const BYTES_PER_FOLDER = 2 ** 30;

function bytesAt(path: string): number {
  const isPattern = patternMatcher(path) !== undefined;
  // A word that is no file's name looks like an absent file in the current folder.
  const info = isPattern ? inspect(parentOf(path.replace(/[*?].*/s, ''))) : inspect(path);
  if (!info) return 0;
  return info.kind === 'file' ? Number(info.size) + 1 : BYTES_PER_FOLDER;
}

export function nearFolderOf(
  reads: readonly string[],
  folders: readonly string[],
): string | undefined {
  const bytesIn = (folder: string): number =>
    reads.reduce((sum, path) => sum + (isWithin(path, folder) ? bytesAt(path) : 0), 0);
  const named = folders.filter((folder) => reads.some((path) => isWithin(path, folder)));
  return named.find((folder) => bytesIn(folder) > bytesIn('/') / 2);
}
