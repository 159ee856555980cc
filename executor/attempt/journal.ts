/** What a command did to files, in the order in which it did it. A commit repeats this. */
import type { MetadataChange, Opening } from '../../common/access';
import { ACCESS_ACL, type FileKind } from '../../common/file-info';
import type { Observation } from './observation';

/**
 * A file or folder, under whatever names the attempt gives it. Operations on the same one share the
 * object.
 */
export interface Inode {
  kind: FileKind;
  target?: string;
  /** Where it was before the attempt; undefined if the attempt made it. */
  origin?: string;
  observation?: Observation;
  changed?: Set<'content' | MetadataChange['what']>;
  /** The mode asked for by the open that may have created it. */
  creationMode?: number;
  gainedEntries?: boolean;
  /** The attempt wrote it, and then put its time into an archive. */
  timeStored?: boolean;
  /** The attempt opened it for reading. */
  wasRead?: boolean;
  /** The attempt reserved disk space for it. */
  isReserved?: boolean;
}

export type Deed =
  /** An open that lets it write, or that creates. The writes themselves are not traced. */
  | { kind: 'write'; opening: Opening }
  | { kind: 'make'; mode: number }
  | { kind: 'unlink' | 'rmdir' | 'sync' }
  | {
      kind: 'rename' | 'link';
      from: string;
      fromAbove: readonly Inode[];
      replaced: Inode | undefined;
    }
  | { kind: 'change'; change: MetadataChange }
  | { kind: 'lock'; family: 'flock' | 'fcntl' };

export type Operation = Deed & {
  /** The name that the file had at that moment. */
  path: string;
  inode: Inode;
  /** The folders above it, from the root. */
  above: readonly Inode[];
  atUs: number;
  /** Undefined if it is the shell's. */
  umask: number | undefined;
  /** The files that the process had as its stdout and stderr. */
  streams: readonly Inode[];
};

export type OperationOf<Kind> = Operation & { kind: Kind };

export function setsAcl(operation: Operation): boolean {
  if (operation.kind !== 'change') return false;
  return operation.change.what === 'attribute' && operation.change.name === ACCESS_ACL;
}

export function setsTimes(operation: Operation): boolean {
  return operation.kind === 'change' && operation.change.what === 'times';
}
