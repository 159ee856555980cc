/**
 * A commit blurs a little what happens within one command. Between the commands of a span it must
 * not, since each alone could be committed exactly. Each check throws a Discard.
 */
import { barrier } from '../../common/discard';
import { CLOCK_TICK_US, SECOND_NS } from '../../common/file-info';
import type { Operation } from '../attempt/journal';
import type { AttemptRecord } from '../attempt/record';

/** A commit changes files before it prints. */
function checkOrderOfOutput({ layer, output }: AttemptRecord): void {
  const changesFiles = [...layer.changes.values()].some(({ incidental }) => !incidental);
  if (changesFiles && output.chunks.length > 0) throw barrier('both prints and changes files');
}

/** A file and its copy would not get the very same time. */
function checkCopiedTimes({ journal, entries, startedNs, endedNs }: AttemptRecord): void {
  const copiesOwnTime = (operation: Operation): boolean => {
    if (operation.kind !== 'change' || operation.change.what !== 'times') return false;
    const { modified } = operation.change;
    return typeof modified === 'bigint' && modified >= startedNs - SECOND_NS && modified <= endedNs;
  };
  const copy = journal.find(copiesOwnTime);
  const leavesOtherFile = entries.some(
    ({ inode }) => inode.kind === 'file' && inode !== copy?.inode,
  );
  if (copy && leavesOtherFile) {
    throw barrier(`gives ${copy.path} a time that its commit would change`);
  }
}

/** `datedFile` is one that the span has written, and whose time a program in it may have taken. */
export function checkSpan(
  record: AttemptRecord,
  datedFile: string | undefined,
  pipedForUs: number,
): void {
  if (datedFile !== undefined) {
    throw barrier(`takes the time of ${datedFile}, which its commit would change`);
  }
  checkOrderOfOutput(record);
  // A commit prints all at once, so no command would get the SIGPIPE for an earlier one's output.
  if (pipedForUs > CLOCK_TICK_US) {
    throw barrier('prints to a pipe whose reader could leave halfway');
  }
  checkCopiedTimes(record);
}
