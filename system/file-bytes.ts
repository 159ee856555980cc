/** Reads and writes whole files piece by piece, so that the daemon goes on with its other work. */
import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { open } from 'node:fs/promises';

import { nativePath } from './real-files';

const PIECE_BYTES = 1 << 20;
const BLOCK_BYTES = 4096;
const EMPTY_BLOCK = Buffer.alloc(BLOCK_BYTES);
const READING = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW;

export type Pieces = AsyncIterable<Buffer>;

/** Each piece is a buffer of its own. */
export async function* piecesOf(path: string, start = 0): Pieces {
  const file = await open(nativePath(path), READING);
  try {
    const size = Math.min((await file.stat()).size + BLOCK_BYTES, PIECE_BYTES);
    for (let position = start; ;) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(size), 0, size, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

let spareBuffer: Buffer | undefined;

/** Most files are small, and a trip through the thread pool would take longer than the reading. */
function digestIfSmall(path: string, start: number): string | undefined {
  const file = openSync(nativePath(path), READING);
  try {
    const buffer = (spareBuffer ??= Buffer.allocUnsafe(PIECE_BYTES));
    const length = readSync(file, buffer, 0, PIECE_BYTES, start);
    const digest = createHash('sha256').update(buffer.subarray(0, length)).digest('hex');
    return readSync(file, buffer, 0, 1, start + length) === 0 ? digest : undefined;
  } finally {
    closeSync(file);
  }
}

export async function digestOfFile(path: string, start = 0): Promise<string> {
  const digest = digestIfSmall(path, start);
  if (digest !== undefined) return digest;
  const hash = createHash('sha256');
  for await (const piece of piecesOf(path, start)) hash.update(piece);
  return hash.digest('hex');
}

function* filledParts(piece: Buffer): Generator<[start: number, end: number]> {
  let start = 0;
  for (let at = 0; at < piece.length; at += BLOCK_BYTES) {
    if (!piece.subarray(at, at + BLOCK_BYTES).equals(EMPTY_BLOCK)) continue;
    if (at > start) yield [start, at];
    start = at + BLOCK_BYTES;
  }
  if (start < piece.length) yield [start, piece.length];
}

/** Makes a file that only the user can read. Returns the digest of what it has written. */
export async function writePieces(
  path: string,
  pieces: Pieces,
  { start = 0, makesHoles = false } = {},
): Promise<string> {
  const hash = createHash('sha256');
  const file = await open(nativePath(path), 'w', 0o600);
  try {
    let position = start;
    for await (const piece of pieces) {
      hash.update(piece);
      for (const [from, to] of makesHoles ? filledParts(piece) : [[0, piece.length] as const]) {
        const { bytesWritten } = await file.write(piece, from, to - from, position + from);
        if (bytesWritten < to - from) throw new Error('the disk is full');
      }
      position += piece.length;
    }
    await file.truncate(position);
  } finally {
    await file.close();
  }
  return hash.digest('hex');
}
