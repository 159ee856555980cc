/** One entry's medians and spread as an SVG bar chart. */
import { max } from 'd3-array';
import { scaleBand, type ScaleBand, scaleLinear, type ScaleLinear } from 'd3-scale';

import { element, type Markup, svgDocument } from '../markup';
import { type Figures, figuresOf } from './figures';
import type { Measurement } from './measure';

const WIDTH = 720;
const LEFT = 160;
const RIGHT = 130;
const TOP = 44;
const ROW = 34;

type Seconds = ScaleLinear<number, number>;

function axis(x: Seconds, bottom: number): Markup[] {
  const format = x.tickFormat(5);
  const labelStyle = { y: bottom + 16, 'text-anchor': 'middle', fill: '#5b6470' };
  return x
    .ticks(5)
    .flatMap((tick) => [
      element('line', { x1: x(tick), x2: x(tick), y1: TOP, y2: bottom, stroke: '#e3e6ea' }),
      element('text', { x: x(tick), ...labelStyle }, `${format(tick)} s`),
    ]);
}

function bar(figures: Figures, x: Seconds, y: ScaleBand<string>): Markup[] {
  const { mode, median, fastest, slowest, speedUp } = figures;
  const middle = (y(mode) ?? 0) + y.bandwidth() / 2;
  const spread = `M${x(fastest)},${middle - 5}v10v-5H${x(slowest)}v-5v10`;
  const caption = `${median.toFixed(2)} s, ${speedUp.toFixed(2)}x`;
  return [
    element('text', { x: LEFT - 10, y: middle + 4, 'text-anchor': 'end' }, mode),
    element('rect', {
      x: LEFT,
      y: y(mode),
      width: x(median) - LEFT,
      height: y.bandwidth(),
      rx: 2,
      fill: mode.startsWith('hs') ? '#1b9e77' : '#9aa4b1',
    }),
    element('path', { d: spread, stroke: '#1c2128', fill: 'none' }),
    element('text', { x: x(slowest) + 8, y: middle + 4 }, caption),
  ];
}

export function barChart(measurement: Measurement): string {
  const figures = figuresOf(measurement);
  const bottom = TOP + ROW * figures.length;
  const longest = max(figures, ({ slowest }) => slowest) ?? 1;
  const modes = figures.map(({ mode }) => mode);
  const x = scaleLinear([0, longest], [LEFT, WIDTH - RIGHT]).nice();
  const y = scaleBand(modes, [TOP, bottom]).padding(0.3);
  const title = element(
    'text',
    { x: 16, y: 26, 'font-size': 15, 'font-weight': 600 },
    `${measurement.name}: median time, with the fastest and slowest run`,
  );
  const bars = figures.map((ofMode) => bar(ofMode, x, y));
  return svgDocument(WIDTH, bottom + 30, [title, axis(x, bottom), bars]);
}
