/** Puts a job's arguments in the place of replacement strings. */
import type { Options } from '../command-line/options';
import { type Job, NO_ARGUMENT } from '../job';
import { isText, type Part } from './parser';
import type { Perl } from './perl';
import { quote } from './quote';
import type { Edit, Occasion } from './replacements';

/** Stands between two words. */
const BREAK = Symbol('break');
/** Undefined for an argument that is not inserted. */
type Piece = string | undefined | typeof BREAK;

export interface Filling extends Occasion {
  quotesArguments: boolean;
}

export const takesAll = (part: Part): boolean => !isText(part) && part.position === undefined;

const isTrueInPerl = (text: string): boolean => text !== '' && text !== '0';

/** The runs that -X repeats. A space stands between two, and a tab starts a new one. */
function contextsOf(word: readonly Part[]): Part[][] {
  const runs: Part[][] = [[]];
  for (const part of word.flatMap((part): Part[] =>
    isText(part) ? part.split(/([ \t])/) : [part],
  )) {
    if (part === ' ') runs.push([part], []);
    else if (part === '\t') runs.push([part]);
    else if (part !== '') runs.at(-1)?.push(part);
  }
  return runs;
}

/** A word in the runs that are repeated for each argument if they have a replacement string. */
export type Word = readonly (readonly Part[])[];

export class Filler {
  constructor(
    private readonly options: Options,
    private readonly perl: Perl,
  ) {}

  wordOf(parts: readonly Part[]): Word {
    if (parts.length === 0) return [['']];
    return this.options.repeatsContext ? contextsOf(parts) : parts.map((part) => [part]);
  }

  private trimmed(argument: string): string {
    const { trim } = this.options;
    if (trim === 'n') return argument;
    const rest = trim.includes('l') ? argument.replace(/^[\t-\r ]+/, '') : argument;
    return trim.includes('r') ? rest.replace(/[\t-\r ]+$/, '') : rest;
  }

  private byPerl(
    code: string,
    argument: string,
    index: number,
    { job, slot, slots, total }: Occasion,
  ): { text: string; isUnquoted: boolean } {
    const key = `${index} ${/\bslot\b/.test(code) ? slot : ''} ${code}`;
    const known = job.perlValues?.get(key);
    if (known && isTrueInPerl(known.text)) return known;
    const args = /\barg\b/.test(code) ? job.args : [];
    const fields = [argument, job.sequence, slot, total, slots, ...args];
    const evaluate = (): { text: string; isUnquoted: boolean } => {
      const [text = '', isSkipped, isUnquoted] = this.perl.ask('edit', code, ...fields);
      job.isSkipped ||= Boolean(isSkipped);
      return { text, isUnquoted: Boolean(isUnquoted) };
    };
    // GNU parallel evaluates once to measure, and keeps only a true value. So $n++ starts at 1.
    const first = evaluate();
    const value = known || isTrueInPerl(first.text) ? first : evaluate();
    (job.perlValues ??= new Map()).set(key, value);
    return value;
  }

  /** What an edit makes of the job's argument at `index`. Undefined if nothing is inserted. */
  valueOf(edit: Edit, index: number, filling: Filling): string | undefined {
    const original = argumentsOf(filling.job)[index];
    if (original === undefined) return '';
    const argument = original === NO_ARGUMENT ? '' : this.trimmed(original);
    const { text, isUnquoted } =
      typeof edit.by === 'string'
        ? this.byPerl(edit.by, argument, index, filling)
        : { text: edit.by(argument, filling), isUnquoted: edit.isUnquoted };
    if (original === NO_ARGUMENT && text === '') return undefined;
    return filling.quotesArguments && !isUnquoted ? quote(text) : text;
  }

  private piecesOf(word: Word, filling: Filling): Piece[] {
    const { length } = argumentsOf(filling.job);
    const pieces: Piece[] = [];
    for (const run of word) {
      const times = run.some(takesAll) ? length : 1;
      for (let index = 0; index < times; index++) {
        if (index > 0) pieces.push(BREAK);
        for (const part of run) {
          if (isText(part)) pieces.push(part);
          else pieces.push(this.valueOf(part, indexOf(part, length) ?? index, filling));
        }
      }
    }
    return pieces;
  }

  /** Several arguments make several words. One that has nothing in it is undefined. */
  fill(word: Word, filling: Filling): (string | undefined)[] {
    const words: (string | undefined)[] = [undefined];
    for (const piece of this.piecesOf(word, filling)) {
      if (piece === BREAK) words.push(undefined);
      else if (piece !== undefined) words.push((words.pop() ?? '') + piece);
    }
    return words;
  }
}

const argumentsOf = ({ args }: Job): readonly string[] => (args.length > 0 ? args : ['']);

/** Positions count from 1, or back from the end. */
export function indexOf({ position }: Edit, count: number): number | undefined {
  if (position === undefined) return undefined;
  return position > 0 ? position - 1 : count + position;
}
