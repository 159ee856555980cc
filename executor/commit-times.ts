/** An attempt wrote its files early. The commit stamps them with the present, unless the command chose their times. */
import { modifiedNsOf, SECOND_NS, timespecOf } from '../overlay-sandbox/real-files';
import type { Field } from '../protocol/wire';
import { barrier } from './discard';
import type { FinalEntry } from './outcome';
import type { Observation } from './view';

const wholeSeconds = (ns: bigint): bigint => ns - (ns % SECOND_NS);

/** For each time that the attempt could copy from a file: that file's time now. */
function copyableTimes(observations: ReadonlyMap<string, Observation>): Map<bigint, bigint> {
  const times = new Map<bigint, bigint>();
  for (const { info, change, use } of observations.values()) {
    if (!info || use !== 'read' || (change && !change.stamp)) continue;
    const now = change?.stamp ? modifiedNsOf(change.stamp) : info.modifiedNs;
    if (change || !times.has(wholeSeconds(info.modifiedNs))) times.set(wholeSeconds(info.modifiedNs), wholeSeconds(now));
    times.set(info.modifiedNs, now);
  }
  return times;
}

export function timeSteps(
  entries: readonly FinalEntry[],
  observations: ReadonlyMap<string, Observation>,
  { startedNs, endedNs }: { startedNs: bigint; endedNs: bigint },
): Field[] {
  const copyable = entries.some(({ inode }) => inode.changed?.has('times')) ? copyableTimes(observations) : undefined;
  const steps: Field[] = [];
  let lastTouched: bigint | undefined;
  for (const { path, inode, change } of entries.toSorted((a, b) => Number(a.change.info.modifiedNs - b.change.info.modifiedNs) || Number(b.inode.kind === 'folder') - Number(a.inode.kind === 'folder'))) {
    const { modifiedNs, accessedNs } = change.info;
    const isChosen = inode.changed?.has('times') === true;
    const earliest = modifiedNs === wholeSeconds(modifiedNs) ? wholeSeconds(startedNs) : startedNs;
    const kept = isChosen ? (copyable?.get(modifiedNs) ?? (modifiedNs < earliest || modifiedNs > endedNs ? modifiedNs : undefined)) : undefined;
    if (kept !== undefined) {
      steps.push(['times', path, ...timespecOf(accessedNs), ...timespecOf(kept)]);
    } else if (inode.timeStored) {
      throw barrier(`takes the time of ${path}, which its commit would change`);
    } else if (inode.kind === 'folder') {
      // Giving a folder a chosen time would make it look renamed to the attempts that use it.
      steps.push(['touch', path]);
    } else {
      steps.push([modifiedNs === lastTouched ? 'touch-alike' : 'touch', path]);
      lastTouched = modifiedNs;
    }
  }
  return steps;
}
