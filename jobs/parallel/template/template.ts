/** The command, and the values of options that may hold replacement strings. */
import type { Options } from '../command-line/options';
import type { Job } from '../job';
import { Filler, type Filling, indexOf, type Word } from './filler';
import { type ColumnName, isText, Parser, type Part } from './parser';
import { looksOutside, type Perl } from './perl';
import { quote } from './quote';
import { type Edit, WHOLE } from './replacements';

/** A text for a job. It gives its several words as a list. */
export type Text = ((job: Job, slot: number) => string[]) & { isFixed: boolean };

/** An argument in the command's own place is shell code, unless it is assigned to a variable. */
function takesCommandFromArgument([first = []]: readonly Part[][]): boolean {
  const firstEdit = first.findIndex((part) => !isText(part));
  return (
    firstEdit >= 0 &&
    !first.slice(0, firstEdit).some((part) => isText(part) && /[ \t\n=]/.test(part))
  );
}

/** The sizes that a command's length is worked out from, without making it. */
function shapeOf(words: readonly Part[][]): { fixed: number; context: number; contexts: number } {
  const line = words
    .map((word) => word.map((part) => (isText(part) ? part : '\0')).join(''))
    .join(' ');
  const contexts = line.split(/[\t-\r ]/).filter((run) => run.includes('\0'));
  const inContexts = contexts.join('');
  return {
    fixed: line.length - inContexts.length,
    context: inContexts.replaceAll('\0', '').length,
    contexts: contexts.length,
  };
}

export class Template {
  /** For {##} and {0%}. They are set once they are known. */
  readonly counts = { total: 0, slots: 1 };
  private readonly parser: Parser;
  private readonly filler: Filler;
  private readonly words: Word[];
  private readonly edits: Edit[];
  private readonly shape: ReturnType<typeof shapeOf>;
  private readonly quotesArguments: boolean;

  constructor(
    private readonly options: Options,
    columnNames: readonly ColumnName[],
    perl: Perl,
  ) {
    const { command, given, blocksFrom } = options;
    this.parser = new Parser(given, columnNames);
    this.filler = new Filler(options, perl);
    const words = this.parser.wordsOf(command);
    const namesBlock = given.has('cat', 'fifo');
    const takesArguments = blocksFrom === undefined || namesBlock;
    if (takesArguments && words.flat().every(isText)) words.push([WHOLE]);
    this.words = words.map((word) => this.filler.wordOf(word));
    this.edits = words.flat().filter((part) => !isText(part)) as Edit[];
    this.shape = shapeOf(words);
    this.quotesArguments = !given.has('quote') && !namesBlock && !takesCommandFromArgument(words);
  }

  /** This and `looksOutside` know of the texts that have been made so far. */
  needs(what: Edit['needs']): boolean {
    return this.parser.found.some(({ needs }) => needs === what);
  }

  get looksOutside(): boolean {
    return this.parser.found.some(({ by }) => typeof by === 'string' && looksOutside(by));
  }

  private filling(job: Job, slot: number, quotesArguments: boolean): Filling {
    return { job, slot, quotesArguments, total: this.counts.total, slots: this.counts.slots };
  }

  command(job: Job, slot: number): string {
    const filling = this.filling(job, slot, this.quotesArguments);
    const words = this.words.flatMap((word) => this.filler.fill(word, filling));
    if (!this.options.given.has('quote')) return words.join(' ');
    return words.flatMap((word) => (word === undefined ? [] : quote(word))).join(' ');
  }

  /** Without `source`, it is the arguments. Nothing in it is quoted. */
  text(source?: string): Text {
    const parts = source === undefined ? [WHOLE] : this.parser.partsOf(source);
    const word = this.filler.wordOf(parts);
    const fill = (job: Job, slot: number): string[] =>
      this.filler.fill(word, this.filling(job, slot, false)).map((text) => text ?? '');
    return Object.assign(fill, { isFixed: parts.every(isText) });
  }

  /**
   * Returns a function to call after each record that the job gets. It gives the command's length
   * as GNU parallel estimates it, so that both cut a long list at the same places.
   */
  meter(job: Job): () => number {
    const filling = this.filling(job, 1, this.quotesArguments);
    const lengthOf = (edit: Edit, index: number): number =>
      this.filler.valueOf(edit, index, filling)?.length ?? 0;
    let inserted = 0;
    let measured = 0;
    return () => {
      const added = job.args.length - measured;
      for (const edit of this.edits) {
        const only = indexOf(edit, added);
        for (let index = 0; index < added; index++) {
          if (only === undefined || only === index) inserted += lengthOf(edit, measured + index);
        }
      }
      measured = job.args.length;
      return this.estimate(measured, inserted);
    };
  }

  private estimate(count: number, inserted: number): number {
    const { given, repeatsContext } = this.options;
    const { fixed, context, contexts } = this.shape;
    const between = (count - 1) * (repeatsContext ? contexts : this.edits.length);
    const length = fixed + (repeatsContext ? count : 1) * context + inserted + between;
    const quoted = given.has('quote') ? 3 * length : length;
    return given.has('sshLogin', 'sshLoginFile') ? Math.floor((4 * quoted) / 3) : quoted;
  }
}
