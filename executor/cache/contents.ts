/**
 * The cache's files, each named by the digest of its content. They are clones or copies, and never
 * links to a file that the user has.
 */
import { chmodSync, constants, mkdirSync, renameSync, rmSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { pipeline, type Transform } from 'node:stream';
import { createDeflate, createInflate, deflateSync } from 'node:zlib';

import { parentOf } from '../../common/paths';
import { digestOfFile, type Pieces, piecesOf, writePieces } from '../../system/file-bytes';
import { inspect, namesIn, nativePath, startOf } from '../../system/real-files';
import type { Content } from './stored-result';

const PACKED = '.z';
const QUICK_PACKING = { level: 1, chunkSize: 1 << 18 };
const SAMPLE_BYTES = 1 << 15;
const WORTHWHILE_SHARE = 0.8;
/** Compressing this much takes a few hundredths of the commands' own time. */
const PACKED_BYTES_PER_MS = 2000;
const DAY_MS = 86_400_000;

/** A copy that waits for its command's commit. */
export interface Staged {
  path: string;
  name: string;
}

/** An error of either stream reaches whoever reads the result. */
const through = (pieces: Pieces, stream: Transform): Pieces =>
  pipeline(pieces, stream, () => undefined);

/** False if the file system cannot share blocks between the two. */
async function clone(from: string, to: string): Promise<boolean> {
  try {
    await copyFile(nativePath(from), nativePath(to), constants.COPYFILE_FICLONE_FORCE);
    chmodSync(nativePath(to), 0o600);
    return true;
  } catch {
    return false;
  }
}

function shrinks(path: string): boolean {
  const sample = startOf(path, SAMPLE_BYTES);
  return deflateSync(sample, QUICK_PACKING).length < sample.length * WORTHWHILE_SHARE;
}

const remove = (path: string): void => rmSync(nativePath(path), { recursive: true, force: true });

export class Contents {
  private readonly staging: string;
  private stagedCount = 0;
  /** How much more there is time to compress. */
  private packingRoom = 0;

  constructor(private readonly store: string) {
    this.staging = `${store}/staging`;
  }

  private pathOf(name: string): string {
    return `${this.store}/contents/${name}`;
  }

  private find(digest: string): string | undefined {
    return [digest, digest + PACKED].map((name) => this.pathOf(name)).find(inspect);
  }

  /** What it takes on the disk; undefined if it is not there. */
  sizeOf(digest: string): number | undefined {
    const path = this.find(digest);
    return path === undefined ? undefined : Number(inspect(path)?.size ?? 0);
  }

  noteWork(ms: number): void {
    this.packingRoom += ms * PACKED_BYTES_PER_MS;
  }

  /** Copies `source` from `start` on. */
  async stage(source: string, start: number, content: Content): Promise<Staged> {
    if (this.stagedCount === 0) this.removeAbandoned();
    mkdirSync(nativePath(this.staging), { recursive: true, mode: 0o700 });
    const path = `${this.staging}/${process.pid}.${this.stagedCount++}.${hostname()}`;
    try {
      if (start === 0 && (await clone(source, path))) return { path, name: content.digest };
      const packs = content.size <= this.packingRoom && shrinks(source);
      if (packs) this.packingRoom -= content.size;
      const pieces = piecesOf(source, start);
      const written = packs ? through(pieces, createDeflate(QUICK_PACKING)) : pieces;
      await writePieces(path, written, { makesHoles: content.isSparse });
      return { path, name: content.digest + (packs ? PACKED : '') };
    } catch (error) {
      remove(path);
      throw error;
    }
  }

  /** What killed runs have left. Of another machine's processes, only the age can tell. */
  private removeAbandoned(): void {
    for (const name of namesIn(this.staging)) {
      const path = `${this.staging}/${name}`;
      const [, pid, host] = /^(\d+)\.\d+\.(.*)$/s.exec(name) ?? [];
      const changedMs = Number((inspect(path)?.changedNs ?? 0n) / 1_000_000n);
      const isOld = Date.now() - changedMs > DAY_MS;
      if (isOld || (host === hostname() && !inspect(`/proc/${pid}`))) remove(path);
    }
  }

  publish({ path, name }: Staged): void {
    if (this.find(name.replace(PACKED, '')) !== undefined) return remove(path);
    mkdirSync(nativePath(parentOf(this.pathOf(name))), { recursive: true, mode: 0o700 });
    renameSync(nativePath(path), nativePath(this.pathOf(name)));
  }

  abandon({ path }: Staged): void {
    remove(path);
  }

  /** Makes the file `to`, with the content at `start`. False if that is missing or damaged. */
  async restore({ digest, isSparse }: Content, to: string, start: number): Promise<boolean> {
    const path = this.find(digest);
    if (path === undefined) return false;
    const isPacked = path.endsWith(PACKED);
    const copy = async (): Promise<string> => {
      if (!isPacked && start === 0 && (await clone(path, to))) return digestOfFile(to);
      const pieces = isPacked
        ? through(piecesOf(path), createInflate(QUICK_PACKING))
        : piecesOf(path);
      return writePieces(to, pieces, { start, makesHoles: isSparse });
    };
    const found = await copy().catch((error: NodeJS.ErrnoException) =>
      error.code?.startsWith('Z_') ? 'damaged' : undefined,
    );
    if (found !== undefined && found !== digest) this.remove(digest);
    return found === digest;
  }

  remove(digest: string): void {
    for (const name of [digest, digest + PACKED]) remove(this.pathOf(name));
  }

  removeAll(): void {
    remove(this.pathOf(''));
    remove(this.staging);
  }
}
