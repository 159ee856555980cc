/** The figures above and below the chart, and what held the script back. */
import { groups, sum } from 'd3-array';

import type { Reason } from '../common/events';
import { describe } from '../common/reasons';
import { SLOW_MS } from '../common/thresholds';
import { ownCostOf, sequentialMs } from './estimate';
import {
  type Bar,
  innermost,
  isLost,
  lengthOf,
  type Row,
  type RunModel,
  usefulBar,
  visitsByNode,
} from './run-model';

const MOST_OBSTACLES = 4;
const LEAST_SHARE = 0.02;
/** hs's own cost is spread over the cores, so it takes more of it to matter. */
const LEAST_OWN_SHARE = 0.1;
/** Ratios this near to 1 are within the estimate's noise. */
const EVEN_MARGIN = 0.05;
/** These say that a command ran in the real shell, not that anything stood in its way. */
const UNREMARKABLE = new Set<Reason['kind'] | undefined>([
  undefined,
  'no-slot',
  'next',
  'young',
  'first',
  'cheap',
]);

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
  if (ms < 999.5) return `${ms.toFixed(ms < 9.95 && ms > 0 ? 1 : 0)} ms`;
  return `${(ms / 1000).toFixed(ms < 10_000 ? 2 : 1)} s`;
}

const lostMs = (rows: readonly Row[]): number =>
  sum(rows, (row) => sum(row.bars.filter(isLost), lengthOf));

/** How many commands were running, as steps over time. */
export function usageOf({ rows, wallMs }: RunModel): [time: number, count: number][] {
  const bars = [
    ...innermost(rows).flatMap((row) => usefulBar(row) ?? []),
    ...rows.flatMap((row) => row.bars.filter(isLost)),
  ];
  const changes = bars
    .flatMap(({ start, end }) => [
      { time: start, change: 1 },
      { time: end, change: -1 },
    ])
    .sort((a, b) => a.time - b.time || a.change - b.change);
  const usage: [number, number][] = [[0, 0]];
  let count = 0;
  for (const { time, change } of changes) {
    count += change;
    usage.push([time, count]);
  }
  usage.push([wallMs, 0]);
  return usage;
}

const speedUpOf = (model: RunModel): number => sequentialMs(model) / model.wallMs;

export function headlineOf(model: RunModel): [label: string, value: string][] {
  const reached = model.rows.filter((row) => row.status !== undefined);
  const ahead = reached.filter((row) => usefulBar(row)?.kind === 'committed');
  const reused = reached.filter((row) => usefulBar(row)?.kind === 'cached');
  const shareOf = (rows: readonly Row[]): string =>
    `${rows.length.toLocaleString('en')} of ${reached.length.toLocaleString('en')}`;
  const hits: [string, string][] = reused.length > 0 ? [['reused', shareOf(reused)]] : [];
  return [
    ['wall time', formatMs(model.wallMs)],
    ['in sequence (estimate)', formatMs(sequentialMs(model))],
    ['speed-up (estimate)', `${speedUpOf(model).toFixed(1)}×`],
    ['ran ahead', shareOf(ahead)],
    ...hits,
    ['lost to discarded attempts', formatMs(lostMs(model.rows))],
    ["hs's own cost", formatMs(ownCostOf(model).totalMs)],
  ];
}

export function totalsOf({ rows }: RunModel): CommandTotals[] {
  const totals = visitsByNode(rows).map((visits) => {
    const bars = visits.flatMap((row) => usefulBar(row) ?? []);
    const { place, text } = visits[0] as Row;
    const ranAhead = bars.filter(({ kind }) => kind === 'committed').length;
    return {
      place,
      text,
      runs: bars.length,
      ranAhead,
      meanMs: sum(bars, lengthOf) / Math.max(bars.length, 1),
      lostMs: lostMs(visits),
    };
  });
  const costOf = (total: CommandTotals): number => total.meanMs * total.runs + total.lostMs;
  return totals.sort((a, b) => costOf(b) - costOf(a));
}

/** For a bar: the time during which fewer commands ran than there are slots. */
type SpareTime = (bar: Bar | undefined) => number;

function spareTimeGauge(usage: readonly [number, number][], slots: number): SpareTime {
  const spareBefore = new Map<number, number>();
  let total = 0;
  for (const [index, [time]] of usage.entries()) {
    const [since, count] = usage[index - 1] ?? [time, 0];
    if (count < slots) total += time - since;
    spareBefore.set(time, total);
  }
  return (bar) => (bar ? (spareBefore.get(bar.end) ?? 0) - (spareBefore.get(bar.start) ?? 0) : 0);
}

interface Obstacle {
  ms: number;
  text: string;
}

