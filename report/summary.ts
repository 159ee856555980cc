/**
 * Totals per node: the source of --stats and --explain. Its size follows the script, not the run.
 */
import { toText } from '../common/bytes';
import { getOrAdd } from '../common/collections';
import type { Reason, RunEvent, Source } from '../common/events';
import { describe, printable, remedyOf, withoutPaths } from '../common/reasons';

const COSTLY_MS = 100;
const MOST_REASONS = 8;
const SHOWN_REASONS = 4;
const SHOWN_HOSTS = 4;
const SHOWN_TEXT = 48;

/** Reasons that differ only in a path count as one. */
type Causes = Map<string, { example: Reason; count: number; hasOtherPaths: boolean }>;

interface Totals extends Source {
  committed: number;
  /** Those of the committed that were traced only at their turn, for the cache. */
  atTurn: number;
  cached: number;
  native: number;
  discarded: number;
  workMs: number;
  longestMs: number;
  width?: number;
  /** How many of the committed ran on each other host. */
  hosts: Map<string, number>;
  causes: Causes;
  misses: Causes;
  missReasons: Set<string>;
  nativeReasons: Set<string>;
  discardReasons: Set<string>;
}

function noteReason(reasons: Set<string>, reason: Reason): void {
  if (reasons.size < MOST_REASONS) reasons.add(describe(reason));
}

function countCause(causes: Causes, reason: Reason): void {
  const key = describe(withoutPaths(reason));
  const cause = getOrAdd(causes, key, () => ({ example: reason, count: 0, hasOtherPaths: false }));
  cause.count++;
  cause.hasOtherPaths ||= describe(reason) !== describe(cause.example);
}

const roundsOf = ({ committed, cached, native }: Totals): number => committed + cached + native;

function timesIn(totals: Totals, count: number): string {
  return roundsOf(totals) > 1 ? ` (${count} of ${roundsOf(totals)})` : '';
}

/** `total` is how many rounds the verdict holds for, with or without a cause. */
function verdictsWithCauses(totals: Totals, verdict: string, causes: Causes, total = 0): string[] {
  const sorted = [...causes.values()].sort((a, b) => b.count - a.count);
  const shown = sorted.slice(0, SHOWN_REASONS);
  const verdicts = shown.map(({ example, count, hasOtherPaths }) => {
    const remedy = remedyOf(example, { ...totals, repeats: roundsOf(totals) > 1 });
    const words = `${describe(example)}${hasOtherPaths ? ', or the like' : ''}`;
    return `${verdict}${timesIn(totals, count)}: ${words}${remedy ? ` (${remedy})` : ''}`;
  });
  const rest = shown.reduce((left, { count }) => left - count, total);
  return rest > 0
    ? [...verdicts, `${verdict}${timesIn(totals, rest)} for other reasons`]
    : verdicts;
}

function verdictsOnHosts(totals: Totals): string[] {
  const hosts = [...totals.hosts].sort(([, a], [, b]) => b - a);
  const shown = hosts
    .slice(0, SHOWN_HOSTS)
    .map(([name, count]) => printable(toText(name)) + timesIn(totals, count));
  const others = hosts.length > SHOWN_HOSTS ? ` and ${hosts.length - SHOWN_HOSTS} more` : '';
  return hosts.length > 0 ? [`on ${shown.join(', ')}${others}`] : [];
}

function explanationOf(totals: Totals): string {
  const { file, line, lastLine = line, committed, atTurn, cached, native, workMs, width } = totals;
  const text = printable(toText(totals.text));
  const shown = text.length > SHOWN_TEXT ? `${text.slice(0, SHOWN_TEXT - 3)}...` : text;
  const verdicts: string[] = [];
  if (width !== undefined) verdicts.push(`split ${width} ways`);
  if (cached > 0) verdicts.push(`reused${timesIn(totals, cached)}`);
  if (committed > atTurn) verdicts.push(`ran ahead${timesIn(totals, committed - atTurn)}`);
  if (atTurn > 0) verdicts.push(`ran at its turn${timesIn(totals, atTurn)}`);
  verdicts.push(...verdictsOnHosts(totals));
  verdicts.push(...verdictsWithCauses(totals, 'not reused', totals.misses));
  verdicts.push(...verdictsWithCauses(totals, 'ran in order', totals.causes, native));
  const lines = lastLine > line ? `lines ${line}-${lastLine}` : `line ${line}`;
  const place = file === undefined ? lines : `${printable(toText(file))} ${lines}`;
  return `hs: ${place}: ${shown} [${(workMs / 1000).toFixed(2)} s] ${verdicts.join('; ')}\n`;
}

function blankTotals({ node, line, lastLine, file, text }: Source): Totals {
  return {
    node,
    line,
    lastLine,
    file,
    text,
    committed: 0,
    atTurn: 0,
    cached: 0,
    native: 0,
    discarded: 0,
    workMs: 0,
    longestMs: 0,
    hosts: new Map(),
    causes: new Map(),
    misses: new Map(),
    missReasons: new Set(),
    nativeReasons: new Set(),
    discardReasons: new Set(),
  };
}

function statsOf(totals: Totals): object {
  return {
    file: totals.file === undefined ? undefined : toText(totals.file),
    line: totals.line,
    lastLine: totals.lastLine,
    text: toText(totals.text),
    committed: totals.committed,
    cached: totals.cached,
    discarded: totals.discarded,
    native: totals.native,
    seconds: Math.round(totals.workMs) / 1000,
    width: totals.width,
    hosts: totals.hosts.size > 0 ? Object.fromEntries(totals.hosts) : undefined,
    nativeBecause: [...totals.nativeReasons],
    discardedBecause: [...totals.discardReasons],
    uncachedBecause: totals.missReasons.size > 0 ? [...totals.missReasons] : undefined,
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
      if (event.how === 'committed' && event.isAtTurn) totals.atTurn++;
      if (event.host) totals.hosts.set(event.host, (totals.hosts.get(event.host) ?? 0) + 1);
      if (event.miss) noteReason(totals.missReasons, event.miss);
      if (event.miss) countCause(totals.misses, event.miss);
      if (!event.reason) return;
      noteReason(totals.nativeReasons, event.reason);
      countCause(totals.causes, event.reason);
    } else if (event.fate !== 'committed') {
      totals.discarded++;
      if (event.reason) noteReason(totals.discardReasons, event.reason);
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
    const sum = (key: 'committed' | 'cached' | 'discarded' | 'native'): number =>
      nodes.reduce((total, node) => total + node[key], 0);
    const stats = {
      version: 1,
      committed: sum('committed'),
      cached: sum('cached'),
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
