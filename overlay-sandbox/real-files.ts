/** The machine's own files. Paths are bytes, one character each. */
import { type BigIntStats, closeSync, constants, type Dirent, lstatSync, openSync, readdirSync, readlinkSync, readSync, statfsSync } from 'node:fs';

import { toBuffer } from '../protocol/wire';

export const SECOND_NS = 1_000_000_000n;
/** Files are stamped by a clock that lags by up to this. */
export const CLOCK_TICK_NS = 10_000_000n;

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

const KINDS: Record<number, FileKind | undefined> = { 0o10: 'file', 0o04: 'folder', 0o12: 'symlink', 0o01: 'fifo', 0o14: 'socket' };

export function nativePath(path: string): string | Buffer {
  return /[\x80-\xff]/.test(path) ? toBuffer(path) : path;
}

/** Undefined for a name that is absent or cannot be reached. */
export function inspect(path: string): FileInfo | undefined {
  let stats: BigIntStats | undefined;
  let target: string | undefined;
  try {
    stats = lstatSync(nativePath(path), { bigint: true, throwIfNoEntry: false });
    if (stats?.isSymbolicLink()) target = readlinkSync(nativePath(path), 'latin1');
  } catch {
    return undefined;
  }
  if (!stats) return undefined;
  const mode = Number(stats.mode);
  return {
    kind: KINDS[mode >> 12] ?? 'device',
    mode: mode & 0o7777,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    links: Number(stats.nlink),
    device: stats.dev,
    inode: stats.ino,
    size: stats.size,
    allocated: Number(stats.blocks) * 512,
    bornNs: stats.birthtimeNs,
    accessedNs: stats.atimeNs,
    modifiedNs: stats.mtimeNs,
    changedNs: stats.ctimeNs,
    target,
  };
}

/** Differs after any change to a file. executor/file_steps.c writes the same form. */
export function stampOf(info: FileInfo): string {
  return `${info.inode}:${info.size}:${info.modifiedNs}:${info.changedNs}`;
}

export const modifiedNsOf = (stamp: string): bigint => BigInt(stamp.split(':')[2] ?? '');

/** Seconds and nanoseconds, as two fields. */
export function timespecOf(ns: bigint): string[] {
  const fraction = ((ns % SECOND_NS) + SECOND_NS) % SECOND_NS;
  return [String((ns - fraction) / SECOND_NS), String(fraction)];
}

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(nativePath(folder), 'latin1');
  } catch {
    return [];
  }
}

/** Some file systems, such as a tmpfs without a limit, give no size. */
export function freeBytesAt(path: string): number {
  const { bavail, blocks, bsize } = statfsSync(nativePath(path));
  return blocks === 0 ? Infinity : bavail * bsize;
}

export function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(nativePath(folder), { withFileTypes: true, encoding: 'latin1' });
  } catch {
    return [];
  }
}

/** A file's first bytes; none if it cannot be read. */
export function startOf(path: string, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  let file: number | undefined;
  try {
    file = openSync(nativePath(path), constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
    return bytes.subarray(0, readSync(file, bytes));
  } catch {
    return bytes.subarray(0, 0);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

export const childOf = (folder: string, name: string): string => (folder === '/' ? `/${name}` : `${folder}/${name}`);
export const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/')) || '/';
export const isWithin = (path: string, folder: string): boolean =>
  path.startsWith(folder) && (folder === '/' || path.length === folder.length || path[folder.length] === '/');
