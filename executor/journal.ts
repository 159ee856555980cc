/** What a command did to files, in the order in which it did it. A commit repeats this. */
import type { MetadataChange, Opening } from './access';
import type { Inode } from './view';

export type Deed =
  /** An open that lets it write, or that creates. The writes themselves are not traced. */
  | { kind: 'write'; opening: Opening }
  | { kind: 'make'; mode: number }
  | { kind: 'unlink' | 'rmdir' | 'sync' }
  | { kind: 'rename' | 'link'; from: string; fromAbove: readonly Inode[]; replaced: Inode | undefined }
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
