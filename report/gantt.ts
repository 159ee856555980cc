/**
 * Draws a window of a run's rows and time as SVG. The page redraws it as the reader zooms and
 * scrolls.
 */
import { max } from 'd3-array';
import { scaleLinear, type ScaleLinear } from 'd3-scale';
import { area, curveStepAfter } from 'd3-shape';

import { type Content, element, type Markup } from './markup';
import { type Bar, BAR_NAMES, type BarKind, isWork, type Row, usefulBar } from './run-model';

export const ROW_HEIGHT = 22;
export const HEAD_HEIGHT = 78;
export const LABEL_WIDTH = 340;
export const RIGHT_MARGIN = 20;
const LABEL_CHARACTERS = 46;
const LEAST_LABELLED_HEIGHT = 13;
const INK = '#1c2128';
const MUTED = '#5b6470';
const GRID = '#e3e6ea';
const STRIPE = '#f6f7f9';

export type TimeScale = ScaleLinear<number, number>;

/** Each kind differs in pattern or shape as well as in colour. */
const STYLES: Record<BarKind, Record<string, string | number>> = {
  native: { fill: '#34527a' },
  committed: { fill: 'url(#dots)', stroke: '#0f7a5a', 'stroke-width': 0.75 },
  discarded: { fill: 'url(#stripes)', stroke: '#b45f06', 'stroke-width': 0.75 },
  killed: { fill: 'url(#crosses)', stroke: '#b3263a', 'stroke-width': 0.75 },
  waiting: { fill: '#6b7480' },
  committing: { fill: INK },
};

/** How much of its row's height a bar takes. */
const HEIGHT_SHARES: Partial<Record<BarKind, number>> = { waiting: 0.12, committing: 0.8 };
const USUAL_HEIGHT_SHARE = 0.6;

export function definitions(): Markup {
  const pattern = (id: string, ground: string, mark: Markup): Markup =>
    element(
      'pattern',
      { id, width: 6, height: 6, patternUnits: 'userSpaceOnUse' },
      element('rect', { width: 6, height: 6, fill: ground }),
      mark,
    );
  return element(
    'defs',
    {},
    pattern('dots', '#8fdcc0', element('circle', { cx: 3, cy: 3, r: 0.9, fill: '#0f7a5a' })),
    pattern(
      'stripes',
      '#fde3bd',
      element('path', { d: 'M-1,1l2,-2M0,6l6,-6M5,7l2,-2', stroke: '#d9820b' }),
    ),
    pattern(
      'crosses',
      '#fbdadf',
      element('path', { d: 'M0,0l6,6M0,6l6,-6', stroke: '#cf4a5c', 'stroke-width': 0.7 }),
    ),
    element(
      'marker',
      {
        id: 'arrow',
        viewBox: '0 0 6 6',
        refX: 5,
        refY: 3,
        markerWidth: 6,
        markerHeight: 6,
        orient: 'auto',
      },
      element('path', { d: 'M0,0L6,3L0,6z', fill: MUTED }),
    ),
  );
}

function barShape(
  { kind, isCritical }: Pick<Bar, 'kind' | 'isCritical'>,
  left: number,
  right: number,
  top: number,
  rowHeight: number,
  id?: string,
): Markup {
  const share = HEIGHT_SHARES[kind] ?? USUAL_HEIGHT_SHARE;
  const height = Math.max(rowHeight * share, 1);
  const outline =
    isCritical && rowHeight >= LEAST_LABELLED_HEIGHT ? { stroke: '#000', 'stroke-width': 2.2 } : {};
  const y =
    kind === 'waiting' ? top + rowHeight * 0.86 - height / 2 : top + (rowHeight - height) / 2;
  return element('rect', {
    x: left,
    y,
    width: Math.max(right - left, 1.5),
    height,
    rx: Math.min(2, height / 4),
    ...STYLES[kind],
    ...outline,
    'data-bar': id,
  });
}

export const LEGEND_HEIGHT = 28;

function barSample(kind: BarKind, x: number, top: number): Markup {
  const left = kind === 'committing' ? x + 18 : x;
  return barShape({ kind }, left, x + 22, kind === 'waiting' ? top - 8 : top, ROW_HEIGHT);
}

