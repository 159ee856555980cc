/** Splits a line into columns, for --colsep, --csv and --header. */
import { dsvFormat } from 'd3-dsv';

import type { GivenOptions } from '../command-line/given';
import { matching, unescaped } from '../command-line/values';
import type { Perl } from '../template/perl';
import { sourceLike } from '../template/perl-pattern';

export type Splitter = (line: string) => string[];

function csvSplitter(given: GivenOptions): Splitter {
  const oneCharacter = (value: string): string =>
    matching(/^.$/s, unescaped(value), 'one character with --csv')[0];
  const format = dsvFormat(given.parsed('columnSeparator', oneCharacter) ?? ',');
  return (line) => format.parseRows(line)[0] ?? [''];
}

function patternSplitter(separator: string, perl: Perl): Splitter {
  const source = sourceLike(separator);
  const pattern = source === undefined ? undefined : new RegExp(source);
  // The two languages differ where a separator can be empty.
  const mayBeEmpty = pattern?.test('') || /\(\?<?[=!]|\\[bB]/.test(separator);
  if (pattern && !mayBeEmpty) return (line) => line.split(pattern).map((column) => column ?? '');
  perl.ask('split', separator, '');
  return (line) => (line === '' ? [''] : perl.ask('split', separator, line));
}

export function splitterOf(given: GivenOptions, perl: Perl): Splitter {
  if (given.has('csv')) return csvSplitter(given);
  const separator = given.last('columnSeparator') ?? (given.has('header') ? '\t' : undefined);
  if (separator === undefined) return (line) => [line];
  // As a pattern, a lone bar would split between all bytes.
  const isLoneBar = separator === '|' && !given.has('gnu');
  return patternSplitter(isLoneBar ? '\\|' : separator, perl);
}
