/**
 * Draws a window of a run's rows and time as SVG. The page redraws it as the reader zooms and
 * scrolls.
 */
import type { ScaleLinear } from 'd3-scale';

import type { Lane, PlacedBar } from './lanes';
import { type Content, element, type Markup } from './markup';
import { type Bar, BAR_NAMES, type BarKind, isWork, type Row, usefulBar } from './run-model';

export const ROW_HEIGHT = 22;
export const LABEL_WIDTH = 340;
export const RIGHT_MARGIN = 20;
const LABEL_CHARACTERS = 46;
const LEAST_LABELLED_HEIGHT = 13;
const MOST_ARROWS = 30;
const INK = '#1c2128';
export const MUTED = '#5b6470';
export const CRITICAL = '#d6177c';
const GRID = '#e3e6ea';
const STRIPE = '#f6f7f9';

export type TimeScale = ScaleLinear<number, number>;

/** Each kind differs in pattern or shape as well as in colour. */
const STYLES: Record<BarKind, Record<string, string | number>> = {
  native: { fill: '#34527a' },
  committed: { fill: 'url(#dots)', stroke: '#0f7a5a', 'stroke-width': 0.75 },
  cached: { fill: '#ffffff', stroke: '#6d3fc0', 'stroke-width': 1.5 },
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
  const strokeWidth = Math.min(2, height / 4, Math.max((right - left) / 4, 0.75));
  const outline = isCritical ? { stroke: CRITICAL, 'stroke-width': strokeWidth } : {};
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

export function legend(top: number, rows: readonly Row[]): Content {
  const hasHits = rows.some(({ bars }) => bars.some(({ kind }) => kind === 'cached'));
  const kinds = (Object.keys(BAR_NAMES) as BarKind[]).filter(
    (kind) => kind !== 'cached' || hasHits,
  );
  let left = 12;
  const entry = (name: string, sample: (x: number) => Markup): Content => {
    const x = left;
    left += 46 + name.length * 6.3;
    return [sample(x), element('text', { x: x + 28, y: top + 15, fill: MUTED }, name)];
  };
  return [
    kinds.map((kind) => entry(BAR_NAMES[kind], (x) => barSample(kind, x, top))),
    entry('critical path', (x) =>
      element('rect', {
        x,
        y: top + 4.5,
        width: 22,
        height: 13,
        rx: 2,
        fill: 'none',
        stroke: CRITICAL,
        'stroke-width': 2,
      }),
    ),
    entry('needs', (x) =>
      element('path', { d: `M${x},${top + 11}h22`, stroke: MUTED, 'marker-end': 'url(#arrow)' }),
    ),
  ];
}

function label({ place, text, width }: Row, count: number, middle: number): Content {
  const times = count > 1 ? `${count.toLocaleString('en')}× ` : '';
  const whole = `${times}${width === undefined ? '' : `(split ${width} ways) `}${text}`;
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

function stripes(lanes: readonly Lane[], indexes: readonly number[], window: Window): Content {
  const [, right = 0] = window.x.range();
  const shape = { width: right + RIGHT_MARGIN, height: window.rowHeight, fill: STRIPE };
  return indexes
    .filter((index) => (lanes[index] as Lane).group % 2 === 1)
    .map((index) => element('rect', { y: topOf(index, window), ...shape }));
}

function grid({ x, height }: Window): Content {
  const line = (at: number): Markup =>
    element('line', { x1: at, x2: at, y1: 0, y2: height, stroke: GRID });
  return x.ticks(8).map((tick) => line(x(tick)));
}

function bars(lanes: readonly Lane[], indexes: readonly number[], window: Window): Content {
  const { x, rowHeight } = window;
  const [left = 0, right = 0] = x.range();
  const clamped = x.copy().clamp(true);
  // Where many rows share a pixel, one of each kind is enough.
  const bySpot = new Map<string, Markup>();
  for (const index of indexes) {
    const top = topOf(index, window);
    for (const { bar, id } of (lanes[index] as Lane).bars) {
      const isOutside = x(bar.end) < left || x(bar.start) > right;
      const isTooFine = !isRoomy(window) && !isWork(bar);
      if (isOutside || isTooFine) continue;
      const from = clamped(bar.start);
      const to = clamped(bar.end);
      const spot = `${bar.kind} ${Math.round(top)} ${Math.round(from / 2)} ${Math.round(to / 2)}`;
      if (bySpot.has(spot)) continue;
      bySpot.set(spot, barShape(bar, from, to, top, rowHeight, id));
    }
  }
  return [...bySpot.values()];
}

/** From the rows whose results a bar needed. `laneOf` has the lane of each bar. */
function arrowsTo(
  { bar, row }: PlacedBar,
  rows: readonly Row[],
  laneOf: ReadonlyMap<Bar, number>,
  window: Window,
): Content {
  const { x, rowHeight } = window;
  const [left = 0, right = 0] = x.range();
  const isInView = (at: number): boolean => at >= left && at <= right;
  const to = x(bar.start);
  const middle = topOf(laneOf.get(bar) ?? 0, window) + rowHeight / 2;
  return row.after.map((other) => {
    const needed = usefulBar(rows[other]);
    const from = x(needed?.end ?? NaN);
    if (!needed || !isInView(from) || !isInView(to)) return undefined;
    const top = topOf(laneOf.get(needed) ?? 0, window);
    const start = `${from - 3},${top + rowHeight * (top < middle ? 0.8 : 0.2)}`;
    return element('path', {
      d: `M${start}V${middle}H${Math.max(to, from + 3)}`,
      fill: 'none',
      stroke: MUTED,
      'marker-end': 'url(#arrow)',
      'pointer-events': 'none',
    });
  });
}

/** Too many arrows would hide the bars, so then only the critical path has them, or nothing. */
function arrows(
  rows: readonly Row[],
  lanes: readonly Lane[],
  indexes: readonly number[],
  window: Window,
): Content {
  const [from = 0, to = 0] = window.x.domain();
  const isTarget = ({ bar, row }: PlacedBar): boolean =>
    row.after.length > 0 && bar === usefulBar(row) && bar.start >= from && bar.start <= to;
  const all = indexes.flatMap((index) => (lanes[index] as Lane).bars.filter(isTarget));
  const critical = all.filter(({ bar }) => bar.isCritical);
  const targets = [all, critical].find(({ length }) => length <= MOST_ARROWS) ?? [];
  if (targets.length === 0) return undefined;
  const laneOf = new Map(
    lanes.flatMap((lane, index) => lane.bars.map(({ bar }) => [bar, index] as const)),
  );
  return targets.map((target) => arrowsTo(target, rows, laneOf, window));
}

function labels(lanes: readonly Lane[], indexes: readonly number[], window: Window): Content {
  const height = Math.max(window.rowHeight, LEAST_LABELLED_HEIGHT);
  const spacing = isRoomy(window) ? 0 : ROW_HEIGHT;
  let freeFrom = -Infinity;
  return indexes.map((index) => {
    const { heading } = lanes[index] as Lane;
    const top = topOf(index, window);
    if (!heading || top < freeFrom) return undefined;
    freeFrom = top + spacing;
    return label(heading.row, heading.count, top + height / 2);
  });
}

export function body(rows: readonly Row[], lanes: readonly Lane[], window: Window): Content {
  const indexes = indexesInView(lanes.length, window);
  const detailed = isRoomy(window) ? indexes : [];
  return [
    stripes(lanes, detailed, window),
    grid(window),
    bars(lanes, indexes, window),
    arrows(rows, lanes, detailed, window),
    labels(lanes, indexes, window),
  ];
}
