/** The report as one HTML file that needs nothing else. */
import { createHash } from 'node:crypto';

import { printable } from '../common/reasons';
import {
  type CommandTotals,
  formatMs,
  headlineOf,
  obstaclesOf,
  totalsOf,
  verdictOf,
} from './findings';
import { definitions, legend, LEGEND_HEIGHT } from './gantt';
import { HEAD_HEIGHT } from './gantt-head';
import { type Content, element, render, trusted } from './markup';
import type { RunModel } from './run-model';
import { STYLE } from './style';

const MOST_TABLE_ROWS = 500;

function subtitle({ run }: RunModel): string {
  const ending = run.endedAt === null ? '; it had not ended, or was cut off' : '';
  const dropped =
    run.droppedCount > 0
      ? `; its last ${run.droppedCount.toLocaleString('en')} events were not kept`
      : '';
  const started = new Date(run.startedAt).toISOString().replace(/T(.*)\..*/, ' $1 UTC');
  return `${printable(run.script)}, started ${started}${ending}${dropped}`;
}

function obstacles(model: RunModel): Content {
  const found = obstaclesOf(model);
  const verdict = verdictOf(model, found.length > 0);
  const items = found.map((text) => element('li', {}, text));
  return [
    verdict && element('p', { id: 'verdict' }, verdict),
    items.length > 0 ? element('ol', { id: 'obstacles' }, items) : undefined,
  ];
}

function chart(model: RunModel): Content {
  const button = (id: string, text: string): Content => element('button', { id }, text);
  const tools = [
    [
      button('zoom-in', 'Zoom in'),
      button('zoom-out', 'Zoom out'),
      button('zoom-rows', 'Zoom to these rows'),
      button('zoom-reset', 'Whole run'),
    ],
    element('label', {}, trusted('<input type="checkbox" id="group" checked>'), ' Group by line'),
    element('label', {}, trusted('<input type="checkbox" id="fit">'), ' Show all rows'),
    element('span', { class: 'note' }, 'Ctrl + wheel zooms, dragging pans, hovering explains.'),
  ];
  const scroller = element(
    'div',
    { id: 'scroller', tabindex: 0 },
    element('svg', {
      id: 'rows',
      role: 'img',
      'aria-label': 'Gantt chart; the table below has the same commands',
    }),
    element('div', { id: 'spacer' }),
  );
  const key = element('svg', { height: LEGEND_HEIGHT + 4 }, definitions(), legend(5, model.rows));
  return [
    element('div', { class: 'tools' }, tools),
    element(
      'div',
      { class: 'chart' },
      element('svg', { id: 'head', height: HEAD_HEIGHT }),
      scroller,
      key,
    ),
  ];
}

function tableRow(tag: 'th' | 'td', contents: Content[]): Content {
  const cells = contents.map((content) => element(tag, {}, content));
  return element('tr', {}, cells);
}

function totalsRow({ place, text, runs, ranAhead, meanMs, lostMs }: CommandTotals): Content {
  const mean = runs > 0 ? formatMs(meanMs) : '';
  const lost = lostMs > 0 ? formatMs(lostMs) : '';
  return tableRow('td', [place, element('code', {}, text), runs, ranAhead, mean, lost]);
}

function table(model: RunModel): Content {
  const totals = totalsOf(model);
  const header = tableRow('th', ['line', 'command', 'runs', 'ran ahead', 'mean time', 'time lost']);
  const shown = element('table', {}, header, totals.slice(0, MOST_TABLE_ROWS).map(totalsRow));
  if (totals.length <= MOST_TABLE_ROWS) return shown;
  const note = `These are the ${MOST_TABLE_ROWS} costliest of ${totals.length}.`;
  return [shown, element('p', { class: 'note' }, `${note} The CSV report has all.`)];
}

function headline(model: RunModel): Content {
  const figures = headlineOf(model).map(([label, value]) =>
    element('div', {}, element('dt', {}, label), element('dd', {}, value)),
  );
  return element('dl', {}, figures);
}

/** The model, for the page's script. */
function embeddedModel(model: RunModel): Content {
  const json = JSON.stringify(model, (key, value: unknown) => {
    if (key === 'cause' || key === 'activity') return undefined;
    return typeof value === 'number' ? Math.round(value * 100) / 100 : value;
  });
  const data = trusted(json.replaceAll('<', '\\u003c'));
  return element('script', { id: 'run', type: 'application/json' }, data);
}

/** The page may run this script and nothing else. */
function securityPolicy(script: string): Content {
  const digest = createHash('sha256').update(script).digest('base64');
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${digest}'`;
  return trusted(`<meta http-equiv="Content-Security-Policy" content="${policy}">`);
}

/** `script` is report/page/main.ts, bundled. */
export function htmlReport(model: RunModel, script: string): string {
  const name = printable(model.run.script).replace(/.*\//, '');
  const head = [
    trusted('<meta charset="utf-8">'),
    securityPolicy(script),
    element('title', {}, `hs: ${name}`),
    element('style', {}, trusted(STYLE)),
  ];
  const body = [
    element('h1', {}, name),
    element('p', { class: 'note' }, subtitle(model)),
    headline(model),
    [element('h2', {}, 'What held it back'), obstacles(model)],
    [element('h2', {}, 'Timeline'), chart(model)],
    [element('h2', {}, 'Commands'), table(model)],
    element('div', { id: 'tip', hidden: '' }),
    embeddedModel(model),
    element('script', {}, trusted(script)),
  ];
  const page = element(
    'html',
    { lang: 'en' },
    element('head', {}, head),
    element('body', {}, body),
  );
  return `<!doctype html>\n${render(page)}\n`;
}
