/**
 * The trace does not show what a program makes of a call's result, but its output may. Each check
 * throws a Discard.
 */
import { readFileSync } from 'node:fs';

import { barrier, overLimit, uncommitted } from '../../common/discard';
import { inspect, nativePath, startOf } from '../../system/real-files';
import { setsTimes } from '../attempt/journal';
import type { FinalEntry } from '../attempt/record';
import type { TreeInode } from './file-tree';
import type { Footprint } from './footprint';
import { findRecordedTime, type SeenTime } from './recorded-times';

const SCANNED_BYTES = 1 << 20;
const MOST_SEEN_TIMES = 64;
const HIDDEN_OWNER = /\b(65534|nobody|nogroup)\b/;
const HIDDEN_ACL_ENTRY = /\b(u|g|user|group)(:|\s+)4294967295\b/;
/** The position in a stream decides whether a library begins a text with one of these. */
const BYTE_ORDER_MARK = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;
const FULL_DISK = /No space left on device|Disk quota exceeded/;

export interface Products {
  status: number;
  /** The files that hold what it printed. */
  streams: readonly string[];
  entries: readonly (FinalEntry & { inode: TreeInode })[];
}

function* smallOutputs({ streams, entries }: Products): Generator<Buffer> {
  const files = entries.filter(
    ({ inode }) => inode.kind === 'file' && inode.changed?.has('content'),
  );
  for (const path of [...streams, ...files.map(({ change }) => change.source)]) {
    if ((inspect(path)?.size ?? 0n) < SCANNED_BYTES) yield readFileSync(nativePath(path));
  }
}

function shows(products: Products, ...patterns: RegExp[]): boolean {
  for (const output of smallOutputs(products)) {
    const text = output.toString('latin1');
    if (patterns.some((pattern) => pattern.test(text))) return true;
  }
  return false;
}

/** The times that it could see, of files whose commit will give them others. */
function provisionalTimes({ tree, edits }: Footprint, { entries }: Products): SeenTime[] {
  const seen: SeenTime[] = [];
  for (const { path, inode, change } of entries) {
    const hasOwnTime =
      inode.kind === 'file' && inode.changed?.has('content') && !inode.changed.has('times');
    const { wasAskedAbout: wasAsked = false, wasReadBack } = inode;
    if (hasOwnTime && (wasAsked || wasReadBack)) {
      seen.push({ path, ns: change.info.modifiedNs, wasAsked });
    }
  }
  const copiesTimes = edits.journal.some(setsTimes);
  for (const [path, { change, info, use, timeAsked }] of tree.observations) {
    if (change && info?.kind === 'file' && use === 'read') {
      seen.push({ path, ns: info.modifiedNs, wasAsked: timeAsked === true && !copiesTimes });
    }
  }
  return seen.slice(-MOST_SEEN_TIMES);
}

export function checkOutputs(
  footprint: Footprint,
  products: Products,
  hasAskedPosition: boolean,
): void {
  if (footprint.sights.sawOtherOwner && shows(products, HIDDEN_OWNER, HIDDEN_ACL_ENTRY)) {
    throw barrier("shows a file's owner, which a user namespace hides");
  }
  if (products.status !== 0 && shows(products, FULL_DISK)) throw overLimit('met a full disk');
  const hasMark = (path: string): boolean =>
    BYTE_ORDER_MARK.test(startOf(path, 3).toString('latin1'));
  if (hasAskedPosition && products.streams.some(hasMark)) {
    throw barrier('begins its output with a byte order mark');
  }

  const recorded = findRecordedTime(provisionalTimes(footprint, products), smallOutputs(products));
  if (!recorded) return;
  const change = footprint.tree.observations.get(recorded.path)?.change;
  if (change) throw uncommitted(recorded.path, change);
  throw barrier(`takes the time of ${recorded.path}, which its commit would change`);
}
