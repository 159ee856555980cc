/** The trace does not show what a program makes of a call's result, but its output may. Each check throws a Discard. */
import { readFileSync } from 'node:fs';

import { inspect, nativePath, startOf } from '../overlay-sandbox/real-files';
import { barrier, Discard, uncommitted } from './discard';
import type { Footprint } from './footprint';
import type { FinalEntry } from './outcome';
import { BYTE_ORDER_MARK } from './positions';
import { findRecordedTime, type SeenTime } from './recorded-times';

const SCANNED_BYTES = 1 << 20;
const MOST_SEEN_TIMES = 64;
const HIDDEN_OWNER = /\b(65534|nobody|nogroup)\b/;
const HIDDEN_ACL_ENTRY = /\b(u|g|user|group)(:|\s+)4294967295\b/;
const FULL_DISK = /No space left on device|Disk quota exceeded/;

export interface Products {
  status: number;
  /** The files that hold what it printed. */
  streams: readonly string[];
  entries: readonly FinalEntry[];
}

function* smallOutputs({ streams, entries }: Products): Generator<string> {
  const files = entries.filter(({ inode }) => inode.kind === 'file' && inode.changed?.has('content'));
  for (const path of [...streams, ...files.map(({ change }) => change.source)]) {
    if ((inspect(path)?.size ?? 0n) < SCANNED_BYTES) yield readFileSync(nativePath(path), 'latin1');
  }
}

function shows(products: Products, ...patterns: RegExp[]): boolean {
  for (const output of smallOutputs(products)) if (patterns.some((pattern) => pattern.test(output))) return true;
  return false;
}

/** The times that it could see, of files whose commit will give them others. */
function provisionalTimes({ view, journal }: Footprint, entries: readonly FinalEntry[]): SeenTime[] {
  const own = entries.filter(({ inode }) => inode.kind === 'file' && inode.changed?.has('content') && !inode.changed.has('times'));
  const seen = own.flatMap(({ path, inode, change }) => (inode.wasAskedAbout || inode.wasReadBack ? { path, ns: change.info.modifiedNs, wasAsked: inode.wasAskedAbout === true } : []));
  const copiesTimes = journal.some((operation) => operation.kind === 'change' && operation.change.what === 'times');
  for (const [path, { change, info, use, timeAsked }] of view.observations) {
    if (change && info?.kind === 'file' && use === 'read') seen.push({ path, ns: info.modifiedNs, wasAsked: timeAsked === true && !copiesTimes });
  }
  return seen.slice(-MOST_SEEN_TIMES);
}

export function checkOutputs(footprint: Footprint, products: Products, hasAskedPosition: boolean): void {
  if (footprint.sights.sawOtherOwner && shows(products, HIDDEN_OWNER, HIDDEN_ACL_ENTRY)) throw barrier("shows a file's owner, which a user namespace hides");
  if (products.status !== 0 && shows(products, FULL_DISK)) throw new Discard({ kind: 'limit', detail: 'met a full disk' });
  const hasMark = (path: string): boolean => BYTE_ORDER_MARK.test(startOf(path, 3).toString('latin1'));
  if (hasAskedPosition && products.streams.some(hasMark)) throw barrier('begins its output with a byte order mark');

  const recorded = findRecordedTime(provisionalTimes(footprint, products.entries), smallOutputs(products));
  if (!recorded) return;
  const change = footprint.view.observations.get(recorded.path)?.change;
  if (change) throw uncommitted(recorded.path, change);
  throw barrier(`takes the time of ${recorded.path}, which its commit would change`);
}

/** A stand-in for an appended file was empty, or not, by a guess. Whoever asked and then wrote may have gone by that. */
export function checkEmptiness({ measured }: Footprint, entries: readonly FinalEntry[]): void {
  for (const { path, change: { appendedFrom, info } } of entries) {
    if (appendedFrom === undefined || !measured.has(path) || info.size === BigInt(appendedFrom)) continue;
    const isEmpty = (inspect(path)?.size ?? 0n) === 0n;
    if (isEmpty !== (appendedFrom === 0)) throw barrier(`asks whether ${path} is empty, which was not foreseen`);
  }
}
