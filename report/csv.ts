/** CSV in which text stays text. */
import { printable } from '../common/reasons';

export type Cell = string | number | undefined;

function cellOf(cell: Cell): string {
  if (typeof cell !== 'string') {
    const isNumber = cell !== undefined && Number.isFinite(cell);
    return isNumber ? String(Math.round(cell * 10_000) / 10_000) : '';
  }
  // A spreadsheet would run text that starts like a formula.
  const text = printable(cell).replace(/^(?=\s*[=+\-@＝＋－＠])/, "'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvOf(rows: readonly (readonly Cell[])[]): string {
  return rows.map((row) => `${row.map(cellOf).join(',')}\r\n`).join('');
}
