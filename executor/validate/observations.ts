/** Checks that the real files are still as an attempt saw them. Each check throws a Discard. */
import { barrier, stale } from '../../common/discard';
import { type FileInfo, stampOf, WRITE_PERMISSION } from '../../common/file-info';
import { childOf, isWithin } from '../../common/paths';
import { selectionsNamed } from '../../programs';
import {
  isSystemFile,
  joinedKinds,
  joinedNames,
  type Observation,
  type Observations,
} from '../attempt/observation';
import type { Files, World } from '../attempt/world';

const hasSameRights = (a: FileInfo, b: FileInfo): boolean =>
  a.mode === b.mode && a.uid === b.uid && a.gid === b.gid;

function isSameListing(
  path: string,
  { listing }: Observation,
  now: FileInfo,
  files: Files,
): boolean {
  if (!listing) return true;
  if ('stamp' in listing) return listing.stamp === stampOf(now);
  const hasKinds =
    listing.kinds === undefined || listing.kinds === joinedKinds(files.kindsIn(path));
  return hasKinds && listing.names === joinedNames(files.namesIn(path));
}

function isSameSelection(path: string, { selection }: Observation, files: Files): boolean {
  if (!selection) return true;
  const selects = selectionsNamed(selection.only);
  const isFile = (name: string): boolean => files.inspect(childOf(path, name))?.kind === 'file';
  const names = files.namesIn(path).filter((name) => selects(name, () => isFile(name)));
  return selection.names === joinedNames(names);
}

/** Something other than its entries has changed last, such as its ACL. */
function hasChangedItself(then: FileInfo, now: FileInfo): boolean {
  return now.changedNs !== then.changedNs && now.changedNs !== now.modifiedNs;
}

function holds(
  path: string,
  observation: Observation,
  now: FileInfo | undefined,
  { files, commits }: World,
): boolean {
  const { use, info, change } = observation;
  if (use !== 'read') {
    return !now || (now.kind === 'file' && files.mayAccess(path, WRITE_PERMISSION));
  }
  if (!info || info.kind !== now?.kind) return !info && !now;
  switch (info.kind) {
    case 'folder':
      if (!change && hasChangedItself(info, now)) return false;
      return hasSameRights(info, now) && isSameListing(path, observation, now, files);
    case 'symlink':
      return info.target === now.target;
    case 'file':
      if (change) {
        return stampOf(now) === commits.stampOf(change.attempt, path) && info.mode === now.mode;
      }
      // Not every file system has a change time that would show new rights.
      return stampOf(now) === stampOf(info) && hasSameRights(info, now);
    case 'fifo':
    case 'device':
    case 'socket':
      return info.mode === now.mode;
  }
}

/**
 * A quick look for an early end. It leaves out system files, and what depends on commits to come.
 */
export function checkSoFar(observations: Observations, world: World): void {
  const isPending = ({ change }: Observation): boolean =>
    change !== undefined && world.commits.isPending(change.attempt);
  const replacedFolders = [...observations].filter(
    ([, seen]) =>
      (seen.change?.opaque || seen.change?.isNew) &&
      seen.info?.kind === 'folder' &&
      isPending(seen),
  );
  const awaitsCommit = (path: string, seen: Observation): boolean => {
    const hasLayeredNames = seen.listing !== undefined && 'names' in seen.listing;
    return (
      isPending(seen) ||
      hasLayeredNames ||
      replacedFolders.some(([folder]) => isWithin(path, folder))
    );
  };
  for (const [path, seen] of observations) {
    if (isSystemFile(path) || seen.use !== 'read' || awaitsCommit(path, seen)) continue;
    const now = world.files.inspect(path);
    // Scripts remove a work folder and make it again.
    const mayReturn = !now && seen.info?.kind === 'folder' && !seen.listing;
    if (!mayReturn && !holds(path, seen, now, world)) throw stale(path);
  }
}

export interface TimeChange {
  path: string;
  then: bigint;
  now: bigint;
}

const compare = (a: bigint, b: bigint): number => Number(a > b) - Number(a < b);
const keepsOrder = (a: TimeChange, b: TimeChange): boolean =>
  compare(a.then, b.then) === compare(a.now, b.now);

/**
 * Commits give files and folders later times. A program that compared times must get the same
 * answers.
 */
export function checkOrderOfTimes(files: TimeChange[], folders: readonly TimeChange[]): void {
  files.sort((a, b) => compare(a.then, b.then));
  const hasPassedFile = (folder: TimeChange): boolean =>
    folder.then !== folder.now && files.some((file) => !keepsOrder(file, folder));
  const index = files.findIndex((file, index) => !keepsOrder(file, files[index - 1] ?? file));
  const pair = index < 0 ? [] : files.slice(index - 1, index + 1);
  const misplaced = pair.find(({ then, now }) => then !== now) ?? folders.find(hasPassedFile);
  if (misplaced) throw stale(misplaced.path);
}

export function checkObservations(observations: Observations, world: World): void {
  const fileTimes: TimeChange[] = [];
  const folderTimes: TimeChange[] = [];
  for (const [path, seen] of observations) {
    const now = world.files.inspect(path);
    if (!holds(path, seen, now, world) || !isSameSelection(path, seen, world.files)) {
      throw stale(path);
    }
    const permitted = seen.network?.permitted;
    if (permitted && !world.files.mayAccess(path, permitted)) {
      throw barrier(`asks for access to ${path}, which the server does not give`);
    }
    const then = seen.timeSeen && seen.use === 'read' ? seen.info : undefined;
    if (!then || !now) continue;
    const times = now.kind === 'folder' ? folderTimes : fileTimes;
    times.push({ path, then: then.modifiedNs, now: now.modifiedNs });
  }
  checkOrderOfTimes(fileTimes, folderTimes);
}
