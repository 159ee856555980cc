/** Makes a job's command line from the command and its arguments. */
import { nameOf } from '../../common/paths';
import { type Options, ParallelError } from './options';

/** Half of what one argument of `sh -c` may hold. */
const LONGEST_LINE = 64_000;

type Edit = '' | '.' | '/' | '//' | '/.';
type Part = string | { number: 'sequence' | 'slot' } | { edit: Edit; position: number | undefined };

const withoutExtension = (path: string): string => path.replace(/\.[^/.]*$/, '');

function folderName(path: string): string {
  const folder = /^(.*\/)[^/]+\/*$/s.exec(path)?.[1] ?? (/^\/+$/.test(path) ? '/' : '.');
  return folder.replace(/(?<=.)\/+$/s, '');
}

const EDITS: Record<Edit, (argument: string) => string> = {
  '': (argument) => argument,
  '.': withoutExtension,
  '/': nameOf,
  '//': folderName,
  '/.': (argument) => withoutExtension(nameOf(argument)),
};

/** Quotes as GNU parallel does, so that --dry-run and job logs read the same. */
export function quote(word: string): string {
  if (/^[\w.+/-]+$/.test(word)) return word;
  return word === '' ? "''" : `'${word.replace(/'+/g, `'"$&"'`)}'`.replace(/^''|''$/g, '');
}

const escapePattern = (text: string): string =>
  text.replace(
    /[^\w]/g,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
const takesAll = (part: Part): boolean =>
  typeof part === 'object' && 'edit' in part && part.position === undefined;

const isText = (part: Part): part is string => typeof part === 'string';

/** Each run of spaces becomes a word too. */
function splitAtSpaces(parts: readonly Part[]): Part[][] {
  const pieces = parts.flatMap((part): Part[] =>
    isText(part) ? part.split(/([ \t\n]+)/) : [part],
  );
  const words: Part[][] = [[]];
  for (const piece of pieces) {
    if (isText(piece) && /^[ \t\n]/.test(piece)) words.push([piece], []);
    else if (piece !== '') words.at(-1)?.push(piece);
  }
  return words;
}

/** An argument in the command's own place is shell code, unless it is assigned to a variable. */
function takesCommandFromArgument(words: readonly Part[][]): boolean {
  const first = words.find((word) => word.length > 0) ?? [];
  const firstVariable = first.findIndex((part) => !isText(part));
  if (firstVariable < 0) return false;
  return !first.slice(0, firstVariable).some((part) => isText(part) && part.includes('='));
}

/** Positions count from 1, or back from the end. */
function argumentAt(args: readonly string[], position: number): string[] {
  const argument = args.at(position > 0 ? position - 1 : position);
  return argument === undefined ? [] : [argument];
}

export class Template {
  /** The command's words. Without -q, each run of spaces is a word too. */
  private readonly words: Part[][];
  private readonly quotesWords: boolean;
  private readonly quotesArguments: boolean;
  private readonly repeatsWords: boolean;

  constructor(
    private readonly options: Options,
    private readonly columnNames: readonly string[],
  ) {
    const { command, switches } = options;
    if (command.some((word) => /\{-?\d*=.*=\}/s.test(word))) {
      throw new ParallelError('Perl expressions ({= ... =}) are not supported');
    }
    this.quotesWords = switches.has('quote');
    this.repeatsWords = switches.has('context') || switches.has('fillInContext');
    this.words = this.quotesWords
      ? command.map((word) => this.partsOf(word))
      : splitAtSpaces(this.partsOf(command.join(' ')));
    const lacksPlaceholder = !switches.has('pipe') && this.words.flat().every(isText);
    if (lacksPlaceholder) {
      if (!this.quotesWords && command.length > 0) this.words.push([' ']);
      this.words.push([{ edit: '', position: undefined }]);
    }
    this.quotesArguments = !this.quotesWords && !takesCommandFromArgument(this.words);
  }

  private placeholderPattern(): RegExp {
    const names = this.columnNames.filter(Boolean).map(escapePattern);
    const forms = [
      escapePattern(this.options.placeholder),
      String.raw`\{([#%])\}`,
      String.raw`\{(-?\d+|${[...names, ''].join('|')})(//|/\.|/|\.|)\}`,
    ];
    return new RegExp(forms.join('|'), 'g');
  }

  private positionOf(column: string | undefined): number | undefined {
    if (!column) return undefined;
    return /^-?\d+$/.test(column) ? Number(column) : this.columnNames.indexOf(column) + 1;
  }

  private partsOf(text: string): Part[] {
    const parts: Part[] = [];
    let at = 0;
    for (const match of text.matchAll(this.placeholderPattern())) {
      const [whole, number, column, edit = ''] = match;
      if (whole === '{}' && this.options.placeholder !== '{}') continue;
      parts.push(text.slice(at, match.index));
      if (number) parts.push({ number: number === '#' ? 'sequence' : 'slot' });
      else parts.push({ edit: edit as Edit, position: this.positionOf(column) });
      at = match.index + whole.length;
    }
    return [...parts, text.slice(at)];
  }

  render(args: readonly string[], sequence: number, slot: number): string {
    // No argument holds a NUL, so with -q it can mark where one word ends and the next begins.
    const between = this.quotesWords ? '\0' : ' ';
    const fillPart = (part: Part, all: readonly string[]): string => {
      if (isText(part)) return part;
      if ('number' in part) return String(part.number === 'sequence' ? sequence : slot);
      const chosen = part.position === undefined ? all : argumentAt(args, part.position);
      const edited = chosen.map(EDITS[part.edit]);
      return (this.quotesArguments ? edited.map(quote) : edited).join(between);
    };
    const fill = (word: readonly Part[], all: readonly string[]): string =>
      word.map((part) => fillPart(part, all)).join('');

    const words = this.words.map((word) => {
      const isRepeated = this.repeatsWords && word.some(takesAll);
      if (!isRepeated) return fill(word, args);
      return args.map((argument) => fill(word, [argument])).join(between);
    });
    if (!this.quotesWords) return words.join('');
    const separate = words.flatMap((word) => word.split(between));
    return separate.map(quote).join(' ');
  }

  /** Groups records into the arguments of jobs. */
  async *groups(records: AsyncIterable<string[]>): AsyncGenerator<string[]> {
    const { perJob, switches, jobs } = this.options;
    const fills = perJob === undefined && (switches.has('fill') || switches.has('fillInContext'));
    const fixedLength = this.render([], 0, 0).length;
    let group: string[][] = [];
    let length = fixedLength;
    for await (const record of records) {
      if (record.some((argument) => argument.includes('\0'))) {
        throw new ParallelError('an argument holds a NUL byte; if NUL separates the input, use -0');
      }
      const added = fills ? this.render(record, 0, 0).length - fixedLength + 1 : 0;
      if (group.length > 0 && length + added > LONGEST_LINE) {
        yield group.flat();
        group = [];
        length = fixedLength;
      }
      group.push(record);
      length += added;
      if (!fills && group.length >= (perJob ?? 1)) {
        yield perJob === 0 ? [] : group.flat();
        group = [];
      }
    }
    // What is left is shared among the job slots.
    const share = fills ? Math.ceil(group.length / jobs) : Infinity;
    while (group.length > 0) yield group.splice(0, share).flat();
  }
}