const usefulMs = (rows: readonly Row[]): number => sum(rows, (row) => lengthOf(usefulBar(row)));

function whyInOrder(visits: readonly Row[]): string {
  const remarkable = visits.filter(({ cause }) => !UNREMARKABLE.has(cause?.kind));
  const byCause = groups(remarkable, ({ cause }) => cause?.kind).map(([, rows]) => rows);
  const [costliest] = byCause.sort((a, b) => usefulMs(b) - usefulMs(a));
  const cause = costliest?.[0]?.cause;
  const isQuick = usefulMs(visits) / visits.length < SLOW_MS;
  if (isQuick && cause?.kind !== 'barrier') return 'each run is too quick to repay a sandbox';
  return cause ? describe(cause) : 'nothing else was ready to run beside it';
}

function inOrderObstacle(visits: readonly Row[], spareDuring: SpareTime): Obstacle {
  const ms = sum(visits, (row) => spareDuring(usefulBar(row)));
  const times = visits.length > 1 ? ` ${visits.length.toLocaleString('en')} times` : '';
  const what = `Line ${visits[0]?.place} ran in order${times}`;
  return { ms, text: `${what}, for ${formatMs(ms)} with cores to spare: ${whyInOrder(visits)}.` };
}

function awaitedObstacle(
  visits: readonly Row[],
  spareDuring: SpareTime,
  model: RunModel,
): Obstacle {
  const ms = sum(visits, (row) => spareDuring(usefulBar(row)));
  const producer = model.rows[visits[0]?.after[0] ?? -1];
  const when = producer ? ` once line ${producer.place} had finished` : '';
  const cost = `was on the critical path for ${formatMs(ms)} with cores to spare`;
  return { ms, text: `Line ${visits[0]?.place} ran ahead${when}, but ${cost}.` };
}

function lostObstacle(visits: readonly Row[]): Obstacle {
  const ms = lostMs(visits);
  const worst = visits
    .flatMap((row) => row.bars.filter(isLost))
    .reduce((a, b) => (lengthOf(a) >= lengthOf(b) ? a : b));
  const what = `Line ${visits[0]?.place} lost ${formatMs(ms)} in attempts that were thrown away`;
  return { ms, text: `${what}: ${worst.reason ?? 'no reason was recorded'}.` };
}

function ownObstacles(model: RunModel): Obstacle[] {
  const { preparingMs, daemonMs, helpersMs, commitsMs, totalMs } = ownCostOf(model);
  if (totalMs < LEAST_OWN_SHARE * model.wallMs) return [];
  const parts = [
    `${formatMs(preparingMs)} to start and read the script`,
    `${formatMs(daemonMs)} of CPU time to schedule`,
    `${formatMs(helpersMs)} in sandboxes and other helpers`,
    `${formatMs(commitsMs)} to commit`,
  ];
  return [{ ms: totalMs, text: `hs itself took ${parts.join(', ')}.` }];
}

function wasAwaited(row: Row): boolean {
  const bar = usefulBar(row);
  return bar?.kind === 'committed' && bar.isCritical === true;
}

/** The few things that cost most, in plain words. */
export function obstaclesOf(model: RunModel): string[] {
  const spareDuring = spareTimeGauge(usageOf(model), model.run.slots);
  const rows = innermost(model.rows);
  const inOrder = visitsByNode(rows.filter((row) => usefulBar(row)?.kind === 'native'));
  const awaited = visitsByNode(rows.filter(wasAwaited));
  const lost = visitsByNode(model.rows.filter((row) => row.bars.some(isLost)));
  const obstacles = [
    ...inOrder.map((visits) => inOrderObstacle(visits, spareDuring)),
    ...awaited.map((visits) => awaitedObstacle(visits, spareDuring, model)),
    ...lost.map(lostObstacle),
    ...ownObstacles(model),
  ];
  return obstacles
    .filter(({ ms }) => ms >= LEAST_SHARE * model.wallMs)
    .sort((a, b) => b.ms - a.ms)
    .slice(0, MOST_OBSTACLES)
    .map(({ text }) => text);
}

/** What stands above the obstacles, if anything does. */
export function verdictOf(model: RunModel, hasObstacles: boolean): string | undefined {
  const speedUp = speedUpOf(model);
  if (speedUp < 1 - EVEN_MARGIN) {
    const lost = formatMs(model.wallMs - sequentialMs(model));
    return `This run took about ${lost} longer than it would have under bash.`;
  }
  if (model.rows.length === 0) return 'No command took long enough for hs to follow it.';
  if (speedUp < 1 + EVEN_MARGIN) return 'This run took about as long as it would have under bash.';
  return hasObstacles ? undefined : 'No single line stands out.';
}
