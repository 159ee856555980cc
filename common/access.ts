/** The vocabulary of file accesses. Nothing past the trace reader knows about system calls. */
import type { TimeSetting } from './file-info';

/** What a program takes from a file's metadata, as far as can be told. */
export interface Sight {
  times?: boolean;
  /** Without `times`, it is known to take none. Of other programs that is only assumed. */
  ignoresTimes?: boolean;
  owners?: boolean;
  /** Inode and device numbers, link counts, block counts, change times: a sandbox has its own. */
  identity?: boolean;
  /** It stores the times that it sees, in an archive or an index. */
  stores?: boolean;
  /**
   * Nothing but the header of one file gets the time that it sees. This names the header's format.
   */
  storesInHeader?: string;
  /**
   * It keeps an index, in a folder of this name, with the identity of each file that it writes
   * elsewhere.
   */
  indexIn?: string;
  /** It prints times or sizes as they are. */
  prints?: boolean;
  /** The order of a listing does not show in what it does. */
  sorts?: boolean;
}

export interface Opening {
  writes: boolean;
  creates: boolean;
  truncates: boolean;
  exclusive: boolean;
  /** Opened so that nothing but appending is possible. */
  appends: boolean;
  reads: boolean;
  /** Only a folder can be opened so. */
  isFolder: boolean;
  /** Each write reaches the disk before it returns. */
  syncs: boolean;
  mode: number;
}

const PLAIN_READING: Opening = {
  writes: false,
  creates: false,
  truncates: false,
  exclusive: false,
  appends: false,
  reads: true,
  isFolder: false,
  syncs: false,
  mode: 0,
};

export type MetadataChange =
  | { what: 'mode'; mode: number }
  /** -1 leaves one as it is. */
  | { what: 'owner'; uid: number; gid: number }
  | { what: 'times'; accessed: TimeSetting; modified: TimeSetting }
  | { what: 'attribute'; name: string; removes: boolean };

/** The process that makes an access, as far as a commit has to know it. */
export interface Actor {
  pid: number;
  atUs: number;
  /** Undefined if it is the shell's. */
  umask: number | undefined;
  /** The paths of its stdout and stderr, where the command has redirected them to files. */
  streams: readonly string[];
  /** Its program, if it makes no difference to that whether its output is there already. */
  replacer?: Replacer;
}

/** See `replacesOutputs` in programs/family.ts. */
export interface Replacer {
  readonly hasEnded: boolean;
}

interface Subject {
  /** Absolute, but not resolved. */
  path: string;
  /** Follows a symbolic link in the last place. */
  follows: boolean;
  error: string | undefined;
  actor?: Actor;
}

export type Access = Subject &
  /** `asks` is the mode given to `access`. `holdsFolder`: it gets a folder's handle by O_PATH. */
  (
    | { kind: 'look'; asks?: number; holdsFolder?: boolean }
    | { kind: 'read-attributes' | 'exec' | 'unlink' | 'rmdir' }
    | { kind: 'lock'; family: 'flock' | 'fcntl' }
    | { kind: 'stat'; sight: Sight }
    /** `only` names a selection: see programs/family.ts. */
    | { kind: 'list'; sight: Sight; only?: string }
    | { kind: 'open'; opening: Opening; sight: Sight }
    | { kind: 'make'; made: 'folder' | 'fifo' | 'symlink'; mode: number; target?: string }
    | { kind: 'link'; to: string }
    | {
        kind: 'rename';
        to: string;
        /** It fails if the new name is taken. */
        keepsOthers?: boolean;
        /** On EXDEV the program reaches the same result by copying. */
        copiesAcrossDevices: boolean;
        /** On EXDEV: the files to which some process may still write. */
        heldPaths?: readonly string[];
      }
    | { kind: 'change'; change: MetadataChange }
    /** A request to reserve space, or else to free or move some. Its answer belongs to the disk. */
    | { kind: 'allocate'; reserves: boolean }
    /** A request to share blocks with another file. */
    | { kind: 'clone' }
    /** A question about the size of what may be a stand-in, or a move in it. */
    | { kind: 'seek' | 'measure'; isRoutine: boolean; empties?: boolean; mayWantSize?: boolean }
    | { kind: 'sync' }
  );

export type AccessOf<Kind> = Access & { kind: Kind };

/** For a file that is read through a descriptor which was opened before the trace could show it. */
export function readingOf(path: string, sight: Sight = {}): Access {
  return { kind: 'open', path, follows: true, error: undefined, opening: PLAIN_READING, sight };
}

/** For a stat of which the program takes no more than what kind of file is there. */
export const asLook = (access: Access): Access =>
  access.kind === 'stat' ? { ...access, kind: 'look' } : access;
