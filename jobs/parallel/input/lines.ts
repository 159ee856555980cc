/** The lines of one source, or whatever its delimiter parts. */
import { appendFileSync, createReadStream, writeFileSync } from 'node:fs';

import { nativePath } from '../../../system/real-files';
import type { Options } from '../command-line/options';
import type { SourceSpec } from '../command-line/sources';
import { checkReadable, kindAt } from '../files';
import { ParallelError } from '../messages';

export type Lines = IterableIterator<string, unknown> | AsyncGenerator<string, unknown>;

/** A byte-order mark and a character, or two ASCII characters with their zero halves. */
const UTF16_START = /^(\xff\xfe.\0|\xfe\xff\0.|[^\0]\0[^\0]\0.*\n\0|\0[^\0]\0[^\0].*\0\n)/s;

export function bytesOf(file: string): AsyncIterable<Buffer> {
  return file === '-' ? process.stdin : createReadStream(nativePath(file));
}

function checkEncoding(start: string, name: string, delimiter: string): void {
  const mayHoldNul = delimiter.includes('\0') && !/^(\xff\xfe|\xfe\xff)/.test(start);
  if (mayHoldNul || !UTF16_START.test(start)) return;
  const source = name === '-' ? 'the input' : name;
  throw new ParallelError(`${source} is UTF-16; convert it, as with iconv -f UTF-16 -t UTF-8`);
}

async function* pieces(file: string, name: string, delimiter: string): AsyncGenerator<string> {
  let rest: string | undefined;
  for await (const chunk of bytesOf(file)) {
    const text = chunk.toString('latin1');
    if (rest === undefined) checkEncoding(text, name, delimiter);
    const parts = ((rest ?? '') + text).split(delimiter);
    rest = parts.pop() ?? '';
    yield* parts;
  }
  if (rest) yield rest;
}

export async function copyTo(copy: string, file: string): Promise<string> {
  writeFileSync(nativePath(copy), '');
  for await (const chunk of bytesOf(file)) appendFileSync(nativePath(copy), chunk);
  return copy;
}

/** Returns a function that reads from the start. A pipe is first copied to `copy`, if given. */
export async function lineReader(
  { from }: SourceSpec,
  delimiter: string,
  copy: string | undefined,
): Promise<() => Lines> {
  if ('values' in from) return () => from.values.values();
  if (from.file !== '-') checkReadable(from.file);
  const isRereadable = from.file !== '-' && kindAt(from.file) === 'file';
  const file = copy === undefined || isRereadable ? from.file : await copyTo(copy, from.file);
  return () => pieces(file, from.file, delimiter);
}

const hasOpenQuote = (text: string): boolean => text.split('"').length % 2 === 0;

async function* joined(lines: Lines, options: Options): AsyncGenerator<string> {
  const { given, endOfInput, linesPerRecord, delimiter } = options;
  let held: string | undefined;
  for await (const piece of lines) {
    if (piece === endOfInput) break;
    const line = (held ?? '') + piece;
    held = undefined;
    if (given.has('csv') && hasOpenQuote(line)) held = line + delimiter;
    else if (given.has('skipEmpty') && /^[\t-\r ]*$/.test(line)) continue;
    else if (linesPerRecord && /[\t-\r ]$/.test(line)) held = line;
    else yield line;
  }
  if (held !== undefined) yield held;
}

/** Ends at -E's line, leaves out those of -r, and joins those that -L or CSV's quotes continue. */
export function wantedLines(lines: Lines, options: Options): Lines {
  const { given, endOfInput, linesPerRecord } = options;
  const wantsAll = !endOfInput && !linesPerRecord && !given.has('csv', 'skipEmpty');
  return wantsAll ? lines : joined(lines, options);
}
