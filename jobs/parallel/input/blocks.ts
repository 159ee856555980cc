/** For --pipe: stdin in blocks of whole records, cut where GNU parallel cuts them. */
import type { Options } from '../command-line/options';
import { size } from '../command-line/values';
import { bytesOf } from './lines';
import { headerFinder, separatorsOf } from './separators';

const USUAL_BLOCK_BYTES = 2 ** 20;
const NEWLINE = 0x0a;
const QUOTE = 0x22;

/** After a record that did not fit. */
const grown = (bytes: number): number => Math.ceil(bytes * 1.3 + 1);

class Stdin {
  /** Read, and not yet taken. */
  bytes: Buffer = Buffer.alloc(0);
  hasEnded = false;
  private readonly chunks = bytesOf('-')[Symbol.asyncIterator]();

  async holdAtLeast(length: number): Promise<void> {
    const held: Buffer[] = [this.bytes];
    for (let total = this.bytes.length; total < length && !this.hasEnded;) {
      const next = await this.chunks.next();
      this.hasEnded = next.done === true;
      if (next.done) break;
      held.push(next.value);
      total += next.value.length;
    }
    if (held.length > 1) this.bytes = Buffer.concat(held);
  }

  take(length: number): Buffer {
    const taken = this.bytes.subarray(0, length);
    this.bytes = this.bytes.subarray(length);
    return taken;
  }

  /** Takes as much as `lengthIn` finds, once it does. At the end, that is all. */
  async takeFound(lengthIn: (bytes: Buffer) => number | undefined): Promise<Buffer> {
    for (;;) {
      const length = lengthIn(this.bytes);
      if (length !== undefined || this.hasEnded) return this.take(length ?? Infinity);
      // A slow producer's records go out at once, and a long search is not repeated too often.
      const held = this.bytes.length;
      await this.holdAtLeast(held < USUAL_BLOCK_BYTES ? held + 1 : grown(held));
    }
  }
}

function afterWholeGroups(lineCount: number, bytes: Buffer): number {
  let cut = 0;
  for (let end = 0, lines = 1; (end = bytes.indexOf(NEWLINE, end) + 1) > 0; lines++) {
    if (lines % lineCount === 0) cut = end;
  }
  return cut;
}

function afterWholeRows(bytes: Buffer): number {
  let cut = 0;
  let isQuoted = false;
  for (const [at, byte] of bytes.entries()) {
    if (byte === QUOTE) isQuoted = !isQuoted;
    if (byte === NEWLINE && !isQuoted) cut = at + 1;
  }
  return cut;
}

const withoutEmptyLines = (block: Buffer): Buffer =>
  Buffer.from(block.toString('latin1').replace(/(?<![^\n])[\t-\r ]*\n/g, ''), 'latin1');

export class Blocks {
  /** It goes in front of each job's input. It is known once the first block is. */
  header: Buffer = Buffer.alloc(0);
  private readonly separators;
  private readonly findHeader;
  private blockBytes: number;

  constructor(private readonly options: Options) {
    this.separators = separatorsOf(options.given);
    this.findHeader = headerFinder(options.given);
    this.blockBytes = Math.max(options.given.parsed('block', size) ?? USUAL_BLOCK_BYTES, 1);
  }

  private async takeHeader(stdin: Stdin): Promise<void> {
    const { given } = this.options;
    if (given.has('skipFirstLine')) {
      await stdin.takeFound((bytes) => bytes.indexOf(NEWLINE) + 1 || undefined);
    }
    // A pattern may match more of a longer text, and a count of lines cannot.
    if (!/^(:|\d*)$/.test(given.last('header') ?? '')) await stdin.holdAtLeast(this.blockBytes);
    const header = await stdin.takeFound(this.findHeader);
    if (this.findHeader(header) === undefined) stdin.bytes = header;
    else this.header = header;
  }

  private lastCut(window: Buffer, isLast: boolean): number {
    const { given, linesPerRecord } = this.options;
    if (linesPerRecord) return afterWholeGroups(linesPerRecord, window);
    if (given.has('csv')) return afterWholeRows(window);
    return isLast ? window.length : this.separators.lastCut(window);
  }

  private async takeBySize(stdin: Stdin): Promise<Buffer> {
    for (; ; this.blockBytes = grown(this.blockBytes)) {
      await stdin.holdAtLeast(this.blockBytes);
      const isLast = stdin.bytes.length < this.blockBytes;
      const cut = this.lastCut(stdin.bytes.subarray(0, this.blockBytes), isLast);
      if (cut > 0 || isLast) return stdin.take(cut || Infinity);
    }
  }

  private takeByCount(count: number, stdin: Stdin): Promise<Buffer> {
    const mayMatchMore = this.options.given.has('regexp');
    return stdin.takeFound((bytes) => {
      const cut = this.separators.cutAfter(count, bytes);
      const isSure = cut < bytes.length || stdin.hasEnded || !mayMatchMore;
      return cut > 0 && isSure ? cut : undefined;
    });
  }

  async *all(): AsyncGenerator<Buffer> {
    const { given, recordsPerJob, linesPerRecord } = this.options;
    const count = (recordsPerJob ?? 0) * (linesPerRecord || 1);
    const stdin = new Stdin();
    await this.takeHeader(stdin);
    for (;;) {
      const taken = await (count > 0 ? this.takeByCount(count, stdin) : this.takeBySize(stdin));
      if (taken.length === 0) return;
      const block = given.has('skipEmpty') ? withoutEmptyLines(taken) : taken;
      if (block.length === 0) continue;
      yield given.has('removeSeparators') ? this.separators.removedFrom(block) : block;
    }
  }
}
