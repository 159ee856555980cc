/** For --pipepart: the places where files are cut. The jobs read their parts themselves. */
import { closeSync, openSync, readSync, statSync } from 'node:fs';

import { nativePath } from '../../../system/real-files';
import type { Options } from '../command-line/options';
import { size } from '../command-line/values';
import { checkReadable, kindAt } from '../files';
import type { JobInput } from '../job';
import { ParallelError } from '../messages';
import { headerFinder, type Separators, separatorsOf } from './separators';

const SEARCH_BYTES = 2 ** 17;
const USUAL_PARTS_PER_SLOT = 10;

export function sizeOfSeekable(file: string): number {
  if (file !== '-') checkReadable(file);
  if (file !== '-' && kindAt(file) === 'file') return statSync(nativePath(file)).size;
  throw new ParallelError(`--pipepart needs a regular file, and ${file} is none; use --pipe`);
}

/** Reads on from `start` until `find` gives a length. */
function search(
  file: number,
  start: number,
  find: (bytes: Buffer) => number | undefined,
): number | undefined {
  for (let length = SEARCH_BYTES; ; length *= 2) {
    const bytes = Buffer.allocUnsafe(length);
    const count = readSync(file, bytes, 0, length, start);
    const found = find(bytes.subarray(0, count));
    if (found !== undefined || count < length) return found;
  }
}

function blockBytesOf({ given }: Options, totalBytes: number, slots: number): number {
  const asked = given.parsed('block', (value) =>
    value.startsWith('-') ? -size(value.slice(1)) : size(value),
  );
  const block = given.has('roundRobin') ? -1 : asked || -USUAL_PARTS_PER_SLOT;
  // A negative size is the number of parts for each slot.
  return block > 0 ? block : 1 + Math.floor(totalBytes / slots / -block);
}

function partsOfFile(
  path: string,
  blockBytes: number,
  separators: Separators,
  options: Options,
): JobInput[] {
  const { given } = options;
  const end = sizeOfSeekable(path);
  const file = openSync(nativePath(path), 'r');
  const firstLineEnd = (bytes: Buffer): number | undefined => bytes.indexOf('\n') + 1 || undefined;
  const skipped = given.has('skipFirstLine') ? (search(file, 0, firstLineEnd) ?? end) : 0;
  const header: [number, number] = [skipped, search(file, skipped, headerFinder(given)) ?? 0];
  const parts: JobInput[] = [];
  for (let start = skipped + header[1]; start < end;) {
    const earliest = start + blockBytes;
    const further =
      earliest < end ? search(file, earliest, (bytes) => separators.firstCut(bytes)) : undefined;
    const cut = further === undefined ? end : earliest + further;
    parts.push({ path, ranges: [header, [start, cut - start]], isOwn: false });
    start = cut;
  }
  closeSync(file);
  return parts;
}

export function partsOf(files: readonly string[], options: Options, slots: number): JobInput[] {
  if (files.length === 0) throw new ParallelError('--pipepart needs a file, after -a or ::::');
  const totalBytes = files.reduce((sum, file) => sum + sizeOfSeekable(file), 0);
  const blockBytes = blockBytesOf(options, totalBytes, slots);
  const separators = separatorsOf(options.given);
  return files.flatMap((file) => partsOfFile(file, blockBytes, separators, options));
}
