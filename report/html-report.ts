/** The report as one HTML file that needs nothing else. */
import { createHash } from 'node:crypto';

import { formatMs, headlineOf, obstaclesOf, totalsOf } from './findings';
import { definitions, HEAD_HEIGHT, legend, LEGEND_HEIGHT } from './gantt';
import { type Content, element, FONT, render, trusted } from './markup';
import { printable } from './reasons';
import type { RunModel } from './run-model';

const MOST_TABLE_ROWS = 500;
const STYLE = `
body { font: 14px/1.45 ${FONT}; color: #1c2128; background: #fff; max-width: 1240px; min-width: 900px; margin: 0 auto; padding: 24px 28px 48px; }
h1 { font-size: 22px; margin: 0; overflow-wrap: anywhere; } h2 { font-size: 16px; margin: 28px 0 8px; }
.note, dt, th { color: #5b6470; font-weight: 400; } .note { margin: 2px 0; overflow-wrap: anywhere; }
dl { display: flex; gap: 12px; margin: 20px 0 0; } dd { margin: 0; font-size: 22px; font-weight: 600; }
dl div { flex: 1; padding: 10px 14px; background: #f6f7f9; border-radius: 6px; }
ol { margin: 0; padding-left: 22px; } li { margin: 3px 0; overflow-wrap: anywhere; }
.tools { display: flex; gap: 6px; align-items: center; margin-bottom: 8px; } .tools .note { margin-left: auto; } label { margin-left: 8px; }
button { font: inherit; padding: 3px 12px; border: 1px solid #c9ced6; border-radius: 5px; background: #fff; cursor: pointer; }
.chart { border: 1px solid #d9dde3; border-radius: 6px; } svg { display: block; width: 100%; font-size: 12px; fill: #1c2128; }
#scroller { overflow-y: scroll; cursor: grab; border-block: 1px solid #d9dde3; } #rows { position: sticky; top: 0; }
#tip { position: fixed; max-width: 460px; padding: 8px 11px; background: #1c2128; color: #fff; border-radius: 6px; font-size: 13px; pointer-events: none; overflow-wrap: anywhere; }
code { font: 12px ui-monospace, 'DejaVu Sans Mono', monospace; overflow-wrap: anywhere; } #tip code { display: block; margin-bottom: 4px; color: #b8e6d3; }
table { border-collapse: collapse; width: 100%; } th, td { padding: 4px 10px; border-bottom: 1px solid #e3e6ea; text-align: right; white-space: nowrap; }
tr > :nth-child(2) { text-align: left; white-space: normal; width: 100%; }`;

function subtitle({ run }: RunModel): string {
  const ending = run.endedAt === null ? '; it had not ended, or was cut off' : '';
  const dropped = run.droppedCount > 0 ? `; its last ${run.droppedCount.toLocaleString('en')} events were not kept` : '';
  return `${printable(run.script)}, started ${new Date(run.startedAt).toISOString().replace(/T(.*)\..*/, ' $1 UTC')}${ending}${dropped}`;
}

function obstacles(model: RunModel): Content {
  const found = obstaclesOf(model);
  const nothing = model.rows.length === 0 ? 'No command took long enough for hs to follow it.' : 'Nothing stands out: the cores were busy, and little work was thrown away.';
  return found.length > 0 ? element('ol', { id: 'obstacles' }, found.map((text) => element('li', {}, text))) : element('p', {}, nothing);
}

function chart(): Content {
  const button = (id: string, text: string): Content => element('button', { id }, text);
  const tools = [
    [button('zoom-in', 'Zoom in'), button('zoom-out', 'Zoom out'), button('zoom-rows', 'Zoom to these rows'), button('zoom-reset', 'Whole run')],
    element('label', {}, trusted('<input type="checkbox" id="fit">'), ' Show all rows'),
    element('span', { class: 'note' }, 'Ctrl + wheel zooms, dragging pans, hovering explains.'),
  ];
  const scroller = element('div', { id: 'scroller', tabindex: 0 }, element('svg', { id: 'rows', role: 'img', 'aria-label': 'Gantt chart; the table below has the same commands' }), element('div', { id: 'spacer' }));
  const key = element('svg', { height: LEGEND_HEIGHT + 4 }, definitions(), legend(5));
  return [element('div', { class: 'tools' }, tools), element('div', { class: 'chart' }, element('svg', { id: 'head', height: HEAD_HEIGHT }), scroller, key)];
}

function table(model: RunModel): Content {
  const totals = totalsOf(model);
  const row = (tag: string, cells: Content[]): Content => element('tr', {}, cells.map((cell) => element(tag, {}, cell)));
  const rows = totals.slice(0, MOST_TABLE_ROWS).map(({ place, text, runs, ranAhead, meanMs, lostMs }) =>
    row('td', [place, element('code', {}, text), runs, ranAhead, runs > 0 ? formatMs(meanMs) : '', lostMs > 0 ? formatMs(lostMs) : '']),
  );
  const rest = totals.length > MOST_TABLE_ROWS ? element('p', { class: 'note' }, `These are the ${MOST_TABLE_ROWS} costliest of ${totals.length}. The CSV report has all.`) : undefined;
  return [element('table', {}, row('th', ['line', 'command', 'runs', 'ran ahead', 'mean time', 'time lost']), rows), rest];
}

/** `script` is report/page/main.ts, bundled. */
export function htmlReport(model: RunModel, script: string): string {
  const name = printable(model.run.script).replace(/.*\//, '');
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash('sha256').update(script).digest('base64')}'`;
  const data = JSON.stringify(model, (key, value: unknown) => (key === 'cause' ? undefined : typeof value === 'number' ? Math.round(value * 100) / 100 : value));
  const head = [trusted(`<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="${policy}">`), element('title', {}, `hs: ${name}`), element('style', {}, trusted(STYLE))];
  const body = [
    element('h1', {}, name),
    element('p', { class: 'note' }, subtitle(model)),
    element('dl', {}, headlineOf(model).map(([label, value]) => element('div', {}, element('dt', {}, label), element('dd', {}, value)))),
    [element('h2', {}, 'What held it back'), obstacles(model)],
    [element('h2', {}, 'Timeline'), chart()],
    [element('h2', {}, 'Commands'), table(model)],
    element('div', { id: 'tip', hidden: '' }),
    element('script', { id: 'run', type: 'application/json' }, trusted(data.replaceAll('<', '\\u003c'))),
    element('script', {}, trusted(script)),
  ];
  return `<!doctype html>\n${render(element('html', { lang: 'en' }, element('head', {}, head), element('body', {}, body)))}\n`;
}
