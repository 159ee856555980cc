/** Draws a window of a run's rows and time as SVG. The page redraws it as the reader zooms and scrolls. */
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
const [INK, MUTED, GRID] = ['#1c2128', '#5b6470', '#e3e6ea'];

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

export function definitions(): Markup {
  const pattern = (id: string, ground: string, mark: Markup): Markup =>
    element('pattern', { id, width: 6, height: 6, patternUnits: 'userSpaceOnUse' }, element('rect', { width: 6, height: 6, fill: ground }), mark);
  return element(
    'defs',
    {},
    pattern('dots', '#8fdcc0', element('circle', { cx: 3, cy: 3, r: 0.9, fill: '#0f7a5a' })),
    pattern('stripes', '#fde3bd', element('path', { d: 'M-1,1l2,-2M0,6l6,-6M5,7l2,-2', stroke: '#d9820b' })),
    pattern('crosses', '#fbdadf', element('path', { d: 'M0,0l6,6M0,6l6,-6', stroke: '#cf4a5c', 'stroke-width': 0.7 })),
    element('marker', { id: 'arrow', viewBox: '0 0 6 6', refX: 5, refY: 3, markerWidth: 6, markerHeight: 6, orient: 'auto' }, element('path', { d: 'M0,0L6,3L0,6z', fill: MUTED })),
  );
}

function barShape({ kind, isCritical }: Pick<Bar, 'kind' | 'isCritical'>, left: number, right: number, top: number, rowHeight: number, id?: string): Markup {
  const share = kind === 'waiting' ? 0.12 : kind === 'committing' ? 0.8 : 0.6;
  const height = Math.max(rowHeight * share, 1);
  const outline = isCritical && rowHeight >= LEAST_LABELLED_HEIGHT ? { stroke: '#000', 'stroke-width': 2.2 } : {};
  const y = kind === 'waiting' ? top + rowHeight * 0.86 - height / 2 : top + (rowHeight - height) / 2;
  return element('rect', { x: left, y, width: Math.max(right - left, 1.5), height, rx: Math.min(2, height / 4), ...STYLES[kind], ...outline, 'data-bar': id });
}

export const LEGEND_HEIGHT = 28;

export function legend(top: number): Content {
  let left = 12;
  const entry = (name: string, sample: (x: number) => Markup): Content => {
    const x = left;
    left += 46 + name.length * 6.3;
    return [sample(x), element('text', { x: x + 28, y: top + 15, fill: MUTED }, name)];
  };
  return [
    (Object.keys(BAR_NAMES) as BarKind[]).map((kind) => entry(BAR_NAMES[kind], (x) => barShape({ kind }, kind === 'committing' ? x + 18 : x, x + 22, kind === 'waiting' ? top - 8 : top, ROW_HEIGHT))),
    entry('critical path', (x) => element('rect', { x, y: top + 4.5, width: 22, height: 13, rx: 2, fill: 'none', stroke: '#000', 'stroke-width': 2.2 })),
    entry('needs', (x) => element('path', { d: `M${x},${top + 11}h22`, stroke: MUTED, 'marker-end': 'url(#arrow)' })),
  ];
}

/** The highest count within each pixel, so that a long run takes no more points than the chart is wide. */
function usageInView(usage: readonly [number, number][], x: TimeScale): [number, number][] {
  const [left = 0, right = 0] = x.range();
  const points: [number, number][] = [[left, 0]];
  let count = 0;
  for (const [time, next] of usage) {
    const [pixel, last] = [Math.min(Math.max(Math.round(x(time)), left), right), points.at(-1) as [number, number]];
    if (pixel > last[0] + 1 && count !== last[1]) points.push([last[0] + 1, count]);
    if (pixel > last[0]) points.push([pixel, next]);
    else last[1] = pixel === left ? next : Math.max(last[1], next);
    count = next;
    if (pixel === right) break;
  }
  return points;
}