export function legend(top: number): Content {
  let left = 12;
  const entry = (name: string, sample: (x: number) => Markup): Content => {
    const x = left;
    left += 46 + name.length * 6.3;
    return [sample(x), element('text', { x: x + 28, y: top + 15, fill: MUTED }, name)];
  };
  return [
    (Object.keys(BAR_NAMES) as BarKind[]).map((kind) =>
      entry(BAR_NAMES[kind], (x) => barSample(kind, x, top)),
    ),
    entry('critical path', (x) =>
      element('rect', {
        x,
        y: top + 4.5,
        width: 22,
        height: 13,
        rx: 2,
        fill: 'none',
        stroke: '#000',
        'stroke-width': 2.2,
      }),
    ),
    entry('needs', (x) =>
      element('path', { d: `M${x},${top + 11}h22`, stroke: MUTED, 'marker-end': 'url(#arrow)' }),
    ),
  ];
}

/**
 * The highest count within each pixel, so that a long run takes no more points than the chart is
 * wide.
 */
function usageInView(usage: readonly [number, number][], x: TimeScale): [number, number][] {
  const [left = 0, right = 0] = x.range();
  const points: [number, number][] = [[left, 0]];
  let count = 0;
  for (const [time, next] of usage) {
    const pixel = Math.min(Math.max(Math.round(x(time)), left), right);
    const last = points.at(-1) as [number, number];
    if (pixel > last[0] + 1 && count !== last[1]) points.push([last[0] + 1, count]);
    if (pixel > last[0]) points.push([pixel, next]);
    else last[1] = pixel === left ? next : Math.max(last[1], next);
    count = next;
    if (pixel === right) break;
  }
  return points;
}

function timeAxis(x: TimeScale): Content {
  const seconds = x.copy().domain(x.domain().map((ms) => ms / 1000));
  const style = { y: HEAD_HEIGHT - 6, 'text-anchor': 'middle', fill: MUTED, class: 'tick' };
  const format = seconds.tickFormat(8);
  return seconds
    .ticks(8)
    .map((tick) => element('text', { x: seconds(tick), ...style }, `${format(tick)} s`));
}

/** The commands running over time, and the time axis. */
export function head(usage: readonly [number, number][], slots: number, x: TimeScale): Content {
  const most = Math.max(max(usage, ([, count]) => count) ?? 0, slots);
  const y = scaleLinear([0, most], [HEAD_HEIGHT - 24, 8]);
  const shape = area()
    .curve(curveStepAfter)
    .y0(y(0))
    .y1(([, count]) => y(count));
  const [left = 0, right = 0] = x.range();
  return [
    element('text', { x: 12, y: 26, 'font-weight': 600 }, 'Cores in use'),
    element('text', { x: 12, y: 42, fill: MUTED }, `commands running; the dashes mark ${slots}`),
    [0, most].map((count) =>
      element('text', { x: left - 8, y: y(count) + 4, 'text-anchor': 'end', fill: MUTED }, count),
    ),
    element('path', {
      d: shape(usageInView(usage, x)) ?? '',
      fill: '#c5d3e6',
      stroke: '#34527a',
      'stroke-width': 0.75,
    }),
    element('line', {
      x1: left,
      x2: right,
      y1: y(slots),
      y2: y(slots),
      stroke: MUTED,
      'stroke-dasharray': '4 3',
    }),
    timeAxis(x),
  ];
}

function label({ place, text, width }: Row, middle: number): Content {
  const whole = width === undefined ? text : `(split ${width} ways) ${text}`;
  const room = LABEL_CHARACTERS - Math.max(place.length, 3);
  const characters = [...whole];
  const shown = characters.length > room ? `${characters.slice(0, room - 1).join('')}…` : whole;
  const attributes = {
    x: 12,
    y: middle + 4,
    'font-family': "ui-monospace, 'DejaVu Sans Mono', monospace",
    'font-size': 11,
    'xml:space': 'preserve',
  };
  return element(
    'text',
    attributes,
    element('tspan', { fill: MUTED }, `${place.padStart(3)} `),
    shown,
  );
}

