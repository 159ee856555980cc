/** All that validation and commit planning may ask about. None of it changes anything. */
import type { ByteRange, FileInfo, FileKind, FreeSpace } from '../../common/file-info';
import type { Mount } from '../../common/mount';
import type { Host } from '../../programs/family';

export interface Files {
  /** Does not follow a link. Undefined for a name that is absent or cannot be reached. */
  inspect(path: string): FileInfo | undefined;
  namesIn(folder: string): string[];
  kindsIn(folder: string): ReadonlyMap<string, FileKind>;
  mayAccess(path: string, permissions: number): boolean;
  freeSpaceAt(path: string): FreeSpace;
  lockedInodes(): ReadonlySet<bigint>;
  /** Where the first `length` bytes of two files differ, if they do. */
  differingRange(before: string, after: string, length: number): ByteRange | undefined;
}

/** The mounts, and the overlays that sandboxes put on them. */
export interface Disks {
  mountOf(path: string): Mount;
  isOnNetwork(path: string): boolean;
  /** The writable overlay that holds a path. */
  rootOf(path: string): string | undefined;
  sharesMount(a: string, b: string): boolean;
  sharesDiskWithRunDir(path: string): boolean;
  /** The points where something has been mounted or unmounted during the run. */
  changedMounts(): ReadonlySet<string>;
}

/** What has become of the attempts whose layers an attempt has seen. */
export interface Commits {
  isPending(attempt: number): boolean;
  /** The real file's stamp just after that attempt's commit. Undefined without a commit. */
  stampOf(attempt: number, path: string): string | undefined;
}

export interface World {
  files: Files;
  disks: Disks;
  commits: Commits;
  host: Host;
  user: { uid: number; gid: number };
}

/** The real shell when it has arrived at an attempt's node. */
export interface Turn {
  nowMs: number;
  umask: number;
  /** The inode numbers of the files that it has open for writing, by descriptor. */
  outputs: ReadonlyMap<string, string>;
  hasBackgroundJobs: boolean;
  /** The end of the script's last pause. */
  pausedUntilNs: bigint;
}
