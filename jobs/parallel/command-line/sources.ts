/** Parts the command from the `:::` and `::::` that follow it. */
import { notice } from '../messages';
import type { GivenOptions } from './given';

export interface SourceSpec {
  /** Arguments after `:::`, or a file; "-" is stdin. */
  from: { values: string[] } | { file: string };
  /** Written with a plus: paired with the source before it. */
  linked: boolean;
}

const KEPT_WHOLE =
  'an argument after ::: holds a newline or the delimiter, and stays one argument; ' +
  'with --gnu it is split there, as in GNU parallel';

function valuesIn(word: string, delimiter: string, given: GivenOptions): string[] {
  if (given.has('gnu')) return word.split(delimiter);
  if (word.includes(delimiter)) notice(KEPT_WHOLE);
  return [word];
}

export function commandAndSources(
  words: readonly string[],
  delimiter: string,
  given: GivenOptions,
): { command: string[]; sources: SourceSpec[] } {
  const forValues = given.last('argumentSeparator') ?? ':::';
  const forFiles = given.last('argumentFileSeparator') ?? '::::';
  const command: string[] = [];
  const sources: SourceSpec[] = given
    .all('argumentFile')
    .map((file) => ({ from: { file }, linked: false }));
  let take = (word: string): unknown => command.push(word);
  for (const word of words) {
    if (word === forFiles || word === `${forFiles}+`) {
      take = (file) => sources.push({ from: { file }, linked: word !== forFiles });
    } else if (word === forValues || word === `${forValues}+`) {
      const values: string[] = [];
      sources.push({ from: { values }, linked: word !== forValues });
      take = (text) => valuesIn(text, delimiter, given).forEach((value) => values.push(value));
    } else {
      take(word);
    }
  }
  return { command, sources };
}
