/** A read through an overlay leaves the real file's access time alone, and scripts prune caches by that time. */
import { inspect, namesIn, startOf } from '../overlay-sandbox/real-files';
import type { Observation } from './view';

const DAY_NS = 86_400_000_000_000n;

/** Reads again whatever the kernel's usual rule, relatime, would give a new time. The mount's options decide if it does. */
export function repeatReads(observations: ReadonlyMap<string, Observation>): void {
  const dayAgoNs = BigInt(Date.now()) * 1_000_000n - DAY_NS;
  for (const [path, { wasRead, listing, change, info: then }] of observations) {
    const info = wasRead || listing ? (change ? inspect(path) : then) : undefined;
    if (!info || (info.accessedNs > dayAgoNs && info.accessedNs > info.modifiedNs && info.accessedNs > info.changedNs)) continue;
    if (info.kind === 'folder') namesIn(path);
    else if (info.kind === 'file') startOf(path, 1);
  }
}
