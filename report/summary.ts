/**
 * Totals per node: the source of --stats and --explain. Its size follows the script, not the run.
 */
import { toText } from '../common/bytes';
import type { RunEvent, Source } from '../common/events';
import { describe, printable } from '../common/reasons';

const COSTLY_MS = 100;
const MOST_REASONS = 8;
const SHOWN_TEXT = 48;

interface Totals extends Source {
  committed: number;
  native: number;
  discarded: number;
  workMs: number;
  longestMs: number;
  width?: number;
  nativeReasons: Map<string, number>;
  discardReasons: Map<string, number>;
}

function count(reasons: Map<string, number>, reason: string): void {
  if (reasons.has(reason) || reasons.size < MOST_REASONS) {
    reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
  }
}

function explanationOf(totals: Totals): string {
  const { file, line, committed, native, workMs, width, nativeReasons } = totals;
  const text = printable(toText(totals.text));
  const shown = text.length > SHOWN_TEXT ? `${text.slice(0, SHOWN_TEXT - 3)}...` : text;
  const times = (number: number): string =>
    committed + native > 1 ? ` (${number} of ${committed + native})` : '';
  const reasons = [...nativeReasons].sort(([, a], [, b]) => b - a).slice(0, 3);
  const verdicts: string[] = [];
  if (width !== undefined) verdicts.push(`split ${width} ways`);
  if (committed > 0) verdicts.push(`ran ahead${times(committed)}`);
  for (const [reason, number] of reasons) verdicts.push(`ran in order${times(number)}: ${reason}`);
  const place = file === undefined ? `line ${line}` : `${printable(toText(file))} line ${line}`;
  return `hs: ${place}: ${shown} [${(workMs / 1000).toFixed(2)} s] ${verdicts.join('; ')}\n`;
}

function blankTotals({ node, line, file, text }: Source): Totals {
  return {
    node,
    line,
    file,
    text,
    committed: 0,
    native: 0,
    discarded: 0,
    workMs: 0,
    longestMs: 0,
    nativeReasons: new Map(),
    discardReasons: new Map(),
  };
}

function statsOf(totals: Totals): object {
  return {
    file: totals.file === undefined ? undefined : toText(totals.file),
    line: totals.line,
    text: toText(totals.text),
    committed: totals.committed,
    discarded: totals.discarded,
    native: totals.native,
    seconds: Math.round(totals.workMs) / 1000,
    width: totals.width,
    nativeBecause: [...totals.nativeReasons.keys()],
    discardedBecause: [...totals.discardReasons.keys()],
  };
}

export class Summary {
  private readonly nodes = new Map<number, Totals>();

  take(event: RunEvent): void {
    const totals = this.nodes.get(event.node) ?? blankTotals(event);
    this.nodes.set(event.node, totals);
    if (event.type === 'command') {
      totals[event.how]++;
      totals.workMs += event.workMs;
      totals.longestMs = Math.max(totals.longestMs, event.workMs);
      if (event.width !== undefined) totals.width = Math.max(totals.width ?? 0, event.width);
      if (event.reason) count(totals.nativeReasons, describe(event.reason));
    } else if (event.fate !== 'committed') {
      totals.discarded++;
      if (event.reason) count(totals.discardReasons, describe(event.reason));
    }
  }

  private inOrder(): Totals[] {
    return [...this.nodes.values()].sort(
      (a, b) => (a.file ?? '').localeCompare(b.file ?? '') || a.line - b.line || a.node - b.node,
    );
  }

  /** The real shell counts its own commands, since it does not report the quick ones. */
  stats(nativeCount: number | undefined): string {
    const nodes = this.inOrder();
    const sum = (key: 'committed' | 'discarded' | 'native'): number =>
      nodes.reduce((total, node) => total + node[key], 0);
    const stats = {
      version: 1,
      committed: sum('committed'),
      discarded: sum('discarded'),
      native: nativeCount ?? sum('native'),
      commands: nodes.map(statsOf),
    };
    return `${JSON.stringify(stats)}\n`;
  }

  explanation(): string {
    const costly = this.inOrder().filter(({ longestMs }) => longestMs >= COSTLY_MS);
    return costly.map(explanationOf).join('') || `hs: no command took as long as ${COSTLY_MS} ms\n`;
  }
}
