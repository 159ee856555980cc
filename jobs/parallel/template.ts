/** Makes a job's command line from the command and its arguments. */
import { type Options, ParallelError } from './options';

/** Half of what one argument of `sh -c` may hold. */
const LONGEST_LINE = 64_000;

type Edit = '' | '.' | '/' | '//' | '/.';
type Part = string | { number: 'sequence' | 'slot' } | { edit: Edit; position: number | undefined };

const withoutExtension = (path: string): string => path.replace(/\.[^/.]*$/, '');
const baseName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

function folderName(path: string): string {
  const folder = /^(.*\/)[^/]+\/*$/s.exec(path)?.[1] ?? (/^\/+$/.test(path) ? '/' : '.');
  return folder.replace(/(?<=.)\/+$/s, '');
}

const EDITS: Record<Edit, (argument: string) => string> = {
  '': (argument) => argument,
  '.': withoutExtension,
  '/': baseName,
  '//': folderName,
  '/.': (argument) => withoutExtension(baseName(argument)),
};

/** Quotes as GNU parallel does, so that --dry-run and job logs read the same. */
export function quote(word: string): string {
  if (/^[\w.+/-]+$/.test(word)) return word;
  return word === '' ? "''" : `'${word.replace(/'+/g, `'"$&"'`)}'`.replace(/^''|''$/g, '');
}

const escapePattern = (text: string): string => text.replace(/[^\w]/g, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
const takesAll = (part: Part): boolean => typeof part === 'object' && 'edit' in part && part.position === undefined;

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
    if (command.some((word) => /\{-?\d*=.*=\}/s.test(word))) throw new ParallelError('Perl expressions ({= ... =}) are not supported');
    this.quotesWords = switches.has('quote');
    this.repeatsWords = switches.has('context') || switches.has('fillInContext');
    const separate = (parts: Part[]): Part[][] => {
      const words: Part[][] = [[]];
      for (const piece of parts.flatMap((part): Part[] => (typeof part === 'string' ? part.split(/([ \t\n]+)/) : [part]))) {
        if (typeof piece === 'string' && /^[ \t\n]/.test(piece)) words.push([piece], []);
        else if (piece !== '') words.at(-1)?.push(piece);
      }
      return words;
    };
    this.words = this.quotesWords ? command.map((word) => this.partsOf(word)) : separate(this.partsOf(command.join(' ')));
    if (!switches.has('pipe') && this.words.flat().every((part) => typeof part === 'string')) {
      this.words.push(...(this.quotesWords || command.length === 0 ? [] : [[' ']]), [{ edit: '', position: undefined }]);
    }
    // An argument in the command's own place is shell code.
    const first = this.words.find((word) => word.length > 0) ?? [];
    const firstVariable = first.findIndex((part) => typeof part === 'object');
    this.quotesArguments = firstVariable < 0 || first.slice(0, firstVariable).some((part) => typeof part === 'string' && part.includes('='));
  }

  private partsOf(text: string): Part[] {
    const names = this.columnNames.filter(Boolean).map(escapePattern);
    const pattern = new RegExp(`${escapePattern(this.options.placeholder)}|\\{([#%])\\}|\\{(-?\\d+|${[...names, ''].join('|')})(//|/\\.|/|\\.|)\\}`, 'g');
    const parts: Part[] = [];
    let at = 0;
    for (const match of text.matchAll(pattern)) {
      const [whole, number, column, edit = ''] = match;
      if (whole === '{}' && this.options.placeholder !== '{}') continue;
      const position = !column ? undefined : /^-?\d+$/.test(column) ? Number(column) : this.columnNames.indexOf(column) + 1;
      parts.push(text.slice(at, match.index), number ? { number: number === '#' ? 'sequence' : 'slot' } : { edit: edit as Edit, position });
      at = match.index + whole.length;
    }
    return [...parts, text.slice(at)];
  }

  render(args: readonly string[], sequence: number, slot: number): string {
    const protect = this.quotesArguments && !this.quotesWords ? quote : (argument: string): string => argument;
    const fill = (word: readonly Part[], all: readonly string[], between: string): string =>
      word.map((part) => {
        if (typeof part === 'string') return part;
        if ('number' in part) return String(part.number === 'sequence' ? sequence : slot);
        const one = part.position === undefined ? undefined : args.at(part.position > 0 ? part.position - 1 : part.position);
        const chosen = part.position === undefined ? all : one === undefined ? [] : [one];
        return chosen.map((argument) => protect(EDITS[part.edit](argument))).join(between);
      }).join('');
    // No argument holds a NUL, so with -q it can mark where one word ends and the next begins.
    const between = this.quotesWords ? '\0' : ' ';
    const words = this.words.map((word) => (this.repeatsWords && word.some(takesAll) ? args.map((argument) => fill(word, [argument], between)).join(between) : fill(word, args, between)));
    return this.quotesWords ? words.flatMap((word) => word.split(between)).map(quote).join(' ') : words.join('');
  }

  /** Groups records into the arguments of jobs. */
  async *groups(records: AsyncIterable<string[]>): AsyncGenerator<string[]> {
    const { perJob, switches, jobs } = this.options;
    const fills = perJob === undefined && (switches.has('fill') || switches.has('fillInContext'));
    const fixedLength = this.render([], 0, 0).length;
    let [group, length] = [[] as string[][], fixedLength];
    for await (const record of records) {
      if (record.some((argument) => argument.includes('\0'))) throw new ParallelError('an argument holds a NUL byte; if NUL separates the input, use -0');
      const added = fills ? this.render(record, 0, 0).length - fixedLength + 1 : 0;
      if (group.length > 0 && length + added > LONGEST_LINE) {
        yield group.flat();
        [group, length] = [[], fixedLength];
      }
      group.push(record);
      length += added;
      if (!fills && group.length >= (perJob ?? 1)) yield group.splice(0).flat().slice(0, perJob === 0 ? 0 : undefined);
    }
    // What is left is shared among the job slots.
    for (const share = fills ? Math.ceil(group.length / jobs) : Infinity; group.length > 0; ) yield group.splice(0, share).flat();
  }
}
