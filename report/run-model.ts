/**
 * A run as rows and bars, which every form of report draws from. Times are in ms from the start of
 * the run.
 */
import { groups } from 'd3-array';

import { toText } from '../common/bytes';
import type {
  Activity,
  AttemptEvent,
  CommandEvent,
  Reason,
  RunEvent,
  Source,
} from '../common/events';
import { describe, printable } from '../common/reasons';
import type { Run } from '../history/history';

export type BarKind =
  'native' | 'committed' | 'cached' | 'discarded' | 'killed' | 'waiting' | 'committing';

export const BAR_NAMES: Record<BarKind, string> = {
  native: 'real shell',
  committed: 'ran ahead, committed',
  cached: 'reused',
  discarded: 'discarded',
  killed: 'killed',
  waiting: 'shell waiting',
  committing: 'committing',
};

export interface Bar {
  kind: BarKind;
  start: number;
  end: number;
  reason?: string;
  cpuMs?: number;
  ownCpuMs?: number;
  peakBytes?: number;
  activity?: Activity;
  /** How long the command took when the cache got its result. */
  reusedMs?: number;
  /** Of an attempt on another host. */
  host?: string;
  isCritical?: boolean;
}

/** One visit to a node. */
export interface Row {
  node: number;
  /** "12", or "lib.sh:12". */
  place: string;
  text: string;
  bars: Bar[];
  /** The rows whose results it needed. */
  after: number[];
  status?: number;
  /** How long the real shell stood still here, to ask the daemon, to wait and to commit. */
  heldMs?: number;
  /** Why the real shell ran it. */
  cause?: Reason;
  /** Into how many parts it was split. */
  width?: number;
}

export interface RunModel {
  run: Run;
  wallMs: number;
  rows: Row[];
}

/** A wait shorter than this is only the exchange of messages. */
const LEAST_WAIT_MS = 5;

export const isWork = ({ kind }: Bar): boolean => kind !== 'waiting' && kind !== 'committing';
export const isInShell = (bar: Bar): boolean => bar.kind === 'native' || !isWork(bar);
export const isLost = ({ kind }: Bar): boolean => kind === 'discarded' || kind === 'killed';
export const usefulBar = (row: Row | undefined): Bar | undefined =>
  row?.bars.find((bar) => isWork(bar) && !isLost(bar));
export const lengthOf = (bar: Bar | undefined): number => (bar ? bar.end - bar.start : 0);

export const visitsByNode = (rows: readonly Row[]): Row[][] =>
  groups(rows, (row) => row.node).map(([, visits]) => visits);

/** When the real shell came to the row's node. */
function arrivalAt(row: Row | undefined): number {
  const inShell = row?.bars.filter(isInShell) ?? [];
  return Math.min(...inShell.map((bar) => bar.start));
}

/** A node that holds others, such as a pipeline with a loop in it, would count their time twice. */
export function innermost(rows: readonly Row[]): Row[] {
  const reached = rows.filter((row) => row.status !== undefined);
  return reached.filter((row, index) => {
    const bar = usefulBar(row);
    return bar?.kind !== 'native' || arrivalAt(reached[index + 1]) >= bar.end - 1;
  });
}

function rowFor({ node, file, line, text }: Source): Row {
  const place =
    file === undefined ? String(line) : `${printable(toText(file)).replace(/.*\//, '')}:${line}`;
  return { node, place, text: printable(toText(text)), bars: [], after: [] };
}

function attemptBar(event: AttemptEvent, origin: number): Bar {
  const { fate, startedAt, endedAt, reason, reusedMs, cpuMs, ownCpuMs, peakBytes, activity } =
    event;
  return {
    kind: fate === 'committed' && reusedMs !== undefined ? 'cached' : fate,
    reusedMs,
    host: event.host && printable(toText(event.host)),
    start: startedAt - origin,
    end: endedAt - origin,
    reason: reason && describe(reason),
    cpuMs,
    ownCpuMs,
    peakBytes,
    activity,
  };
}

