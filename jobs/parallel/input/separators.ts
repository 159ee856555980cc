/** Where the records of --pipe and --pipepart begin and end, and their header. */
import type { GivenOptions } from '../command-line/given';
import { literally, sourceOf } from '../template/perl-pattern';

const ESCAPES: Record<string, string> = { 0: '\0', n: '\n', r: '\r', t: '\t' };

const unescaped = (text: string): string =>
  text.replace(/\\([0nrt'"\\])/g, (_, code: string) => ESCAPES[code] ?? code);

/** A record ends where `end` is followed by `start`. A cut is the place between them; 0 is none. */
export interface Separators {
  /** For --pipepart. */
  firstCut(bytes: Buffer): number | undefined;
  lastCut(bytes: Buffer): number;
  cutAfter(count: number, bytes: Buffer): number;
  /** For --remove-rec-sep. */
  removedFrom(block: Buffer): Buffer;
}

function remover(start: string, end: string): Separators['removedFrom'] {
  const between = new RegExp(`(?:${end})(?:${start})`, 'g');
  const [first, last] = [new RegExp(`^(?:${start})`), new RegExp(`(?:${end})(?=\\n?$)`)];
  return (block) => {
    const text = block.toString('latin1').replace(between, '').replace(first, '').replace(last, '');
    return Buffer.from(text, 'latin1');
  };
}

function fixedSeparators(start: string, end: string): Separators {
  const both = Buffer.from(end + start, 'latin1');
  return {
    firstCut(bytes) {
      const at = bytes.indexOf(both);
      return at < 0 ? undefined : at + end.length;
    },
    lastCut(bytes) {
      const at = bytes.lastIndexOf(both);
      return at < 0 ? 0 : at + end.length;
    },
    cutAfter(count, bytes) {
      if (both.length === 0) return count <= bytes.length ? count : 0;
      // As in GNU parallel, a separator at the very start does not count, even as a record's end.
      let at = 0;
      for (let found = 0; found < count && at >= 0; found++) at = bytes.indexOf(both, at + 1);
      return at < 0 ? 0 : at + end.length;
    },
    removedFrom: remover(literally(start), literally(end)),
  };
}

function patternSeparators(start: string, end: string): Separators {
  const upToLast = new RegExp(`^[^]*(?:${end})(?=${start})`);
  const next = new RegExp(`(?:${end})(?=${start})`, 'g');
  const opening = new RegExp(`(?:${start})`, 'y');
  const lastCut = (bytes: Buffer): number =>
    upToLast.exec(bytes.toString('latin1'))?.[0].length ?? 0;
  return {
    firstCut: (bytes) => lastCut(bytes) || undefined,
    lastCut,
    cutAfter(count, bytes) {
      const text = bytes.toString('latin1');
      let at = 0;
      for (let found = 0; found < count; found++) {
        opening.lastIndex = at;
        const isRecord = opening.test(text);
        next.lastIndex = isRecord ? opening.lastIndex : at;
        if (!next.test(text)) return 0;
        at = next.lastIndex;
        // What comes before the first record is a block of its own.
        if (!isRecord) break;
      }
      return at;
    },
    removedFrom: remover(start, end),
  };
}

export function separatorsOf(given: GivenOptions): Separators {
  const start = given.last('recordStart');
  const end = given.last('recordEnd') ?? (start === undefined ? '\n' : '');
  if (!given.has('regexp')) return fixedSeparators(unescaped(start ?? ''), unescaped(end));
  const anyByte = start === undefined && end === '';
  return patternSeparators(
    sourceOf(start ?? '', '--recstart', true),
    anyByte ? '[^]' : sourceOf(end, '--recend', true),
  );
}

/** Returns a function that tells the header's length, if the bytes start with a whole one. */
export function headerFinder(given: GivenOptions): (bytes: Buffer) => number | undefined {
  const header = given.last('header') ?? '0';
  const lineCount = header === ':' ? '1' : /^\d+$/.exec(header)?.[0];
  if (header === '' || lineCount === '0') return () => 0;
  const source = lineCount ? String.raw`(?:[^\n]*\n){${lineCount}}` : sourceOf(header, '--header');
  const pattern = new RegExp(`^(?:${source})`);
  return (bytes) => pattern.exec(bytes.toString('latin1'))?.[0].length;
}
