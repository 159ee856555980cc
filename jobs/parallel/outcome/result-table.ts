/** --results NAME.csv, .tsv or .json: one row for each job, quoted as GNU parallel does it. */
import { openSync, writeFileSync } from 'node:fs';

import { toBuffer } from '../../../common/bytes';
import { nativePath } from '../../../system/real-files';
import type { GivenOptions } from '../command-line/given';
import { NO_ARGUMENT, type PreparedJob, type Result } from '../job';
import { LOG_COLUMNS, logValues } from './job-log';
import { tableFormatOf } from './result-names';

const TEXT_COLUMNS = ['Host', 'Command'];

function jsonText(text: string): string {
  const escaped = text
    .replace(/["\\]/g, '\\$&')
    .replace(/[\0-\x1f]/g, (byte) => `\\u${byte.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `"${escaped}"`;
}

function jsonRow(values: readonly string[], args: readonly string[], result: Result): string {
  const members = [
    ...LOG_COLUMNS.map((name, index) => {
      const value = values[index] ?? '';
      return `"${name}": ${TEXT_COLUMNS.includes(name) ? jsonText(value) : value}`;
    }),
    `"V": [ ${args.map(jsonText).join(',')} ]`,
    `"Stdout": ${jsonText(result.output)}`,
    `"Stderr": ${jsonText(result.errors)}`,
  ];
  return `{ ${members.join(', ')} }\n`;
}

function separatedRow(values: readonly string[], separator: string): string {
  const needsQuotes = (value: string): boolean =>
    /["\0\t-\r ]/.test(value) || value.includes(separator);
  const cells = values.map((value) =>
    needsQuotes(value) ? `"${value.replaceAll('"', '""')}"` : value,
  );
  return `${cells.join(separator)}\n`;
}

export class ResultTable {
  private readonly file: number;
  private readonly format: string | undefined;
  /** With these options, GNU parallel prints the output as well. */
  private readonly echoes: boolean;
  private hasHeader = false;

  constructor(
    given: GivenOptions,
    private readonly titles: readonly string[],
  ) {
    const name = given.last('results') ?? '';
    this.format = tableFormatOf(given);
    this.file = /^-\.\w+$/.test(name) ? 1 : openSync(nativePath(name), 'w');
    this.echoes = this.file !== 1 && given.has('lineBuffer', 'files');
  }

  add(prepared: PreparedJob, result: Result): void {
    const args = prepared.job.args.map((argument) => (argument === NO_ARGUMENT ? '' : argument));
    const values = logValues(prepared, result);
    const row =
      this.format === 'json' ? jsonRow(values, args, result) : this.rows(values, args, result);
    writeFileSync(this.file, toBuffer(row));
    if (!this.echoes) return;
    writeFileSync(1, toBuffer(result.output));
    writeFileSync(2, toBuffer(result.errors));
  }

  /** The first job shows how many columns there are. */
  private rows(values: readonly string[], args: readonly string[], result: Result): string {
    const separator = this.format === 'csv' ? ',' : '\t';
    const titles = args.map((_, index) => this.titles[index] ?? `V${index + 1}`);
    const header = this.hasHeader
      ? ''
      : separatedRow([...LOG_COLUMNS, ...titles, 'Stdout', 'Stderr'], separator);
    this.hasHeader = true;
    return header + separatedRow([...values, ...args, result.output, result.errors], separator);
  }
}