function shellBars(
  { how, arrivedAt, decidedAt, leftAt, reason, cpuMs, ownCpuMs, peakBytes, activity }: CommandEvent,
  origin: number,
): Bar[] {
  const arrived = arrivedAt - origin;
  const decided = decidedAt - origin;
  const wait: Bar[] =
    decided - arrived >= LEAST_WAIT_MS ? [{ kind: 'waiting', start: arrived, end: decided }] : [];
  return [
    ...wait,
    {
      kind: how === 'native' ? 'native' : 'committing',
      start: decided,
      end: leftAt - origin,
      reason: reason && describe(reason),
      cpuMs,
      ownCpuMs,
      peakBytes,
      activity,
    },
  ];
}

function heldShell(row: Row, useful: Bar): boolean {
  if (useful.kind === 'native') return true;
  return row.bars.some(({ kind, start }) => kind === 'waiting' && start < useful.end);
}

/** The first row that the real shell was still running at that time, or ran later. */
function firstNativeAfter(rows: readonly Row[], time: number): number {
  return rows.map(usefulBar).findIndex((bar) => bar?.kind === 'native' && bar.end > time);
}

/**
 * Walks back from the end. Before a command in the real shell comes the one before it. Before an
 * attempt that the shell had to wait for comes the result that it needed, or else the work whose
 * end made room for it, or else the command during which hs began to look ahead.
 */
function markCriticalPath(rows: readonly Row[]): void {
  const byEnd = rows
    .map(usefulBar)
    .flatMap((bar, index) => (bar ? [{ index, end: bar.end }] : []))
    .sort((a, b) => a.end - b.end);
  let latest = byEnd.length - 1;
  const beforeAttempt = (row: Row, { start }: Bar): number => {
    while (latest >= 0 && (byEnd[latest]?.end ?? 0) > start + 1) latest--;
    const justEnded = byEnd[latest];
    const recently = (justEnded?.end ?? 0) - LEAST_WAIT_MS;
    const needed = row.after.find((other) => (usefulBar(rows[other])?.end ?? Infinity) >= recently);
    return needed ?? justEnded?.index ?? firstNativeAfter(rows, start);
  };

  let isOnShellsPath = true;
  let index = rows.findLastIndex((row) => row.status !== undefined);
  for (let visits = 0; index >= 0 && visits <= 2 * rows.length; visits++) {
    const row = rows[index] as Row;
    const bar = usefulBar(row);
    const isUnmarked = bar !== undefined && !bar.isCritical;
    if (isUnmarked && (!isOnShellsPath || heldShell(row, bar))) {
      bar.isCritical = true;
      isOnShellsPath = bar.kind === 'native';
      index = isOnShellsPath ? index - 1 : beforeAttempt(row, bar);
    } else {
      index--;
    }
  }
}

export function modelOf(run: Run, events: readonly RunEvent[]): RunModel {
  const steps = new Map<number, { row: Row; order: number; after: number[] }>();
  for (const event of events) {
    const step = steps.get(event.step) ?? { row: rowFor(event), order: 0, after: [] };
    steps.set(event.step, step);
    if (event.type === 'attempt') {
      step.row.bars.push(attemptBar(event, run.startedAt));
      // A step that the script never reached stands where it was given up.
      if (step.row.status === undefined) step.order = event.endedAt;
    } else {
      step.row.bars.push(...shellBars(event, run.startedAt));
      const { status, reason: cause, width } = event;
      const heldMs = (event.how === 'native' ? event.decidedAt : event.leftAt) - event.arrivedAt;
      Object.assign(step.row, { status, cause, width, heldMs });
      Object.assign(step, { order: event.arrivedAt, after: event.after });
    }
  }
  const ordered = [...steps].sort(([, a], [, b]) => a.order - b.order);
  const indexOfStep = new Map(ordered.map(([id], index) => [id, index]));
  const rows = ordered.map(([, { row, after }]) => ({
    ...row,
    after: after.flatMap((id) => indexOfStep.get(id) ?? []),
  }));
  markCriticalPath(rows);
  const lastEnd = rows.reduce((end, row) => Math.max(end, ...row.bars.map((bar) => bar.end)), 0);
  return { run, rows, wallMs: Math.max((run.endedAt ?? 0) - run.startedAt, lastEnd, 1) };
}
