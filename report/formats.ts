/** Writes a run's report in the form that a file's extension names. */
import { readFileSync, writeFileSync } from 'node:fs';
import { extname } from 'node:path';

import { scaleLinear } from 'd3-scale';

import type { RunEvent } from '../common/events';
import { printable } from '../common/reasons';
import type { Run } from '../history/history';
import { installed } from '../system/installation';
import { csvOf } from './csv';
import { ownCostOf, sequentialMs } from './estimate';
import { headlineOf, usageOf } from './findings';
import {
  body,
  definitions,
  LABEL_WIDTH,
  legend,
  LEGEND_HEIGHT,
  RIGHT_MARGIN,
  ROW_HEIGHT,
} from './gantt';
import { head, HEAD_HEIGHT } from './gantt-head';
import { htmlReport } from './html-report';
import { lanesByNode } from './lanes';
import { element, svgDocument } from './markup';
import {
  type Bar,
  BAR_NAMES,
  isInShell,
  isWork,
  lengthOf,
  modelOf,
  type RunModel,
} from './run-model';

const SVG_WIDTH = 1100;
const TITLE_HEIGHT = 52;
const TALLEST_SVG_BODY = 2200;

function svgReport(model: RunModel): string {
  const { rows, wallMs, run } = model;
  const lanes = lanesByNode(rows);
  const rowHeight = Math.min(ROW_HEIGHT, TALLEST_SVG_BODY / Math.max(lanes.length, 1));
  const top = TITLE_HEIGHT + HEAD_HEIGHT;
  const height = lanes.length * rowHeight;
  const x = scaleLinear([0, wallMs], [LABEL_WIDTH, SVG_WIDTH - RIGHT_MARGIN]);
  const title = printable(run.script).replace(/.*\//, '');
  const figures = headlineOf(model).map(([label, value]) => `${label}: ${value}`);
  return svgDocument(SVG_WIDTH, top + height + LEGEND_HEIGHT + 12, [
    definitions(),
    element('text', { x: 12, y: 24, 'font-size': 16, 'font-weight': 600 }, title),
    element('text', { x: 12, y: 42, fill: '#5b6470' }, figures.join('  ·  ')),
    element('g', { transform: `translate(0,${TITLE_HEIGHT})` }, head(model, usageOf(model), x)),
    element(
      'g',
      { transform: `translate(0,${top})` },
      body(rows, lanes, { x, rowHeight, scrolled: 0, height }),
    ),
    legend(top + height + 8, rows),
  ]);
}

const CSV_COLUMNS = [
  'row',
  'line',
  'command',
  'kind',
  'start_s',
  'end_s',
  'cpu_s',
  'peak_bytes',
  'status',
  'critical',
  'reason',
];

function csvReport({ rows }: RunModel): string {
  const hasHosts = rows.some(({ bars }) => bars.some(({ host }) => host));
  const lines = rows.flatMap(({ place, text, bars, status }, index) =>
    bars.map((bar) => [
      index + 1,
      place,
      text,
      bar.kind,
      bar.start / 1000,
      bar.end / 1000,
      bar.cpuMs === undefined ? undefined : bar.cpuMs / 1000,
      bar.peakBytes,
      status,
      bar.isCritical ? 'yes' : 'no',
      bar.reason,
      ...(hasHosts ? [bar.host] : []),
    ]),
  );
  return csvOf([hasHosts ? [...CSV_COLUMNS, 'host'] : CSV_COLUMNS, ...lines]);
}

const microseconds = (ms: number): number => Math.round(ms * 1000);

/** Slices on one track must not overlap, so each takes the first track that is free. */
function takeTrack(trackEnds: number[], bar: Bar): number {
  const free = trackEnds.findIndex((end) => end <= microseconds(bar.start));
  const track = free < 0 ? trackEnds.length : free;
  trackEnds[track] = microseconds(bar.start) + microseconds(lengthOf(bar));
  return track;
}

function traceSlices({ rows }: RunModel): object[] {
  const bars = rows
    .flatMap((row) => row.bars.map((bar) => ({ row, bar })))
    .sort((a, b) => a.bar.start - b.bar.start);
  const trackEnds: [number[], number[]] = [[], []];
  return bars.map(({ row, bar }) => {
    const group = isInShell(bar) ? 0 : 1;
    const track = takeTrack(trackEnds[group], bar);
    return {
      name: isWork(bar) ? row.text : BAR_NAMES[bar.kind],
      cat: bar.kind,
      ph: 'X',
      ts: microseconds(bar.start),
      dur: microseconds(lengthOf(bar)),
      pid: group + 1,
      tid: 1000 * (group + 1) + track,
      args: {
        line: row.place,
        kind: BAR_NAMES[bar.kind],
        reason: bar.reason,
        host: bar.host,
        cpuMs: bar.cpuMs,
        peakBytes: bar.peakBytes,
        critical: bar.isCritical,
      },
    };
  });
}

/** Chrome's trace format. */
function traceReport(model: RunModel): string {
  const names = ['real shell', 'attempts'].map((name, group) => ({
    name: 'process_name',
    ph: 'M',
    pid: group + 1,
    args: { name },
  }));
  const counts = usageOf(model).map(([time, count]) => ({
    name: 'commands running',
    ph: 'C',
    ts: microseconds(time),
    pid: 1,
    args: { count },
  }));
  const traceEvents = [...names, ...traceSlices(model), ...counts];
  const otherData = {
    wallMs: model.wallMs,
    sequentialMs: sequentialMs(model),
    ownCostMs: ownCostOf(model).totalMs,
  };
  return `${JSON.stringify({ displayTimeUnit: 'ms', traceEvents, otherData })}\n`;
}

const WRITERS: Record<string, ((model: RunModel) => string) | undefined> = {
  '.html': (model) => htmlReport(model, readFileSync(installed('dist/page.js'), 'utf8')),
  '.svg': svgReport,
  '.csv': csvReport,
  '.json': traceReport,
};

export function writeReport(path: string, run: Run, events: readonly RunEvent[]): void {
  const writer = WRITERS[extname(path).toLowerCase()];
  if (!writer) throw new Error(`${path} must end in .html, .svg, .csv or .json`);
  writeFileSync(path, writer(modelOf(run, events)));
}
