/** Runs in the report's page: zooming, scrolling and the details under the pointer. */
import { scaleLinear } from 'd3-scale';
import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom, zoomIdentity } from 'd3-zoom';

import { formatMs, usageOf } from '../findings';
import { body, LABEL_WIDTH, RIGHT_MARGIN, ROW_HEIGHT } from '../gantt';
import { head } from '../gantt-head';
import { type Lane, lanePerRow, lanesByNode } from '../lanes';
import { element, render } from '../markup';
import { type Bar, BAR_NAMES, lengthOf, type Row, type RunModel } from '../run-model';

const TALLEST_VIEW = 620;
const SHORTEST_SPAN_MS = 5;

const find = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
const model = JSON.parse(find('run').textContent) as RunModel;
const usage = usageOf(model);
const scroller = find('scroller');
const tip = find('tip');
const fitRows = find('fit') as HTMLInputElement;
const groupRows = find('group') as HTMLInputElement;
let lanes: Lane[] = [];
let viewHeight = ROW_HEIGHT;
let transform = zoomIdentity;

const wholeScale = () =>
  scaleLinear([0, model.wallMs], [LABEL_WIDTH, scroller.clientWidth - RIGHT_MARGIN]);

/** Only the rows in view are drawn, so the number of rows does not matter. */
function draw(): void {
  const rowHeight = fitRows.checked ? viewHeight / Math.max(lanes.length, 1) : ROW_HEIGHT;
  const x = transform.rescaleX(wholeScale());
  find('spacer').style.height = `${Math.max(lanes.length * rowHeight - viewHeight, 0)}px`;
  find('head').innerHTML = render(head(model, usage, x));
  find('rows').innerHTML = render(
    body(model.rows, lanes, { x, rowHeight, scrolled: scroller.scrollTop, height: viewHeight }),
  );
}

function details(row: Row, bar: Bar): string {
  const needed = new Set(row.after.map((index) => model.rows[index]?.place));
  const facts = [
    `${BAR_NAMES[bar.kind]}${bar.isCritical ? ', on the critical path' : ''}`,
    `${formatMs(lengthOf(bar))}, from ${formatMs(bar.start)}`,
    bar.host && `on ${bar.host}`,
    bar.reason && `because ${bar.reason}`,
    bar.cpuMs !== undefined && `CPU time ${formatMs(bar.cpuMs)}`,
    bar.peakBytes !== undefined && `peak memory ${(bar.peakBytes / 2 ** 20).toFixed(1)} MiB`,
    row.width !== undefined && `split ${row.width} ways`,
    needed.size > 0 && `needs line ${[...needed].join(', ')}`,
    (row.status ?? 0) > 0 && `status ${row.status}`,
  ];
  return render([
    element('code', {}, `line ${row.place}: ${row.text}`),
    facts.map((fact) => (fact ? element('div', {}, fact) : undefined)),
  ]);
}

function showDetails({ target, clientX, clientY }: PointerEvent): void {
  const [rowIndex = -1, barIndex = -1] =
    (target as SVGElement).dataset.bar?.split('.').map(Number) ?? [];
  const row = model.rows[rowIndex];
  const bar = row?.bars[barIndex];
  tip.hidden = !row || !bar;
  if (!row || !bar) return;
  tip.innerHTML = details(row, bar);
  tip.style.left = `${Math.max(Math.min(clientX + 14, innerWidth - tip.offsetWidth - 20), 0)}px`;
  const fitsBelow = clientY + 18 + tip.offsetHeight < innerHeight;
  tip.style.top = `${fitsBelow ? clientY + 18 : clientY - tip.offsetHeight - 10}px`;
}

const area = (): [[number, number], [number, number]] => [
  [LABEL_WIDTH, 0],
  [scroller.clientWidth - RIGHT_MARGIN, viewHeight],
];
const zooming = zoom<HTMLElement, unknown>()
  .scaleExtent([1, Math.max(model.wallMs / SHORTEST_SPAN_MS, 1)])
  .extent(area)
  // The plain wheel scrolls the rows.
  .filter((event: WheelEvent) =>
    event.type === 'wheel' ? event.ctrlKey || event.metaKey : !event.button,
  )
  .wheelDelta((event: WheelEvent) => -Math.max(Math.min(event.deltaY, 40), -40) * 0.015)
  .on('zoom', (event: D3ZoomEvent<HTMLElement, unknown>) => {
    transform = event.transform;
    draw();
  });
const chart = select(scroller).call(zooming.translateExtent(area()));

function lanesInView(): Lane[] {
  if (fitRows.checked) return lanes;
  const first = Math.floor(scroller.scrollTop / ROW_HEIGHT);
  return lanes.slice(first, first + Math.ceil(viewHeight / ROW_HEIGHT));
}

/** Brings the rows that are in view into view in time as well. */
function zoomToRows(): void {
  const bars = lanesInView().flatMap((lane) => lane.bars.map(({ bar }) => bar));
  const start = bars.reduce((earliest, bar) => Math.min(earliest, bar.start), model.wallMs);
  const end = bars.reduce((latest, bar) => Math.max(latest, bar.end), 0);
  const spanMs = Math.max((end - start) * 1.04, SHORTEST_SPAN_MS);
  const scale = Math.min(model.wallMs / spanMs, model.wallMs);
  if (scale <= 1) return;
  const scaled = zoomIdentity.translate(LABEL_WIDTH, 0).scale(scale);
  zooming.transform(chart, scaled.translate(-wholeScale()(start), 0));
}

function layOut(): void {
  lanes = groupRows.checked ? lanesByNode(model.rows) : lanePerRow(model.rows);
  viewHeight = Math.min(Math.max(lanes.length, 1) * ROW_HEIGHT, TALLEST_VIEW);
  scroller.style.height = `${viewHeight}px`;
  find('rows').style.height = scroller.style.height;
  fitRows.checked = lanes.length * ROW_HEIGHT > 4 * TALLEST_VIEW;
  zooming.translateExtent(area());
  draw();
}

find('zoom-in').onclick = () => zooming.scaleBy(chart, 2);
find('zoom-out').onclick = () => zooming.scaleBy(chart, 0.5);
find('zoom-rows').onclick = zoomToRows;
find('zoom-reset').onclick = () => zooming.transform(chart, zoomIdentity);
groupRows.onchange = layOut;
fitRows.onchange = draw;
scroller.onscroll = draw;
scroller.onpointermove = showDetails;
scroller.onpointerleave = () => (tip.hidden = true);
addEventListener('resize', () => {
  zooming.translateExtent(area());
  draw();
});
layOut();
