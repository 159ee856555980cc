/** What would make a commit differ from its command, although the attempt saw the right files. Each throws a Discard. */
import { statfsSync } from 'node:fs';

import { type Layout, mayWrite } from '../overlay-sandbox/layout';
import { type FileInfo, inspect, nativePath, parentOf } from '../overlay-sandbox/real-files';
import type { CommitStep } from './commit-steps';
import { barrier, stale } from './discard';
import type { Operation } from './journal';
import type { FinalEntry } from './outcome';
import type { Inode, Observation } from './view';

const SET_GROUP_BIT = 0o2000;
const DISK_MARGIN = 1 << 20;

/** The nearest of these folders that exists before the commit. */
const realFolderOf = (above: readonly Inode[]): FileInfo | undefined => inspect(above.findLast(({ origin }) => origin !== undefined)?.origin ?? '/');

/** A copy-up splits a file from its other names, so the attempt saw those with their old content and link count. */
export function checkHardLinks({ kind, path }: Operation, original: FileInfo | undefined): void {
  const changes = kind !== 'sync' && kind !== 'lock';
  if (changes && original && original.kind !== 'folder' && original.links > 1) throw barrier(`changes ${path}, which has other hard links`);
}

/** One overlay can span two subvolumes of btrfs. */
export function checkSameDevice(operation: Operation): void {
  if (!('from' in operation)) return;
  const isSame = realFolderOf(operation.fromAbove)?.device === realFolderOf(operation.above)?.device;
  if (!isSame) throw barrier(`moves ${operation.from} to another volume`);
}

interface Identity {
  uid: number;
  gid: number;
  umask: number;
}

/** The groups that the sandbox's file may have. A user namespace has only the user's own to give to a new file. */
function fittingGroups(path: string, original: FileInfo | undefined, shell: Identity): number[] {
  if (original) return [original.gid];
  const folder = inspect(parentOf(path));
  if (!folder || !(folder.mode & SET_GROUP_BIT)) return [shell.gid];
  return shell.uid === 0 ? [folder.gid] : [folder.gid, shell.gid];
}

/** The attempt wrote without looking. The file that it got must be like the one that it would get now. */
export function checkBlindWrite({ path, inode, change: { info } }: FinalEntry, original: FileInfo | undefined, shell: Identity): void {
  const { observation, creationMode, changed } = inode;
  if (creationMode === undefined) return;
  const [mode, uid] = original ? [original.mode, original.uid] : [creationMode & ~shell.umask, shell.uid];
  const isAsSeen = observation?.settled === true && observation.info?.changedNs === original?.changedNs;
  const hasRightMode = changed?.has('mode') ? !observation?.info && !original : info.mode === mode;
  if (isAsSeen) return;
  const origin = inode.origin ?? path;
  const hasRightGroup = observation?.network !== undefined || fittingGroups(origin, original, shell).includes(info.gid);
  if (!hasRightMode || info.uid !== uid || !hasRightGroup) throw stale(origin);
}

/** A user namespace shows the user's own group where it has no other to give, and a program may pass that on. */
export function checkChosenGroup({ path, above }: Operation, observations: ReadonlyMap<string, Observation>, layout: Layout): void {
  if (layout.uid === 0) return;
  const folder = realFolderOf(above);
  if (folder && folder.mode & SET_GROUP_BIT && folder.gid !== layout.gid) throw barrier(`sets the owner of ${path} in a folder of another group`);
  for (const [other, { network, info, wasRead }] of observations) {
    const isDisguised = network && wasRead && info && (info.uid !== layout.uid || info.gid !== layout.gid);
    if (isDisguised) throw barrier(`may copy the owner of ${other}, which a user namespace hides`);
  }
}

/** The files and folders that an operation needs to be allowed to write. */
function writtenBy(operation: Operation): Inode[] {
  const { kind, inode, above } = operation;
  if (kind === 'change' || kind === 'sync' || kind === 'lock') return [];
  const opensOldFile = kind === 'write' && inode.origin !== undefined && inspect(inode.origin) !== undefined;
  if (opensOldFile) return [inode];
  return [...above.slice(-1), ...(kind === 'rename' ? operation.fromAbove.slice(-1) : [])];
}

/** The likeness of a network file is the user's own, whatever the server thinks. */
export function checkServerRights(operations: readonly Operation[], { uid }: Layout): void {
  for (const { kind, inode, path } of operations) {
    if (kind !== 'change' || uid === 0 || !inode.observation?.network) continue;
    const owner = inspect(inode.origin ?? path)?.uid ?? uid;
    if (owner !== uid) throw barrier(`changes ${path}, which belongs to another user`);
  }
  for (const { origin, observation } of new Set(operations.flatMap(writtenBy))) {
    if (origin !== undefined && observation?.network && !mayWrite(origin)) throw barrier(`is denied access to ${origin}`);
  }
}

export function checkSpace(steps: readonly CommitStep[], layout: Layout): void {
  const needs = new Map<string, number>();
  for (const step of steps) {
    if (!('isLater' in step) || (step.kind === 'create' && step.how === 'move')) continue;
    const root = layout.rootOf(parentOf(step.path)) ?? '/';
    needs.set(root, (needs.get(root) ?? 0) + (inspect(step.source)?.allocated ?? 0));
  }
  for (const [root, bytes] of needs) {
    const { bavail, blocks, bsize, ffree, files } = statfsSync(nativePath(root));
    const lacksBlocks = blocks > 0 && bavail * bsize < bytes + DISK_MARGIN;
    if (lacksBlocks || (files > 0 && ffree < steps.length)) throw barrier(`may not find room in ${root}`);
  }
}
