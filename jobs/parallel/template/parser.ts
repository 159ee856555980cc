/** Finds the replacement strings in a text. */
import type { GivenOptions } from '../command-line/given';
import { nonEmpty } from '../command-line/values';
import { literally, sourceOf } from './perl-pattern';
import { plusReplacements } from './plus';
import { type Edit, perlEdit, replacementsOf } from './replacements';

export type Part = string | Edit;

export const isText = (part: Part): part is string => typeof part === 'string';

/** A name in braces that stands for a position. */
export type ColumnName = [name: string, position: number];

interface Rule {
  pattern: RegExp;
  editOf: (...groups: string[]) => Edit;
}

function rulesOf(tag: string, editOf: Rule['editOf']): Rule[] {
  const [, start = tag, groups = '', end = ''] = /^([^(]*)(\(.*\))([^)]*)$/s.exec(tag) ?? [];
  const rest = (groups && sourceOf(groups, '--rpl')) + literally(end);
  const plain = { pattern: new RegExp(literally(start) + rest, 'g'), editOf };
  if (!start.startsWith('{')) return [plain];
  const positional: Rule = {
    pattern: new RegExp(String.raw`\{(-?\d+)[ \t]*${literally(start.slice(1))}${rest}`, 'g'),
    editOf: (position, ...others) => {
      const edit = editOf(...others);
      return { ...edit, position: Number(position) || edit.position };
    },
  };
  return [plain, positional];
}

function splitBy({ pattern, editOf }: Rule, text: string): Part[] {
  const parts: Part[] = [];
  let at = 0;
  for (const match of text.matchAll(pattern)) {
    parts.push(text.slice(at, match.index), editOf(...match.slice(1).map((group) => group ?? '')));
    at = match.index + match[0].length;
  }
  return [...parts, text.slice(at)];
}

export class Parser {
  /** Every replacement string that it has found. */
  readonly found: Edit[] = [];
  private readonly rules: Rule[];
  private readonly opening: string;
  private readonly closing: string;

  constructor(
    given: GivenOptions,
    private readonly columnNames: readonly ColumnName[],
  ) {
    const pair = given.parsed('parentheses', nonEmpty) ?? '{==}';
    this.opening = pair.slice(0, pair.length / 2);
    this.closing = pair.slice(pair.length / 2);
    const [opening, closing] = [literally(this.opening), literally(this.closing)];
    const perl = new RegExp(`${opening}((?:(?!${opening}|${closing})[^])*)${closing}`, 'g');
    const table = replacementsOf(given, given.has('plus') ? plusReplacements() : undefined);
    // A tag may be part of a longer one.
    const longestFirst = [...table].toSorted(([a], [b]) => b.length - a.length);
    this.rules = [
      { pattern: perl, editOf: (code) => perlEdit(code) },
      ...longestFirst.flatMap(([tag, editOf]) => rulesOf(tag, editOf)),
    ];
  }

  /** One name after the other, as in GNU parallel: that decides what a number as a name means. */
  private withPositions(text: string): string {
    const inCode = (name: string): RegExp =>
      new RegExp(`(${literally(this.opening)})${name}(?=.*?${literally(this.closing)})`, 'g');
    return this.columnNames.reduce(
      (result, [name, position]) =>
        result
          .replace(
            new RegExp(String.raw`\{${literally(name)}(?=(//?|/?\.)?\})`, 'g'),
            `{${position}`,
          )
          .replace(inCode(literally(name)), (_, opening: string) => opening + position),
      text,
    );
  }

  partsOf(text: string): Part[] {
    let parts: Part[] = [this.withPositions(text)];
    for (const rule of this.rules) {
      parts = parts.flatMap((part) => (isText(part) ? splitBy(rule, part) : part));
    }
    this.found.push(...(parts.filter((part) => !isText(part)) as Edit[]));
    return parts.filter((part) => part !== '');
  }

  /** The shell may have cut a Perl expression into several words. */
  wordsOf(command: readonly string[]): Part[][] {
    const complete = new RegExp(`${literally(this.opening)}[^]*?${literally(this.closing)}`, 'g');
    const joined: string[] = [];
    for (const word of command) {
      const isOpen = joined.at(-1)?.replace(complete, '').includes(this.opening);
      joined.push(isOpen ? `${joined.pop()} ${word}` : word);
    }
    return joined.map((word) => this.partsOf(word));
  }
}
