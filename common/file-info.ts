/** What hs knows about a file without reading it. */

export const MILLISECOND_NS = 1_000_000n;
export const SECOND_NS = 1_000_000_000n;
/** Files are stamped by a clock that lags by up to this. */
export const CLOCK_TICK_NS = 10_000_000n;
export const CLOCK_TICK_US = Number(CLOCK_TICK_NS / 1000n);

export const SET_ID_BITS = 0o6000;
export const SET_GROUP_BIT = 0o2000;
export const OWNER_WRITES = 0o200;
/** The permission to ask for to learn whether a file may be written: W_OK. */
export const WRITE_PERMISSION = 2;

export const ACCESS_ACL = 'system.posix_acl_access';
export const DEFAULT_ACL = 'system.posix_acl_default';

export type FileKind = 'file' | 'folder' | 'symlink' | 'fifo' | 'device' | 'socket';

export interface FileInfo {
  kind: FileKind;
  mode: number;
  uid: number;
  gid: number;
  links: number;
  device: bigint;
  inode: bigint;
  size: bigint;
  allocated: number;
  /** 0 if the file system does not keep it. */
  bornNs: bigint;
  accessedNs: bigint;
  modifiedNs: bigint;
  changedNs: bigint;
  target?: string;
}

/** Nanoseconds since 1970, or what utimensat has for the present and for leaving a time alone. */
export type TimeSetting = bigint | 'now' | 'omit';

/** The bytes from `start` up to `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

/** What is left on a disk. A file system that sets no limit has Infinity. */
export interface FreeSpace {
  bytes: number;
  inodes: number;
}

/** Differs after any change to a file. executor/commit/file_steps.c writes the same form. */
export function stampOf(info: FileInfo): string {
  return `${info.inode}:${info.size}:${info.modifiedNs}:${info.changedNs}`;
}

/** A later change is sure to get another stamp. Some file systems count in twos of seconds. */
export function latestChangeNs({ changedNs }: FileInfo): bigint {
  const isCoarse = changedNs % SECOND_NS === 0n;
  return isCoarse ? changedNs + 2n * SECOND_NS : changedNs;
}

export const modifiedNsOf = (stamp: string): bigint => BigInt(stamp.split(':')[2] ?? '');
