/** The figures above and below the chart, and what held the script back. */
import { groups, sum } from 'd3-array';

import type { Reason } from './events';
import { describe } from './reasons';
import { type Bar, isLost, isWork, lengthOf, type Row, type RunModel, usefulBar } from './run-model';

const MOST_OBSTACLES = 4;
const QUICK_MS = 40;
const LEAST_SHARE = 0.02;
/** These say that a command ran in the real shell, not that anything stood in its way. */
const UNREMARKABLE = new Set<Reason['kind'] | undefined>([undefined, 'no-slot', 'young', 'first', 'cheap']);

export interface CommandTotals {
  place: string;
  text: string;
  runs: number;
  ranAhead: number;
  meanMs: number;
  lostMs: number;
}

export function formatMs(ms: number): string {
  if (ms >= 120_000) return `${Math.floor(ms / 60_000)} min ${Math.floor((ms % 60_000) / 1000)} s`;
  return ms < 999.5 ? `${ms.toFixed(ms < 9.95 && ms > 0 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(ms < 10_000 ? 2 : 1)} s`;
}

const lostMs = (rows: readonly Row[]): number => sum(rows, (row) => sum(row.bars.filter(isLost), lengthOf));

/** A node that holds others, such as a pipeline with a loop in it, would count their time twice. */
function innermost(rows: readonly Row[]): Row[] {
  const reached = rows.filter((row) => row.status !== undefined);
  const arrival = (row: Row | undefined): number => Math.min(...(row?.bars.filter((bar) => bar.kind === 'native' || !isWork(bar)).map((bar) => bar.start) ?? []));
  return reached.filter((row, index) => usefulBar(row)?.kind !== 'native' || arrival(reached[index + 1]) >= (usefulBar(row)?.end ?? 0) - 1);
}

/** How many commands were running, as steps over time. */
export function usageOf({ rows, wallMs }: RunModel): [time: number, count: number][] {
  const bars = [...innermost(rows).flatMap((row) => usefulBar(row) ?? []), ...rows.flatMap((row) => row.bars.filter(isLost))];
  const changes = bars.flatMap(({ start, end }): [number, number][] => [[start, 1], [end, -1]]).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  let count = 0;
  return [[0, 0], ...changes.map(([time, change]): [number, number] => [time, (count += change)]), [wallMs, 0]];
}

/** The wall time, with each committed command's own time in place of the time that the shell spent on it. */
function sequentialMs({ rows, wallMs }: RunModel): number {
  const committed = rows.flatMap((row) => row.bars.filter(({ kind }) => kind === 'committed'));
  return Math.max(wallMs + sum(committed, lengthOf) - sum(rows, (row) => sum(row.bars.filter((bar) => !isWork(bar)), lengthOf)), 0);
}

export function headlineOf(model: RunModel): [label: string, value: string][] {
  const reached = model.rows.filter((row) => row.status !== undefined);
  const ahead = reached.filter((row) => usefulBar(row)?.kind === 'committed');
  return [
    ['wall time', formatMs(model.wallMs)],
    ['in sequence (estimate)', formatMs(sequentialMs(model))],
    ['speed-up (estimate)', `${(sequentialMs(model) / model.wallMs).toFixed(1)}×`],
    ['ran ahead', `${ahead.length.toLocaleString('en')} of ${reached.length.toLocaleString('en')}`],
    ['lost to discarded attempts', formatMs(lostMs(model.rows))],
  ];
}

export function totalsOf({ rows }: RunModel): CommandTotals[] {
  const totals = groups(rows, (row) => row.node).map(([, visits]) => {
    const bars = visits.flatMap((row) => usefulBar(row) ?? []);
    const { place, text } = visits[0] as Row;
    const ranAhead = bars.filter(({ kind }) => kind === 'committed').length;
    return { place, text, runs: bars.length, ranAhead, meanMs: sum(bars, lengthOf) / Math.max(bars.length, 1), lostMs: lostMs(visits) };
  });
  return totals.sort((a, b) => b.meanMs * b.runs + b.lostMs - (a.meanMs * a.runs + a.lostMs));
}

/** For a bar: the time during which fewer than `slots` commands ran. */
function spareTimeGauge(usage: readonly [number, number][], slots: number): (bar: Bar | undefined) => number {
  let total = 0;
  const spareBefore = usage.map(([time], index) => (total += index > 0 && (usage[index - 1]?.[1] ?? 0) < slots ? time - (usage[index - 1]?.[0] ?? 0) : 0));
  const byTime = new Map(usage.map(([time], index) => [time, spareBefore[index] ?? 0]));
  return (bar) => (bar ? (byTime.get(bar.end) ?? 0) - (byTime.get(bar.start) ?? 0) : 0);
}

function obstacleText(visits: readonly Row[], ms: number): string {
  const times = visits.length > 1 ? ` ${visits.length.toLocaleString('en')} times` : '';
  const start = `Line ${visits[0]?.place} ran in order${times}, for ${formatMs(ms)} with cores to spare`;
  const timeOf = (rows: readonly Row[]): number => sum(rows, (row) => lengthOf(usefulBar(row)));
  const byCause = groups(visits.filter(({ cause }) => !UNREMARKABLE.has(cause?.kind)), ({ cause }) => cause?.kind).map(([, rows]) => rows);
  const cause = byCause.sort((a, b) => timeOf(b) - timeOf(a))[0]?.[0]?.cause;
  if (timeOf(visits) / visits.length < QUICK_MS && cause?.kind !== 'barrier') return `${start}: each run is too quick to repay a sandbox.`;
  return `${start}: ${cause ? describe(cause) : 'nothing else was ready to run beside it'}.`;
}

/** The few things that cost most, in plain words. */
export function obstaclesOf(model: RunModel): string[] {
  const spareDuring = spareTimeGauge(usageOf(model), model.run.slots);
  const rows = innermost(model.rows);
  const inOrder = groups(rows.filter((row) => usefulBar(row)?.kind === 'native'), (row) => row.node).map(([, visits]) => {
    const ms = sum(visits, (row) => spareDuring(usefulBar(row)));
    return { ms, text: obstacleText(visits, ms) };
  });
  const awaited = groups(rows.filter((row) => usefulBar(row)?.kind === 'committed' && usefulBar(row)?.isCritical), (row) => row.node).map(([, visits]) => {
    const ms = sum(visits, (row) => spareDuring(usefulBar(row)));
    const producer = model.rows[visits[0]?.after[0] ?? -1];
    return { ms, text: `Line ${visits[0]?.place} ran ahead${producer ? ` once line ${producer.place} had finished` : ''}, but was on the critical path for ${formatMs(ms)} with cores to spare.` };
  });
  const lost = groups(model.rows.filter((row) => row.bars.some(isLost)), (row) => row.node).map(([, visits]) => {
    const worst = visits.flatMap((row) => row.bars.filter(isLost)).reduce((a, b) => (lengthOf(a) >= lengthOf(b) ? a : b));
    return { ms: lostMs(visits), text: `Line ${visits[0]?.place} lost ${formatMs(lostMs(visits))} in attempts that were thrown away: ${worst.reason ?? 'no reason was recorded'}.` };
  });
  const costly = [...inOrder, ...awaited, ...lost].filter(({ ms }) => ms >= LEAST_SHARE * model.wallMs).sort((a, b) => b.ms - a.ms);
  return costly.slice(0, MOST_OBSTACLES).map(({ text }) => text);
}