export interface Window {
  x: TimeScale;
  rowHeight: number;
  /** Pixels of rows above the window, and its height. */
  scrolled: number;
  height: number;
}

const topOf = (index: number, { rowHeight, scrolled }: Window): number =>
  index * rowHeight - scrolled;
const isRoomy = ({ rowHeight }: Window): boolean => rowHeight >= LEAST_LABELLED_HEIGHT;

function indexesInView(rowCount: number, window: Window): number[] {
  const indexes: number[] = [];
  const first = Math.max(Math.floor(window.scrolled / window.rowHeight), 0);
  for (let index = first; index < rowCount && topOf(index, window) < window.height; index++) {
    indexes.push(index);
  }
  return indexes;
}

function stripes(indexes: readonly number[], window: Window): Content {
  const [, right = 0] = window.x.range();
  const shape = { width: right + RIGHT_MARGIN, height: window.rowHeight, fill: STRIPE };
  return indexes
    .filter((index) => index % 2 === 1)
    .map((index) => element('rect', { y: topOf(index, window), ...shape }));
}

function grid({ x, height }: Window): Content {
  const line = (at: number): Markup =>
    element('line', { x1: at, x2: at, y1: 0, y2: height, stroke: GRID });
  return x.ticks(8).map((tick) => line(x(tick)));
}

function bars(rows: readonly Row[], indexes: readonly number[], window: Window): Content {
  const { x, rowHeight } = window;
  const [left = 0, right = 0] = x.range();
  const clamped = x.copy().clamp(true);
  // Where many rows share a pixel, one of each kind is enough.
  const bySpot = new Map<string, Markup>();
  for (const index of indexes) {
    const top = topOf(index, window);
    for (const [number, bar] of (rows[index] as Row).bars.entries()) {
      const isOutside = x(bar.end) < left || x(bar.start) > right;
      const isTooFine = !isRoomy(window) && !isWork(bar);
      if (isOutside || isTooFine) continue;
      const from = clamped(bar.start);
      const to = clamped(bar.end);
      const spot = `${bar.kind} ${Math.round(top)} ${Math.round(from / 2)} ${Math.round(to / 2)}`;
      if (bySpot.has(spot)) continue;
      bySpot.set(spot, barShape(bar, from, to, top, rowHeight, `${index}.${number}`));
    }
  }
  return [...bySpot.values()];
}

/** From the rows whose results this one needed. */
function arrowsTo(rows: readonly Row[], index: number, window: Window): Content {
  const { x, rowHeight } = window;
  const [left = 0, right = 0] = x.range();
  const isInView = (at: number): boolean => at >= left && at <= right;
  const row = rows[index] as Row;
  const to = x(usefulBar(row)?.start ?? NaN);
  const middle = topOf(index, window) + rowHeight / 2;
  return row.after.map((other) => {
    const from = x(usefulBar(rows[other])?.end ?? NaN);
    if (!isInView(from) || !isInView(to)) return undefined;
    const start = `${from - 3},${topOf(other, window) + rowHeight * 0.8}`;
    return element('path', {
      d: `M${start}V${middle}H${Math.max(to, from + 3)}`,
      fill: 'none',
      stroke: MUTED,
      'marker-end': 'url(#arrow)',
      'pointer-events': 'none',
    });
  });
}

function labels(rows: readonly Row[], indexes: readonly number[], window: Window): Content {
  const rowsPerLabel = isRoomy(window) ? 1 : Math.ceil(ROW_HEIGHT / window.rowHeight);
  const middle = Math.max(window.rowHeight, LEAST_LABELLED_HEIGHT) / 2;
  return indexes
    .filter((index) => index % rowsPerLabel === 0)
    .map((index) => label(rows[index] as Row, topOf(index, window) + middle));
}

export function body(rows: readonly Row[], window: Window): Content {
  const indexes = indexesInView(rows.length, window);
  const detailed = isRoomy(window) ? indexes : [];
  return [
    stripes(detailed, window),
    grid(window),
    bars(rows, indexes, window),
    detailed.map((index) => arrowsTo(rows, index, window)),
    labels(rows, indexes, window),
  ];
}
