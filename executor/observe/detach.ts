/**
 * Copies a journal out of the attempt's file tree, so that a record does not hold on to that tree.
 */
import { getOrAdd } from '../../common/collections';
import type { Inode, Operation } from '../attempt/journal';
import type { AttemptRecord, FinalEntry } from '../attempt/record';

export function detach(
  journal: readonly Operation[],
  entries: readonly FinalEntry[],
): Pick<AttemptRecord, 'journal' | 'entries'> {
  const copies = new Map<Inode, Inode>();
  const copyOf = (inode: Inode): Inode =>
    getOrAdd(copies, inode, () => {
      const { kind, target, origin, observation, changed, creationMode } = inode;
      const { gainedEntries, timeStored, wasRead, isReserved } = inode;
      return {
        kind,
        target,
        origin,
        observation,
        changed,
        creationMode,
        gainedEntries,
        timeStored,
        wasRead,
        isReserved,
      };
    });
  const detached = (operation: Operation): Operation => {
    const { inode, above, streams } = operation;
    const files = { inode: copyOf(inode), above: above.map(copyOf), streams: streams.map(copyOf) };
    if (!('from' in operation)) return { ...operation, ...files };
    const { fromAbove, replaced } = operation;
    return {
      ...operation,
      ...files,
      fromAbove: fromAbove.map(copyOf),
      replaced: replaced && copyOf(replaced),
    };
  };
  return {
    journal: journal.map(detached),
    entries: entries.map((entry) => ({ ...entry, inode: copyOf(entry.inode) })),
  };
}
