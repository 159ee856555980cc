/** How long bash would have taken, and what hs itself has cost. See docs/reports.md. */
import { bisectLeft, sum } from 'd3-array';

import type { Activity } from '../common/events';
import {
  type Bar,
  innermost,
  isWork,
  lengthOf,
  type Row,
  type RunModel,
  usefulBar,
  visitsByNode,
} from './run-model';

/** A command that mostly waits is busy for at most this many times its CPU time, and its start. */
const WORST_CROWDING = 4;
const SANDBOX_START_MS = 15;
/** Without samples, a shorter wait cannot be told from a slow start. */
const SHORTEST_SURE_WAIT_MS = 50;

/** Samples are few, so the rounds of a node share theirs. */
function pooledActivity(visits: readonly Row[]): Activity {
  const total = (key: keyof Activity): number =>
    sum(visits, (row) => usefulBar(row)?.activity?.[key]);
  return { idleMs: total('idleMs'), busyMs: total('busyMs'), wantedMs: total('wantedMs') };
}

/** Samples make too much of a short command's start, which its CPU time corrects. */
function waitingMs(bar: Bar, cpuMs: number, { idleMs, busyMs }: Activity): number {
  const unexplainedMs = lengthOf(bar) - WORST_CROWDING * cpuMs - SANDBOX_START_MS;
  if (idleMs + busyMs === 0) return unexplainedMs > SHORTEST_SURE_WAIT_MS ? unexplainedMs : 0;
  const sampledMs = (lengthOf(bar) * idleMs) / (idleMs + busyMs);
  return idleMs > busyMs ? Math.max(sampledMs, unexplainedMs) : sampledMs;
}

/** The time that it waits, and its CPU time spread over the cores that it would use. */
function aloneMs(bar: Bar, { width = 1 }: Row, activity: Activity): number {
  const { cpuMs } = bar;
  if (cpuMs === undefined) return lengthOf(bar);
  const cores = Math.max(activity.wantedMs / Math.max(activity.busyMs, 1) / width, 1);
  return Math.min(waitingMs(bar, cpuMs, activity) + cpuMs / cores, lengthOf(bar) * width);
}

/** Tells whether any attempt ran during a bar. */
function companyGauge(rows: readonly Row[]): (bar: Bar) => boolean {
  const attempts = rows.flatMap(({ bars }) => bars.filter(isAttempt));
  const starts = Float64Array.from(attempts, ({ start }) => start).sort();
  const ends = Float64Array.from(attempts, ({ end }) => end).sort();
  return ({ start, end }) => bisectLeft(starts, end) > bisectLeft(ends, start);
}

const isAttempt = (bar: Bar): boolean => isWork(bar) && bar.kind !== 'native';

/**
 * The wall time without hs's start and without the shell's time in hs, and with each command's time
 * as it would be if nothing ran beside it.
 */
export function sequentialMs({ run, rows, wallMs }: RunModel): number {
  const hadCompany = companyGauge(rows);
  const correction = (row: Row, activity: Activity): number => {
    const bar = usefulBar(row);
    if (!bar) return 0;
    if (bar.kind === 'cached') return bar.reusedMs ?? 0;
    if (bar.kind === 'committed') return aloneMs(bar, row, activity);
    const isAsUnderBash = row.width === undefined && !hadCompany(bar);
    return isAsUnderBash ? 0 : aloneMs(bar, row, activity) - lengthOf(bar);
  };
  const corrections = visitsByNode(innermost(rows)).map((visits) => {
    const activity = pooledActivity(visits);
    return sum(visits, (row) => correction(row, activity));
  });
  return Math.max(wallMs - run.preparingMs - sum(rows, (row) => row.heldMs) + sum(corrections), 0);
}

export interface OwnCost {
  preparingMs: number;
  daemonMs: number;
  helpersMs: number;
  commitsMs: number;
  totalMs: number;
}

export function ownCostOf({ run, rows }: RunModel): OwnCost {
  const bars = rows.flatMap((row) => row.bars);
  const parts = {
    preparingMs: run.preparingMs,
    daemonMs: run.daemonCpuMs,
    helpersMs: sum(bars, (bar) => bar.ownCpuMs),
    commitsMs: sum(bars, (bar) => (bar.kind === 'committing' ? lengthOf(bar) : 0)),
  };
  return { ...parts, totalMs: sum(Object.values(parts)) };
}