/** The commands running over time, and the time axis. */
export function head(usage: readonly [number, number][], slots: number, x: TimeScale): Content {
  const most = Math.max(max(usage, ([, count]) => count) ?? 0, slots);
  const y = scaleLinear([0, most], [HEAD_HEIGHT - 24, 8]);
  const shape = area().curve(curveStepAfter).y0(y(0)).y1(([, count]) => y(count));
  const [left = 0, right = 0] = x.range();
  const seconds = x.copy().domain(x.domain().map((ms) => ms / 1000));
  return [
    element('text', { x: 12, y: 26, 'font-weight': 600 }, 'Cores in use'),
    element('text', { x: 12, y: 42, fill: MUTED }, `commands running; the dashes mark ${slots}`),
    [0, most].map((count) => element('text', { x: left - 8, y: y(count) + 4, 'text-anchor': 'end', fill: MUTED }, count)),
    element('path', { d: shape(usageInView(usage, x)) ?? '', fill: '#c5d3e6', stroke: '#34527a', 'stroke-width': 0.75 }),
    element('line', { x1: left, x2: right, y1: y(slots), y2: y(slots), stroke: MUTED, 'stroke-dasharray': '4 3' }),
    seconds.ticks(8).map((tick) => element('text', { x: seconds(tick), y: HEAD_HEIGHT - 6, 'text-anchor': 'middle', fill: MUTED, class: 'tick' }, `${seconds.tickFormat(8)(tick)} s`)),
  ];
}

function label({ place, text, width }: Row, middle: number): Content {
  const whole = width === undefined ? text : `(split ${width} ways) ${text}`;
  const [room, characters] = [LABEL_CHARACTERS - Math.max(place.length, 3), [...whole]];
  const shown = characters.length > room ? `${characters.slice(0, room - 1).join('')}…` : whole;
  const attributes = { x: 12, y: middle + 4, 'font-family': "ui-monospace, 'DejaVu Sans Mono', monospace", 'font-size': 11, 'xml:space': 'preserve' };
  return element('text', attributes, element('tspan', { fill: MUTED }, `${place.padStart(3)} `), shown);
}

export interface Window {
  x: TimeScale;
  rowHeight: number;
  /** Pixels of rows above the window, and its height. */
  scrolled: number;
  height: number;
}

export function body(rows: readonly Row[], { x, rowHeight, scrolled, height }: Window): Content {
  const [left = 0, right = 0] = x.range();
  const clamped = x.copy().clamp(true);
  const topOf = (index: number): number => index * rowHeight - scrolled;
  const isRoomy = rowHeight >= LEAST_LABELLED_HEIGHT;
  const [stripes, bars, arrows, labels]: [Content[], Content[], Content[], Content[]] = [[], [], [], []];
  const drawn = new Set<string>();
  for (let index = Math.max(Math.floor(scrolled / rowHeight), 0); index < rows.length && topOf(index) < height; index++) {
    const [row, top] = [rows[index] as Row, topOf(index)];
    if (isRoomy && index % 2 === 1) stripes.push(element('rect', { y: top, width: right + RIGHT_MARGIN, height: rowHeight, fill: '#f6f7f9' }));
    if (index % Math.ceil((isRoomy ? 1 : ROW_HEIGHT) / rowHeight) === 0) labels.push(label(row, top + Math.max(rowHeight, LEAST_LABELLED_HEIGHT) / 2));
    row.bars.forEach((bar, number) => {
      const [from, to] = [clamped(bar.start), clamped(bar.end)];
      // Where many rows share a pixel, one of each kind is enough.
      const spot = `${bar.kind} ${Math.round(top)} ${Math.round(from / 2)} ${Math.round(to / 2)}`;
      if (x(bar.end) < left || x(bar.start) > right || drawn.has(spot) || !(isRoomy || isWork(bar))) return;
      drawn.add(spot);
      bars.push(barShape(bar, from, to, top, rowHeight, `${index}.${number}`));
    });
    for (const other of isRoomy ? row.after : []) {
      const [from, to] = [x(usefulBar(rows[other])?.end ?? NaN), x(usefulBar(row)?.start ?? NaN)];
      const path = `M${from - 3},${topOf(other) + rowHeight * 0.8}V${top + rowHeight / 2}H${Math.max(to, from + 3)}`;
      if (from >= left && to >= left && Math.max(from, to) <= right) arrows.push(element('path', { d: path, fill: 'none', stroke: MUTED, 'marker-end': 'url(#arrow)', 'pointer-events': 'none' }));
    }
  }
  const grid = x.ticks(8).map((tick) => element('line', { x1: x(tick), x2: x(tick), y1: 0, y2: height, stroke: GRID }));
  return [stripes, grid, bars, arrows, labels];
}
