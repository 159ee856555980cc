/** Draws what stands above the chart's rows. */
import { max } from 'd3-array';
import { scaleLinear } from 'd3-scale';
import { area, curveStepAfter } from 'd3-shape';

import { CRITICAL, MUTED, type TimeScale } from './gantt';
import { type Content, element } from './markup';
import { type Bar, type Row, type RunModel, usefulBar } from './run-model';

export const HEAD_HEIGHT = 106;
const PATH_TOP = 62;
const PATH_HEIGHT = 18;
const DIGIT_WIDTH = 7;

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

/** The commands on the critical path in one line, each with its line number if that fits. */
function criticalPath(rows: readonly Row[], x: TimeScale): Content {
  const clamped = x.copy().clamp(true);
  const pieces: Content[] = [];
  let drawnTo = -Infinity;
  const barOf = (row: Row): Bar => usefulBar(row) as Bar;
  const critical = rows
    .filter((row) => usefulBar(row)?.isCritical)
    .sort((a, b) => barOf(a).start - barOf(b).start);
  for (const [index, row] of critical.entries()) {
    const { start, end } = barOf(row);
    const takenOverAt = usefulBar(critical[index + 1])?.start ?? end;
    const left = Math.max(clamped(start), drawnTo);
    const right = clamped(Math.min(end, takenOverAt));
    // Short commands still get their pixel.
    if (right <= left) continue;
    const width = Math.max(right - left, 1);
    drawnTo = left + width;
    const gap = width > 3 ? 1 : 0;
    const shape = { x: left, y: PATH_TOP, width: width - gap, height: PATH_HEIGHT, fill: CRITICAL };
    pieces.push(element('rect', shape));
    const fits = (text: string): boolean => width >= (text.length + 0.5) * DIGIT_WIDTH;
    const label = [row.place, row.place.replace(/.*:/, ':')].find(fits);
    if (label === undefined) continue;
    const style = { y: PATH_TOP + 13, 'text-anchor': 'middle', fill: '#fff', 'font-size': 11 };
    pieces.push(element('text', { x: left + width / 2, ...style }, label));
  }
  return [
    element('text', { x: 12, y: PATH_TOP + 13, 'font-weight': 600 }, 'Critical path, by line'),
    element('g', { id: 'critical-path' }, pieces),
  ];
}

/** The commands running over time, the critical path and the time axis. */
export function head(
  { rows, run: { slots } }: RunModel,
  usage: readonly [number, number][],
  x: TimeScale,
): Content {
  const most = Math.max(max(usage, ([, count]) => count) ?? 0, slots);
  const y = scaleLinear([0, most], [PATH_TOP - 8, 8]);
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
    criticalPath(rows, x),
    timeAxis(x),
  ];
}
