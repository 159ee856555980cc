/** Reads the sources as they come, and combines them into records: one list of arguments each. */
import { appendFileSync, createReadStream, existsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { nativePath } from '../../overlay-sandbox/real-files';
import { type Options, ParallelError, type SourceSpec } from './options';

export type Records = AsyncGenerator<string[]>;
/** Starts from the beginning each time. */
type Source = () => Records;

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
  const isFolder = existsSync(nativePath(file)) && statSync(nativePath(file)).isDirectory();
  if (file !== '-' && (isFolder || !existsSync(nativePath(file)))) throw new ParallelError(`cannot read ${file}: ${isFolder ? 'it is a folder' : 'no such file'}`);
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

/** With `wraps`, shorter sources start again until the longest ends. Without, the shortest ends them all. */
function paired(sources: readonly Source[], wraps: boolean): Source {
  return async function* () {
    const readers = sources.map((source) => ({ source, records: source(), hasEnded: false }));
    for (;;) {
      const record: string[] = [];
      for (const reader of readers) {
        let next = await reader.records.next();
        reader.hasEnded ||= next.done === true;
        if (next.done && (!wraps || readers.every(({ hasEnded }) => hasEnded))) return;
        if (next.done) next = await (reader.records = reader.source()).next();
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
    for (const [index, spec] of options.sources.entries()) {
      const isReread = isCounted || index > 0 || (links && options.sources.length > 1);
      const source = await input.sourceOf(spec, isReread ? join(folder, `input${index}`) : undefined);
      const filled = options.sources.length > 1 ? orEmpty(source) : source;
      if ((spec.linked || links) && groups.length > 0) groups.at(-1)?.push(filled);
      else groups.push([filled]);
    }
    input.combined = product(groups.map((group) => (group.length > 1 ? paired(group, links) : (group[0] as Source))));
    return input;
  }

  private async sourceOf({ from }: SourceSpec, copy: string | undefined): Promise<Source> {
    const { delimiter, columnSeparator, switches } = this.options;
    if ('file' in from) checkReadable(from.file);
    const file = 'file' in from ? (copy === undefined ? from.file : await rereadable(from.file, copy)) : '';
    const columns = (line: string): string[] =>
      columnSeparator ? line.split(columnSeparator).map((column) => column.replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, '')) : [line];
    const { columnNames } = this;
    const lines = async function* (): AsyncGenerator<string> {
      yield* 'values' in from ? from.values : pieces(file, delimiter);
    };
    // A pipe is read once, so the reader that took the header goes on to the records.
    let started: AsyncGenerator<string> | undefined = switches.has('header') ? lines() : undefined;
    const header = await started?.next();
    if (header && !header.done) columnNames.push(...columns(header.value));
    return async function* () {
      const reader = started ?? lines();
      if (header && !started) await reader.next();
      started = undefined;
      for await (const line of reader) if (!switches.has('skipEmpty') || /\S/.test(line)) yield columns(line);
    };
  }

  records(): Records {
    return this.combined();
  }
}

/** For --pipe: stdin in pieces that end with a line. A piece is `lines` lines, or else as many as fit in `blockBytes`. */
export async function* blocks(blockBytes: number, lines: number | undefined): AsyncGenerator<Buffer> {
  let [held, heldBytes, size] = [[] as Buffer[], 0, blockBytes];
  const endOfLines = (buffer: Buffer): number => {
    let end = 0;
    for (let line = 0; line < (lines ?? 0) && (end > 0 || line === 0); line++) end = buffer.indexOf('\n', end) + 1;
    return end;
  };
  for await (const chunk of bytesOf('-')) {
    held.push(chunk);
    heldBytes += chunk.length;
    if (!lines && heldBytes < size) continue;
    let buffer = Buffer.concat(held);
    while (lines || buffer.length >= size) {
      const end = lines ? endOfLines(buffer) : buffer.lastIndexOf('\n', size - 1) + 1;
      if (end > 0) yield buffer.subarray(0, end);
      else if (lines) break;
      else size = Math.ceil(size * 1.3 + 1);
      buffer = buffer.subarray(end);
    }
    [held, heldBytes] = [[buffer], buffer.length];
  }
  if (heldBytes > 0) yield Buffer.concat(held);
}
