/** Where --results keeps each job's output. */
import type { GivenOptions } from '../command-line/given';
import { nonEmpty } from '../command-line/values';
import { kindAt } from '../files';
import type { Job } from '../job';
import type { Template, Text } from '../template/template';

const LONGEST_NAME = 255;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\0': '\\0', '/': '\\_' };

/** Undefined if --results names files or folders for the jobs. */
export function tableFormatOf(given: GivenOptions): string | undefined {
  return /\.(csv|tsv|json)$/i.exec(given.last('results') ?? '')?.[1]?.toLowerCase();
}

const asFolderName = (argument: string): string =>
  argument.replace(/[\\\t\0/]/g, (byte) => ESCAPES[byte] ?? '').slice(0, LONGEST_NAME);

/** By the number that a title starts with, and then by its text. */
function byTitle(a: string, b: string): number {
  return (parseFloat(a) || 0) - (parseFloat(b) || 0) || Number(a > b) - Number(a < b);
}

export class ResultNames {
  private readonly text: Text | undefined;

  constructor(
    given: GivenOptions,
    private readonly titles: readonly string[],
    template: Template,
  ) {
    const value = tableFormatOf(given) ? undefined : given.parsed('results', nonEmpty);
    this.text = value === undefined ? undefined : template.text(value);
  }

  /** A folder ends with a slash. */
  of(job: Job, slot: number): string | undefined {
    const name = this.text?.(job, slot).join(' ');
    if (!this.text?.isFixed) return name;
    const levels = job.records.flatMap((record) =>
      record
        .map((value, index) => ({ value, title: this.titles[index] ?? String(index + 1) }))
        .toSorted((a, b) => byTitle(a.title, b.title))
        .flatMap(({ title, value }) => [title, asFolderName(value)]),
    );
    return `${name}/${levels.join('/')}/`;
  }

  /** Whether an earlier run has started the job. */
  exist(job: Job): boolean {
    const name = this.of(job, 1);
    return name !== undefined && kindAt(name.endsWith('/') ? `${name}stdout` : name) === 'file';
  }
}
