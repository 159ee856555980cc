/**
 * Takes options off a list of words, as Perl's Getopt::Long does for GNU parallel.
 * Node's parseArgs has neither abbreviations nor optional values.
 */
import { ParallelError, unsupported } from '../messages';
import {
  FLAGS,
  type OptionKey,
  OWN_FLAGS,
  OWN_WITH_VALUE,
  UNSUPPORTED,
  WITH_OPTIONAL_VALUE,
  WITH_VALUE,
} from './names';

interface Known {
  /** Undefined for one that is not supported. */
  key: OptionKey | undefined;
  names: string[];
  value: 'none' | 'needed' | 'optional';
}

const spellingsOf = (names: string): string[] =>
  names.split(' ').flatMap((name) => [name, name.replaceAll('-', '')]);

const known = (table: Record<string, string>, value: Known['value']): Known[] =>
  Object.entries(table).map(([key, names]) => ({
    key: key as OptionKey,
    names: spellingsOf(names),
    value,
  }));

const GNU_OPTIONS: readonly Known[] = [
  ...known(FLAGS, 'none'),
  ...known(WITH_VALUE, 'needed'),
  ...known(WITH_OPTIONAL_VALUE, 'optional'),
  ...UNSUPPORTED.map((names): Known => ({
    key: undefined,
    names: spellingsOf(names),
    value: 'none',
  })),
];
const ALL_OPTIONS = [
  ...GNU_OPTIONS,
  ...known(OWN_FLAGS, 'none'),
  ...known(OWN_WITH_VALUE, 'needed'),
];

function lookUp(spelt: string): Known | undefined {
  const isLong = spelt.startsWith('--');
  const name = isLong ? spelt.slice(2).toLowerCase() : spelt.slice(1);
  const exact = ALL_OPTIONS.find(({ names }) => names.includes(name));
  if (exact || !isLong) return exact;
  const fitting = GNU_OPTIONS.filter(({ names }) => names.some((full) => full.startsWith(name)));
  if (fitting.length <= 1) return fitting[0];
  const choices = fitting.map(({ names }) => `--${names.find((full) => full.startsWith(name))}`);
  throw new ParallelError(`the option ${spelt} is ambiguous: ${choices.join(', ')}`);
}

/** A word after an option whose value is optional belongs to it, unless it looks like another. */
function takeOptionalValue(key: OptionKey, words: string[]): string {
  const fits = key === 'maxLines' ? /^\d+$/ : /^(?!-.)/s;
  return words[0] !== undefined && fits.test(words[0]) ? (words.shift() ?? '') : '';
}

export class GivenOptions {
  private readonly mentions = new Map<OptionKey, { spelt: string; value: string }[]>();

  /** Returns the words after the options. */
  take(all: readonly string[]): string[] {
    const words = [...all];
    while (/^-./s.test(words[0] ?? '') && words[0] !== '--') this.takeOne(words);
    return words[0] === '--' ? words.slice(1) : words;
  }

  /** The rest of a bundle such as -kj4 goes back in front. */
  private takeOne(words: string[]): void {
    const word = words.shift() ?? '';
    const isLong = word.startsWith('--');
    const [, spelt = '', attached] =
      (isLong ? /^([^=]*)(?:=(.*))?$/s : /^(-.)(.+)?$/s).exec(word) ?? [];
    const option = lookUp(spelt);
    if (!option?.key) throw unsupported(`the option ${spelt}`);
    const { key } = option;
    const takesAttached =
      key === 'maxLines' ? /^\d+$/.test(attached ?? '') : option.value !== 'none';
    let value = takesAttached ? attached : undefined;
    if (attached !== undefined && !takesAttached) {
      if (isLong) throw new ParallelError(`${spelt} cannot take the value '${attached}'`);
      words.unshift(`-${attached}`);
    }
    if (option.value === 'optional') value ??= takeOptionalValue(key, words);
    value ??= option.value === 'needed' ? words.shift() : '';
    if (value === undefined) throw new ParallelError(`${spelt} needs a value`);
    this.mentions.set(key, [...(this.mentions.get(key) ?? []), { spelt, value }]);
  }

  has(...keys: OptionKey[]): boolean {
    return keys.some((key) => this.mentions.has(key));
  }

  /** The first of these that was given, as the user wrote it. */
  spelling(...keys: OptionKey[]): string | undefined {
    return keys.flatMap((key) => this.mentions.get(key) ?? [])[0]?.spelt;
  }

  all(key: OptionKey): string[] {
    return (this.mentions.get(key) ?? []).map(({ value }) => value);
  }

  last(key: OptionKey): string | undefined {
    return this.mentions.get(key)?.at(-1)?.value;
  }

  /** A message from `parse` goes on from the option's name. */
  parsed<Value>(key: OptionKey, parse: (value: string) => Value): Value | undefined {
    const mention = this.mentions.get(key)?.at(-1);
    try {
      return mention && parse(mention.value);
    } catch (error) {
      throw new ParallelError(`${mention?.spelt} ${(error as Error).message}`);
    }
  }
}
