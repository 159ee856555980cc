/** Reads the sources as they come, and combines them into records: one list of arguments each. */
import { appendFileSync, writeFileSync } from 'node:fs';

import { nativePath } from '../../../system/real-files';
import type { Options } from '../command-line/options';
import type { SourceSpec } from '../command-line/sources';
import { ParallelError } from '../messages';
import type { ColumnName } from '../template/parser';
import type { Splitter } from './columns';
import { lineReader, type Lines, wantedLines } from './lines';

export type Records = AsyncGenerator<string[]>;
/** Starts from the beginning each time. */
type Source = () => Records;

const WRITE_BYTES = 1 << 16;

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

async function* shuffled(records: Records): Records {
  const all: string[][] = [];
  for await (const record of records) {
    const place = Math.floor(Math.random() * (all.length + 1));
    all.push(all[place] ?? record);
    all[place] = record;
  }
  yield* all;
}

async function stored(records: Records, file: string): Promise<Source> {
  let unwritten = '';
  writeFileSync(nativePath(file), '');
  for await (const record of records) {
    unwritten += `${JSON.stringify(record)}\n`;
    if (unwritten.length < WRITE_BYTES) continue;
    appendFileSync(nativePath(file), unwritten, 'latin1');
    unwritten = '';
  }
  appendFileSync(nativePath(file), unwritten, 'latin1');
  const read = await lineReader({ from: { file }, linked: false }, '\n', undefined);
  return async function* () {
    for await (const line of read()) yield JSON.parse(line) as string[];
  };
}

export interface InputSetting {
  options: Options;
  sources: readonly SourceSpec[];
  split: Splitter;
  /** Where pipes are copied to that have to be read more than once. */
  folder: string;
}

export class Input {
  readonly columnNames: ColumnName[] = [];
  /** What --results calls each column, from the first. */
  readonly titles: string[] = [];
  private readonly readers: (() => Lines)[] = [];
  private copy: Source | undefined;

  private constructor(private readonly setting: InputSetting) {}

  /** Reads the headers. */
  static async open(setting: InputSetting): Promise<Input> {
    const input = new Input(setting);
    const { options, sources, folder } = setting;
    const rereadsAll = options.given.has('link') && sources.length > 1;
    for (const [index, spec] of sources.entries()) {
      const copy = rereadsAll || index > 0 ? `${folder}/input${index}` : undefined;
      const read = await lineReader(spec, options.delimiter, copy);
      input.readers.push(await input.afterHeader(read, index));
    }
    if (input.hasHeader) input.nameFiles();
    return input;
  }

  private get hasHeader(): boolean {
    const { given, blocksFrom } = this.setting.options;
    return given.has('header') && blocksFrom === undefined;
  }

  private async afterHeader(read: () => Lines, index: number): Promise<() => Lines> {
    const { given, blocksFrom } = this.setting.options;
    const skipsLine = index === 0 && given.has('skipFirstLine') && blocksFrom === undefined;
    const hasNames = this.hasHeader && given.last('header') !== '0';
    const skippedCount = Number(skipsLine) + Number(hasNames);
    if (skippedCount === 0) return read;
    // A pipe is read once, so the reader that took the header goes on to the records.
    let started: Lines | undefined = read();
    if (skipsLine) await started.next();
    const header = hasNames ? await started.next() : undefined;
    if (header && !header.done) this.nameColumns(header.value);
    return async function* () {
      const lines = started ?? read();
      for (let skipped = 0; !started && skipped < skippedCount; skipped++) await lines.next();
      started = undefined;
      for await (const line of lines) yield line;
    };
  }

  private nameColumns(header: string): void {
    for (const name of this.setting.split(header.replace(/^\xef\xbb\xbf|\r$/g, ''))) {
      const position = this.titles.push(name);
      const spellings = new Set([name, name.replace(/^[ \t]+|[ \t]+$/g, '')]);
      spellings.delete('');
      for (const spelling of spellings) this.columnNames.push([spelling, position]);
    }
  }

  /** In GNU parallel, the name of the second file stands for the second column too. */
  private nameFiles(): void {
    const files = this.setting.sources.flatMap(({ from }) => ('file' in from ? from.file : []));
    for (const [index, file] of files.entries()) {
      if (file === '-') continue;
      this.columnNames.push([file, index + 1]);
      this.titles[index] = file;
    }
  }

  private sourceOf(read: () => Lines): Source {
    const { options, split } = this.setting;
    return async function* () {
      for await (const line of wantedLines(read(), options)) {
        if (line.includes('\0')) {
          throw new ParallelError(
            'an argument holds a NUL byte; if NUL separates the input, use -0',
          );
        }
        yield split(line);
      }
    };
  }

  private combine(): Source {
    const { options, sources } = this.setting;
    const links = options.given.has('link');
    const groups: Source[][] = [];
    for (const [index, read] of this.readers.entries()) {
      const source = this.sourceOf(read);
      const filled = sources.length > 1 ? orEmpty(source) : source;
      const group = sources[index]?.linked || links ? groups.at(-1) : undefined;
      if (group) group.push(filled);
      else groups.push([filled]);
    }
    return product(
      groups.map((group) => (group.length > 1 ? paired(group, links) : (group[0] as Source))),
    );
  }

  /** Once, unless they have been kept. */
  records(): Records {
    if (this.copy) return this.copy();
    const records = this.combine()();
    return this.setting.options.given.has('shuffle') ? shuffled(records) : records;
  }

  /** Reads all records into a file, from which they can be had again and again. */
  async keep(): Promise<void> {
    this.copy ??= await stored(this.records(), `${this.setting.folder}/records`);
  }
}
