/** The machine's own files. Paths are bytes, one character each. */
import {
  accessSync,
  type BigIntStats,
  closeSync,
  constants,
  type Dirent,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  readSync,
  statfsSync,
  writeSync,
} from 'node:fs';

import { toBuffer } from '../common/bytes';
import type { FileInfo, FileKind, FreeSpace } from '../common/file-info';

const KINDS: Record<number, FileKind | undefined> = {
  0o10: 'file',
  0o04: 'folder',
  0o12: 'symlink',
  0o01: 'fifo',
  0o14: 'socket',
};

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

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(nativePath(folder), 'latin1');
  } catch {
    return [];
  }
}

/** Some file systems, such as a tmpfs without a limit, give no size. */
export function freeSpaceAt(path: string): FreeSpace {
  const { bavail, blocks, bsize, ffree, files } = statfsSync(nativePath(path));
  return {
    bytes: blocks === 0 ? Infinity : bavail * bsize,
    inodes: files === 0 ? Infinity : ffree,
  };
}

export function mayAccess(path: string, permissions: number): boolean {
  try {
    accessSync(nativePath(path), permissions);
    return true;
  } catch {
    return false;
  }
}

/** The numbers of the inodes on which some process holds a lock, on any disk. */
export function lockedInodes(): Set<bigint> {
  const numbers = readFileSync('/proc/locks', 'latin1').matchAll(/:(\d+) /g);
  return new Set([...numbers].map(([, number = '']) => BigInt(number)));
}

export function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(nativePath(folder), { withFileTypes: true, encoding: 'latin1' });
  } catch {
    return [];
  }
}

function kindOfEntry(entry: Dirent): FileKind {
  if (entry.isDirectory()) return 'folder';
  if (entry.isSymbolicLink()) return 'symlink';
  if (entry.isFIFO()) return 'fifo';
  if (entry.isSocket()) return 'socket';
  return entry.isFile() ? 'file' : 'device';
}

/** What a listing tells about each name. */
export function kindsIn(folder: string): Map<string, FileKind> {
  return new Map(entriesIn(folder).map((entry) => [entry.name, kindOfEntry(entry)]));
}

/** A file's first bytes; none if it cannot be read. */
export function startOf(path: string, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  let file: number | undefined;
  try {
    file = openSync(
      nativePath(path),
      constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW,
    );
    return bytes.subarray(0, readSync(file, bytes));
  } catch {
    return bytes.subarray(0, 0);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

export function writeAt(path: string, offset: number, bytes: Buffer): void {
  const file = openSync(nativePath(path), 'r+');
  try {
    writeSync(file, bytes, 0, bytes.length, offset);
  } finally {
    closeSync(file);
  }
}
