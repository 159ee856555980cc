/** Reads the sources as they come, and combines them into records: one list of arguments each. */
import { appendFileSync, createReadStream, existsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { nativePath } from '../../system/real-files';
import { type Options, ParallelError, type SourceSpec } from './options';

export type Records = AsyncGenerator<string[]>;
/** Starts from the beginning each time. */
type Source = () => Records;
type Lines = IterableIterator<string, unknown> | AsyncGenerator<string, unknown>;

export function bytesOf(file: string): AsyncIterable<Buffer> {
  return file === '-' ? process.stdin : createReadStream(nativePath(file));
}

async function* pieces(file: string, delimiter: string): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of bytesOf(file)) {
    const parts = (rest + chunk.toString('latin1')).split(delimiter);
    rest = parts.pop() ?? '';
    yield* parts;
  }
  if (rest !== '') yield rest;
}

/** A pipe that has to be read more than once is copied to a file first. */
async function rereadable(file: string, copy: string): Promise<string> {
  if (file !== '-' && statSync(nativePath(file)).isFile()) return file;
  writeFileSync(copy, '');
  for await (const chunk of bytesOf(file)) appendFileSync(copy, chunk);
  return copy;
}

function checkReadable(file: string): void {
  if (file === '-') return;
  const path = nativePath(file);
  if (!existsSync(path)) throw new ParallelError(`cannot read ${file}: no such file`);
  if (statSync(path).isDirectory()) throw new ParallelError(`cannot read ${file}: it is a folder`);
}

/** Returns a function that reads the source's lines from the start. */
async function lineReader(
  { from }: SourceSpec,
  delimiter: string,
  copy: string | undefined,
): Promise<() => Lines> {
  if ('values' in from) return () => from.values.values();
  checkReadable(from.file);
  const file = copy === undefined ? from.file : await rereadable(from.file, copy);
  return () => pieces(file, delimiter);
}

function columnsOf(line: string, separator: RegExp | undefined): string[] {
  if (!separator) return [line];
  return line.split(separator).map((column) => column.replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ''));
}

/** Among several sources, one that is empty stands for one empty argument. */
function orEmpty(source: Source): Source {
  return async function* () {
    let isEmpty = true;
    for await (const record of source()) {
      isEmpty = false;
      yield record;
    }
    if (isEmpty) yield [''];
  };
}

/**
 * With `wraps`, shorter sources start again until the longest ends. Without, the shortest ends them
 * all.
 */
function paired(sources: readonly Source[], wraps: boolean): Source {
  return async function* () {
    const readers = sources.map((source) => ({ source, records: source(), hasEnded: false }));
    for (;;) {
      const record: string[] = [];
      for (const reader of readers) {
        let next = await reader.records.next();
        if (next.done) {
          reader.hasEnded = true;
          if (!wraps || readers.every(({ hasEnded }) => hasEnded)) return;
          reader.records = reader.source();
          next = await reader.records.next();
        }
        if (!next.done) record.push(...next.value);
      }
      yield record;
    }
  };
}

function product([first, ...others]: readonly Source[]): Source {
  return async function* () {
    for await (const head of first?.() ?? []) {
      if (others.length === 0) yield head;
      else for await (const tail of product(others)()) yield [...head, ...tail];
    }
  };
}

export class Input {
  /** With --header, the name of each column. */
  readonly columnNames: string[] = [];
  private combined: Source = product([]);

  private constructor(private readonly options: Options) {}

  /** `isCounted`: the records will be read twice. */
  static async open(options: Options, folder: string, isCounted: boolean): Promise<Input> {
    const input = new Input(options);
    const groups: Source[][] = [];
    const links = options.switches.has('link');
    const hasSeveral = options.sources.length > 1;
    const rereadsAll = isCounted || (links && hasSeveral);
    for (const [index, spec] of options.sources.entries()) {
      const copy = rereadsAll || index > 0 ? join(folder, `input${index}`) : undefined;
      const source = await input.sourceOf(spec, copy);
      const filled = hasSeveral ? orEmpty(source) : source;
      const group = spec.linked || links ? groups.at(-1) : undefined;
      if (group) group.push(filled);
      else groups.push([filled]);
    }
    input.combined = product(
      groups.map((group) => (group.length > 1 ? paired(group, links) : (group[0] as Source))),
    );
    return input;
  }

  private async sourceOf(spec: SourceSpec, copy: string | undefined): Promise<Source> {
    const { delimiter, columnSeparator, switches } = this.options;
    const lines = await lineReader(spec, delimiter, copy);
    // A pipe is read once, so the reader that took the header goes on to the records.
    let started = switches.has('header') ? lines() : undefined;
    const header = await started?.next();
    if (header && !header.done) this.columnNames.push(...columnsOf(header.value, columnSeparator));
    return async function* () {
      const reader = started ?? lines();
      if (header && !started) await reader.next();
      started = undefined;
      for await (const line of reader) {
        const isSkipped = switches.has('skipEmpty') && !/\S/.test(line);
        if (!isSkipped) yield columnsOf(line, columnSeparator);
      }
    };
  }

  records(): Records {
    return this.combined();
  }
}

/** Where the first `count` lines end, or 0 if there are fewer. */
function endOfLines(buffer: Buffer, count: number): number {
  let end = 0;
  for (let line = 0; line < count; line++) {
    end = buffer.indexOf('\n', end) + 1;
    if (end === 0) break;
  }
  return end;
}

/**
 * For --pipe: stdin in pieces that end with a line. A piece is `lines` lines, or else as many as
 * fit in `blockBytes`.
 */
export async function* blocks(
  blockBytes: number,
  lines: number | undefined,
): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let size = blockBytes;
  for await (const chunk of bytesOf('-')) {
    held.push(chunk);
    heldBytes += chunk.length;
    if (!lines && heldBytes < size) continue;
    let buffer = Buffer.concat(held);
    while (lines || buffer.length >= size) {
      const end = lines ? endOfLines(buffer, lines) : buffer.lastIndexOf('\n', size - 1) + 1;
      if (end > 0) yield buffer.subarray(0, end);
      else if (lines) break;
      else size = Math.ceil(size * 1.3 + 1);
      buffer = buffer.subarray(end);
    }
    held = [buffer];
    heldBytes = buffer.length;
  }
  if (heldBytes > 0) yield Buffer.concat(held);
}
