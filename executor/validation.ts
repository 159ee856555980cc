/** Checks that the real files are still as an attempt saw them. */
import { readFileSync } from 'node:fs';

import { mayAccess, mayWrite } from '../overlay-sandbox/layout';
import { childOf, type FileInfo, inspect, namesIn, stampOf } from '../overlay-sandbox/real-files';
import { barrier, stale } from './discard';
import type { Footprint } from './footprint';
import type { Observation } from './view';

function isSameListing(path: string, listing: Observation['listing'], now: FileInfo): boolean {
  if (!listing) return true;
  return 'stamp' in listing ? listing.stamp === stampOf(now) : listing.names === namesIn(path).sort().join('/');
}

const hasSameRights = (a: FileInfo, b: FileInfo): boolean => a.mode === b.mode && a.uid === b.uid && a.gid === b.gid;

function holds(path: string, { use, info, change, listing }: Observation, now: FileInfo | undefined): boolean {
  if (use !== 'read') return !now || (now.kind === 'file' && mayWrite(path));
  if (!info || info.kind !== now?.kind) return !info && !now;
  switch (info.kind) {
    case 'folder':
      // Something other than its entries has changed last, such as its ACL.
      if (!change && now.changedNs !== info.changedNs && now.changedNs !== now.modifiedNs) return false;
      return hasSameRights(info, now) && isSameListing(path, listing, now);
    case 'symlink':
      return info.target === now.target;
    case 'file':
      // Not every file system has a change time that would show the rest.
      return change ? stampOf(now) === change.stamp && info.mode === now.mode : stampOf(now) === stampOf(info) && hasSameRights(info, now);
    case 'fifo':
    case 'device':
    case 'socket':
      return info.mode === now.mode;
  }
}

function isSameSelection(path: string, { selection }: Observation): boolean {
  const isChosen = (name: string): boolean => selection?.only(name, () => inspect(childOf(path, name))?.kind === 'file') === true;
  return !selection || selection.names === namesIn(path).filter(isChosen).sort().join('/');
}

const SYSTEM_FILE = /^\/(usr|etc|lib\w*|s?bin|dev)(\/|$)/;

/** A quick look for an early end. Leaves out system files, and what depends on attempts that are still to be committed. */
export function checkSoFar(footprint: Footprint, look: (path: string) => FileInfo | undefined = inspect): void {
  const { observations } = footprint.view;
  const awaitsCommit = ({ change, listing }: Observation): boolean => change?.layer.fate === 'pending' || (listing !== undefined && 'names' in listing);
  const hidden = new Set([...observations].filter(([, { change }]) => change?.layer.fate === 'pending' && change.opaque).map(([path]) => `${path}/`));
  for (const [path, observation] of observations) {
    if (SYSTEM_FILE.test(path) || observation.use !== 'read' || awaitsCommit(observation) || [...hidden].some((folder) => path.startsWith(folder))) continue;
    const now = look(path);
    // Scripts remove a work folder and make it again.
    const mayReturn = !now && observation.info?.kind === 'folder' && !observation.listing;
    if (!mayReturn && !holds(path, observation, now)) throw stale(path);
  }
}

interface SeenTime {
  path: string;
  then: bigint;
  now: bigint;
}

const compare = (a: bigint, b: bigint): number => Number(a > b) - Number(a < b);

/** Commits give files and folders later times. A program that compared times must get the same answers. */
function checkOrderOfTimes(files: SeenTime[], folders: readonly SeenTime[]): void {
  const keepsOrder = (a: SeenTime, b: SeenTime): boolean => compare(a.then, b.then) === compare(a.now, b.now);
  files.sort((a, b) => compare(a.then, b.then));
  const misplaced =
    files.find((file, index) => !keepsOrder(file, files[index - 1] ?? file)) ??
    folders.find((folder) => folder.then !== folder.now && files.some((file) => !keepsOrder(file, folder)));
  if (misplaced) throw stale(misplaced.path);
}

/** Locks in an overlay are its own, so the attempt got every lock that it asked for. */
function checkLocks(footprint: Footprint): void {
  const locks = footprint.locked.size > 0 ? readFileSync('/proc/locks', 'latin1') : '';
  for (const { origin } of footprint.locked) {
    const now = origin === undefined ? undefined : inspect(origin);
    if (now && locks.includes(`:${now.inode} `)) throw barrier(`locks ${origin}, which another process has locked`);
  }
}

/** Throws a Discard unless the attempt would do the same if it ran now. */
export function validate(footprint: Footprint): void {
  const [files, folders]: [SeenTime[], SeenTime[]] = [[], []];
  for (const [path, observation] of footprint.view.observations) {
    const now = inspect(path);
    if (!holds(path, observation, now) || !isSameSelection(path, observation)) throw stale(path);
    const permitted = observation.network?.permitted;
    if (permitted && !mayAccess(path, permitted)) throw barrier(`asks for access to ${path}, which the server does not give`);
    if (!observation.timeSeen || observation.use !== 'read' || !observation.info || !now) continue;
    (now.kind === 'folder' ? folders : files).push({ path, then: observation.info.modifiedNs, now: now.modifiedNs });
  }
  checkOrderOfTimes(files, folders);
  checkLocks(footprint);
}
