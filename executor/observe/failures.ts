/**
 * Judges the calls that failed. An error that the files explain is a result like any other. One
 * that they contradict shows that they have changed, and any other may be the sandbox's doing. Each
 * function throws a Discard in the last two cases.
 */
import type { Access } from '../../common/access';
import { barrier, needsSetup, stale } from '../../common/discard';
import type { Inode } from '../attempt/journal';
import type { Reached, Unreachable } from './file-tree';
import type { Surroundings } from './surroundings';

/** Errors that tell what a name is. */
const ERRORS_OF_NAMES = new Set([
  'ENOENT',
  'EEXIST',
  'ENOTDIR',
  'EISDIR',
  'ENOTEMPTY',
  'ELOOP',
  'ENOEXEC',
]);
const ERRORS_OF_LOOKS = new Set(['EINVAL', 'ENODATA', 'ERANGE', 'EOPNOTSUPP', 'ESPIPE', 'EBADF']);
/** A further writable overlay may mend these. */
const ERRORS_OF_LAYOUT = new Set(['EROFS', 'EOVERFLOW', 'EXDEV']);
const ANYONE_EXECUTES = 0o111;

function isOrdinary({ kind, error = '' }: Access): boolean {
  if (ERRORS_OF_NAMES.has(error) || error === 'EACCES') return true;
  if (kind === 'change') return error === 'ENODATA';
  const onlyLooks = kind === 'look' || kind === 'read-attributes' || kind === 'seek';
  return onlyLooks && ERRORS_OF_LOOKS.has(error);
}

export function checkError(
  access: Access,
  paths: readonly string[],
  { layout, rootCount }: Surroundings,
): void {
  const { error = '' } = access;
  // The sandbox goes by a file's mode, and a server by its own rules.
  if (error === 'EACCES' && paths.some((path) => layout.isOnNetwork(path))) {
    throw barrier(`is denied access to ${paths[0]}`);
  }
  if (isOrdinary(access)) return;
  if (ERRORS_OF_LAYOUT.has(error)) {
    const added = paths.filter((path) => layout.allowWrites(path));
    const hasGainedOverlay = (path: string): boolean =>
      added.includes(path) || layout.rootOf(path) !== layout.rootOf(path, rootCount);
    if (paths.some(hasGainedOverlay)) {
      throw needsSetup(`writes to ${paths.join(' and ')}`);
    }
  }
  if (error === 'EXDEV') {
    throw barrier(`moves or links ${paths[0]} in a way that a sandbox cannot (EXDEV)`);
  }
  throw barrier(`gets ${error} from the sandbox for ${paths[0]}`);
}

/** For a path that cannot be followed to its last name. */
export function checkUnreachable(access: Access, { path, error }: Unreachable): void {
  if (!access.error) throw stale(path);
  // With two names, or a slash at the end, the kernel may come to another error first.
  const isPlain = !('to' in access) && !access.path.endsWith('/');
  if (isPlain && access.error !== error && ERRORS_OF_NAMES.has(access.error)) throw stale(path);
}

function contradicts(access: Access, inode: Inode | undefined): boolean {
  const { error = '' } = access;
  if (error === 'ENOENT') {
    const wouldCreate =
      access.kind === 'make' || (access.kind === 'open' && access.opening.creates);
    return inode !== undefined || wouldCreate;
  }
  const needsName =
    error === 'EEXIST' || (ERRORS_OF_NAMES.has(error) && !access.path.endsWith('/'));
  return needsName && !inode;
}

/** The kernel reports a missing interpreter as a missing program. */
function failsToStart({ kind, error }: Access, inode: Inode | undefined): boolean {
  if (kind !== 'exec' || inode?.kind !== 'file' || error === 'ENOEXEC') return false;
  return ((inode.observation?.info?.mode ?? ANYONE_EXECUTES) & ANYONE_EXECUTES) !== 0;
}

/** For a path that leads to a name, whether or not a file has it. */
export function checkFailure(access: Access, { inode, path, above }: Reached): void {
  if (failsToStart(access, inode)) throw barrier(`cannot start ${path}`);
  if (contradicts(access, inode)) throw stale(path);
  const mayHaveHadOtherRights = [...above, inode].some((step) => step?.active);
  if (access.error === 'EACCES' && mayHaveHadOtherRights) {
    throw barrier(`is denied access to ${path}`);
  }
}

/** For a link or a rename, which may also have succeeded. */
export function contradictsTwoNames({ error }: Access, from: Reached, to: Reached): boolean {
  if (error === 'ENOENT') return from.inode !== undefined;
  if (error === 'EEXIST') return !to.inode;
  return !error && !from.inode;
}
