/**
 * What would make a commit differ from its command, although the attempt saw the right files. Each
 * throws a Discard.
 */
import { barrier, stale } from '../../common/discard';
import { type FileInfo, SET_GROUP_BIT, WRITE_PERMISSION } from '../../common/file-info';
import { parentOf } from '../../common/paths';
import { DISK_MARGIN } from '../../common/thresholds';
import type { CommitStep } from '../../protocol/schema/commit';
import type { Inode, Operation } from '../attempt/journal';
import type { FinalEntry } from '../attempt/record';
import type { Files, World } from '../attempt/world';
import type { Circumstances } from './circumstances';

/** The nearest of these folders that exists before the commit. */
function realFolderOf(above: readonly Inode[], files: Files): FileInfo | undefined {
  return files.inspect(above.findLast(({ origin }) => origin !== undefined)?.origin ?? '/');
}

/**
 * A copy-up splits a file from its other names, so the attempt saw those with their old content and
 * link count.
 */
export function checkHardLinks({ kind, path }: Operation, original: FileInfo | undefined): void {
  const changes = kind !== 'sync' && kind !== 'lock';
  const hasOtherNames = original !== undefined && original.kind !== 'folder' && original.links > 1;
  if (changes && hasOtherNames) throw barrier(`changes ${path}, which has other hard links`);
}

/** One overlay can span two subvolumes of btrfs. */
export function checkSameDevice(operation: Operation, { files }: World): void {
  if (!('from' in operation)) return;
  const isSame =
    realFolderOf(operation.fromAbove, files)?.device ===
    realFolderOf(operation.above, files)?.device;
  if (!isSame) throw barrier(`moves ${operation.from} to another volume`);
}

/**
 * The groups that the sandbox's file may have. A user namespace has only the user's own to give to
 * a new file.
 */
function fittingGroups(
  path: string,
  original: FileInfo | undefined,
  { files, user }: World,
): number[] {
  if (original) return [original.gid];
  const folder = files.inspect(parentOf(path));
  if (!folder || !(folder.mode & SET_GROUP_BIT)) return [user.gid];
  return user.uid === 0 ? [folder.gid] : [folder.gid, user.gid];
}

/**
 * The attempt wrote without looking. The file that it got must be like the one that it would get
 * now.
 */
export function checkBlindWrite(
  { path, inode, change: { info } }: FinalEntry,
  original: FileInfo | undefined,
  around: Circumstances,
): void {
  const { observation, creationMode, changed } = inode;
  if (creationMode === undefined) return;
  const [mode, uid] = original
    ? [original.mode, original.uid]
    : [creationMode & ~around.umask, around.user.uid];
  const isAsSeen =
    observation?.settled === true && observation.info?.changedNs === original?.changedNs;
  const hasRightMode = changed?.has('mode') ? !observation?.info && !original : info.mode === mode;
  if (isAsSeen) return;
  const origin = inode.origin ?? path;
  const hasRightGroup =
    observation?.network !== undefined ||
    fittingGroups(origin, original, around).includes(info.gid);
  if (!hasRightMode || info.uid !== uid || !hasRightGroup) throw stale(origin);
}

/**
 * A user namespace shows the user's own group where it has no other to give, and a program may pass
 * that on.
 */
export function checkChosenGroup(
  { path, above }: Operation,
  { observations, files, user }: Circumstances,
): void {
  if (user.uid === 0) return;
  const folder = realFolderOf(above, files);
  if (folder && folder.mode & SET_GROUP_BIT && folder.gid !== user.gid) {
    throw barrier(`sets the owner of ${path} in a folder of another group`);
  }
  for (const [other, { network, info, wasRead }] of observations) {
    const isOthers = info && (info.uid !== user.uid || info.gid !== user.gid);
    if (network && wasRead && isOthers) {
      throw barrier(`may copy the owner of ${other}, which a user namespace hides`);
    }
  }
}

/** The files and folders that an operation needs to be allowed to write. */
function writtenBy(operation: Operation, files: Files): Inode[] {
  const { kind, inode, above } = operation;
  if (kind === 'change' || kind === 'sync' || kind === 'lock') return [];
  const opensOldFile =
    kind === 'write' && inode.origin !== undefined && files.inspect(inode.origin) !== undefined;
  if (opensOldFile) return [inode];
  return [...above.slice(-1), ...(kind === 'rename' ? operation.fromAbove.slice(-1) : [])];
}

/** The likeness of a network file is the user's own, whatever the server thinks. */
export function checkServerRights(
  operations: readonly Operation[],
  { files, user: { uid } }: World,
): void {
  for (const { kind, inode, path } of operations) {
    if (kind !== 'change' || uid === 0 || !inode.observation?.network) continue;
    const owner = files.inspect(inode.origin ?? path)?.uid ?? uid;
    if (owner !== uid) throw barrier(`changes ${path}, which belongs to another user`);
  }
  for (const { origin, observation } of new Set(
    operations.flatMap((operation) => writtenBy(operation, files)),
  )) {
    if (
      origin !== undefined &&
      observation?.network &&
      !files.mayAccess(origin, WRITE_PERMISSION)
    ) {
      throw barrier(`is denied access to ${origin}`);
    }
  }
}

export function checkSpace(steps: readonly CommitStep[], { files, disks }: World): void {
  const needs = new Map<string, number>();
  for (const step of steps) {
    if (!('isLater' in step) || (step.kind === 'create' && step.how === 'move')) continue;
    const root = disks.rootOf(parentOf(step.path)) ?? '/';
    needs.set(root, (needs.get(root) ?? 0) + (files.inspect(step.source)?.allocated ?? 0));
  }
  for (const [root, bytes] of needs) {
    const free = files.freeSpaceAt(root);
    if (free.bytes < bytes + DISK_MARGIN || free.inodes < steps.length) {
      throw barrier(`may not find room in ${root}`);
    }
  }
}
