/** hs-report: draws a run from the history. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';

import { printable } from '../common/reasons';
import { History, type Run } from '../history/history';
import { cacheFolder, parseCommandLine, runCommand, UsageError } from './command-line';
import { formatMs } from './findings';
import { writeReport } from './formats';

const HELP = `Usage: hs-report [-o FILE] [RUN]
       hs-report --list
Draws the last run of hs, or the one numbered RUN.

  -o, --output FILE   ends in .html (default: hs-report.html), .svg, .csv, or .json for Perfetto
      --list          show the runs that the history holds`;

const NO_RUNS =
  'no run has been recorded; hs records those in which a command takes half a second or more';

function openHistory(): History {
  const path = join(cacheFolder(), 'history.db');
  if (!existsSync(path)) throw new UsageError(NO_RUNS);
  try {
    return History.open(path, false);
  } catch (error) {
    throw new UsageError(`cannot read ${path}: ${(error as Error).message.split('\n')[0]}`);
  }
}

function describeRun({ id, startedAt, endedAt, script }: Run): string {
  const started = new Date(startedAt).toLocaleString('sv');
  const took = endedAt === null ? 'unfinished' : formatMs(endedAt - startedAt);
  return [String(id).padStart(5), started, took.padStart(12), printable(script)].join('  ');
}

runCommand('hs-report', () => {
  const { values, positionals } = parseCommandLine(
    {
      output: { type: 'string', short: 'o', default: 'hs-report.html' },
      list: { type: 'boolean' },
    },
    HELP,
    1,
  );
  const history = openHistory();
  const runs = history.runs();
  const [wanted] = positionals;
  const run = wanted === undefined ? runs[0] : runs.find(({ id }) => String(id) === wanted);
  if (runs.length === 0) throw new UsageError(NO_RUNS);
  if (!run) throw new UsageError(`the history has no run '${wanted}'; see hs-report --list`);
  if (values.list) {
    console.log(runs.map(describeRun).join('\n'));
  } else {
    writeReport(values.output, run, history.eventsOf(run.id));
    console.log(printable(values.output));
  }
  return 0;
});
