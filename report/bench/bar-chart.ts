/** One entry's medians and spread as an SVG bar chart. */
import { max } from 'd3-array';
import { scaleBand, scaleLinear } from 'd3-scale';

import { element, type Markup, svgDocument } from '../markup';
import { figuresOf } from './figures';
import type { Measurement } from './measure';

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [720, 160, 130, 44, 34];

export function barChart(measurement: Measurement): string {
  const figures = figuresOf(measurement);
  const bottom = TOP + ROW * figures.length;
  const x = scaleLinear([0, max(figures, ({ slowest }) => slowest) ?? 1], [LEFT, WIDTH - RIGHT]).nice();
  const y = scaleBand(figures.map(({ mode }) => mode), [TOP, bottom]).padding(0.3);
  const ticks = x.ticks(5).flatMap((tick): Markup[] => [
    element('line', { x1: x(tick), x2: x(tick), y1: TOP, y2: bottom, stroke: '#e3e6ea' }),
    element('text', { x: x(tick), y: bottom + 16, 'text-anchor': 'middle', fill: '#5b6470' }, `${x.tickFormat(5)(tick)} s`),
  ]);
  const bars = figures.flatMap(({ mode, median, fastest, slowest, speedUp }): Markup[] => {
    const middle = (y(mode) ?? 0) + y.bandwidth() / 2;
    return [
      element('text', { x: LEFT - 10, y: middle + 4, 'text-anchor': 'end' }, mode),
      element('rect', { x: LEFT, y: y(mode), width: x(median) - LEFT, height: y.bandwidth(), rx: 2, fill: mode.startsWith('hs') ? '#1b9e77' : '#9aa4b1' }),
      element('path', { d: `M${x(fastest)},${middle - 5}v10v-5H${x(slowest)}v-5v10`, stroke: '#1c2128', fill: 'none' }),
      element('text', { x: x(slowest) + 8, y: middle + 4 }, `${median.toFixed(2)} s, ${speedUp.toFixed(2)}x`),
    ];
  });
  const title = element('text', { x: 16, y: 26, 'font-size': 15, 'font-weight': 600 }, `${measurement.name}: median time, with the fastest and slowest run`);
  return svgDocument(WIDTH, bottom + 30, [title, ...ticks, ...bars]);
}
