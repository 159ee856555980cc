/** The vocabulary of file accesses. Nothing past the trace reader knows about system calls. */

/** What a program takes from a file's metadata, as far as can be told. */
export interface Sight {
  times?: boolean;
  owners?: boolean;
  /** Inode and device numbers, link counts, block counts, change times: a sandbox has its own. */
  identity?: boolean;
  /** It stores the times that it sees, in an archive or an index. */
  stores?: boolean;
  /** It is gzip, and nothing but one file gets to see the time that it stores. */
  storesInHeader?: boolean;
  /** It also stores the identity of the files that it writes. */
  indexes?: boolean;
  /** It prints times or sizes as they are. */
  prints?: boolean;
  /** The order of a listing does not show in what it does. */
  sorts?: boolean;
}

/** Which names of a listing matter. */
export type NameFilter = (name: string, isFile: () => boolean) => boolean;

export interface Opening {
  writes: boolean;
  creates: boolean;
  truncates: boolean;
  exclusive: boolean;
  /** Opened so that nothing but appending is possible. */
  appends: boolean;
  reads: boolean;
  mode: number;
}

interface Subject {
  /** Absolute, but not resolved. */
  path: string;
  /** Follows a symbolic link in the last place. */
  follows: boolean;
  error: string | undefined;
}

export type Access = Subject &
  (
    /** `asks` is the mode given to `access`. */
    | { kind: 'look'; asks?: number }
    | { kind: 'read-attributes' | 'exec' | 'lock' | 'unlink' | 'rmdir' }
    | { kind: 'stat'; sight: Sight }
    | { kind: 'list'; sight: Sight; only?: NameFilter }
    | { kind: 'open'; opening: Opening; sight: Sight }
    | { kind: 'make'; made: 'folder' | 'file' | 'fifo' | 'symlink'; target?: string }
    | { kind: 'link'; to: string }
    /** `copiesAcrossDevices`: on EXDEV the program reaches the same result by copying. */
    | { kind: 'rename'; to: string; copiesAcrossDevices: boolean }
    | { kind: 'change'; what: 'mode' | 'owner' | 'times' | 'size' | 'attributes' }
    /** A seek in what may be a stand-in. */
    | { kind: 'seek' }
    | { kind: 'sync' }
  );
