/** What has to be done for a valid attempt before the real shell gets its plan. */
import { fault } from '../../common/discard';
import {
  type FileInfo,
  type FileKind,
  MILLISECOND_NS,
  modifiedNsOf,
  SECOND_NS,
} from '../../common/file-info';
import { headerNamed } from '../../programs';
import type { AttemptRecord } from '../attempt/record';
import type { Turn, World } from '../attempt/world';

const DAY_NS = 86_400n * SECOND_NS;

/** The writes that give each header the time that its input has now, after its commit. */
export function headerPatches(
  { entries }: AttemptRecord,
  { commits }: World,
): { path: string; offset: number; bytes: Buffer }[] {
  return entries.flatMap(({ change: { source, awaitsTimeOf: input } }) => {
    if (!input) return [];
    const stamp = commits.stampOf(input.attempt, input.origin);
    if (stamp === undefined) throw fault(`${input.format}'s input is not committed`);
    return { path: source, ...headerNamed(input.format).patchFor(modifiedNsOf(stamp) / SECOND_NS) };
  });
}

/**
 * A read through an overlay leaves the real file's access time alone, and scripts prune caches by
 * that time. These are the reads to which the kernel's usual rule, relatime, would give a new time.
 */
export function readsToRepeat(
  { observations }: AttemptRecord,
  { nowMs }: Turn,
  { files }: World,
): { path: string; kind: FileKind }[] {
  const dayAgoNs = BigInt(nowMs) * MILLISECOND_NS - DAY_NS;
  const isUpToDate = ({ accessedNs, modifiedNs, changedNs }: FileInfo): boolean =>
    accessedNs > dayAgoNs && accessedNs > modifiedNs && accessedNs > changedNs;
  const reads = [];
  for (const [path, { wasRead, listing, change, info: then }] of observations) {
    if (!wasRead && !listing) continue;
    const info = change ? files.inspect(path) : then;
    if (info && !isUpToDate(info)) reads.push({ path, kind: info.kind });
  }
  return reads;
}
