/** Finds the file into whose header a program has put the time of an uncommitted input. */
import { uncommitted } from '../../common/discard';
import { SECOND_NS } from '../../common/file-info';
import { headerNamed } from '../../programs';
import { startOf } from '../../system/real-files';
import type { HeaderInput } from '../attempt/layer';
import type { FinalEntry } from '../attempt/record';

/** Marks that file. Throws a Discard unless the time can only have gone there. */
export function markHeaderOutput(input: HeaderInput, entries: readonly FinalEntry[]): void {
  const format = headerNamed(input.format);
  const holdsTime = ({ inode, change }: FinalEntry): boolean =>
    inode.kind === 'file' &&
    format.secondsIn(startOf(change.source, format.length)) === input.modifiedNs / SECOND_NS;
  const [output, other] = entries.filter(holdsTime);
  if (!output || other) throw uncommitted(input.path, input);
  const { inode, change } = output;
  const isWrittenWhole = inode.changed?.has('content') && change.appendedFrom === undefined;
  if (!isWrittenWhole || inode.wasRead) throw uncommitted(input.path, input);
  change.awaitsTimeOf = input;
}
