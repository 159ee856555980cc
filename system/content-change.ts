/** Finds out what a command wrote into a file that existed and that it did not empty. */
import { closeSync, constants, openSync, readSync } from 'node:fs';

import type { ByteRange } from '../common/file-info';
import { nativePath } from './real-files';

const PIECE_BYTES = 1 << 16;

function withFile<Result>(path: string, use: (file: number) => Result): Result {
  const file = openSync(
    nativePath(path),
    constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK,
  );
  try {
    return use(file);
  } finally {
    closeSync(file);
  }
}

/**
 * The range that includes all differences in the first `length` bytes of two files, if they have
 * any.
 */
export function differingRange(
  before: string,
  after: string,
  length: number,
): ByteRange | undefined {
  const [old, now] = [Buffer.allocUnsafe(PIECE_BYTES), Buffer.allocUnsafe(PIECE_BYTES)];
  return withFile(before, (oldFile) =>
    withFile(after, (newFile) => {
      let range: ByteRange | undefined;
      for (let offset = 0; offset < length; offset += PIECE_BYTES) {
        const count = Math.min(PIECE_BYTES, length - offset);
        const isWhole =
          readSync(oldFile, old, 0, count, offset) === count &&
          readSync(newFile, now, 0, count, offset) === count;
        if (!isWhole) throw new Error(`${before} has shrunk`);
        if (old.compare(now, 0, count, 0, count) === 0) continue;
        let [first, last] = [0, count - 1];
        while (old[first] === now[first]) first++;
        while (old[last] === now[last]) last--;
        range = { start: range?.start ?? offset + first, end: offset + last + 1 };
      }
      return range;
    }),
  );
}
