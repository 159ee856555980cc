/**
 * hs-bench: runs each entry of a config under bash and hs, compares the results and reports the
 * times.
 */
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

import { installed } from '../../system/installation';
import { readNamedFile } from '../../system/named-file';
import { parseCommandLine, runCommand, UsageError } from '../command-line';
import { barChart } from './bar-chart';
import { ConfigError, type Entry, parseConfig } from './config';
import { csvOfMeasurements, describeMeasurement, isEstimateOff } from './figures';
import { measure, type Measurement, type Settings } from './measure';

const HELP = `Usage: hs-bench [OPTION]... [CONFIG.json]
Runs each entry under bash and hs in turn, compares the results and reports the times.
Without a config, runs the suite that comes with hs. Status 1: a result differed. \
Status 2: bad input.

  --runs N            rounds per entry (default: 3)
  --only REGEX        only the entries whose names match
  --output DIR        where charts and logs go (default: hs-bench-results)
  --no-plots          write no bar charts or Gantt charts
  --no-logs           write no logs
  --csv-output        also write results.csv
  --sandbox-killing   also measure hs --sandbox-killing
  --check-estimate    compare the report's estimate with bash's time; status 1 if a fifth off`;

const SWITCH = { type: 'boolean' } as const;
const OPTIONS = {
  runs: { type: 'string', default: '3' },
  only: { type: 'string', default: '' },
  output: { type: 'string', default: 'hs-bench-results' },
  'no-plots': SWITCH,
  'no-logs': SWITCH,
  'csv-output': SWITCH,
  'sandbox-killing': SWITCH,
  'check-estimate': SWITCH,
} as const;

/** Makes the message of a ConfigError say where the fault is. */
function at<Result>(place: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof ConfigError ? new UsageError(`${place}: ${error.message}`) : error;
  }
}

/** Names that are safe as file names, and differ from each other. */
function fileStems(entries: readonly Entry[]): Map<Entry, string> {
  const taken = new Set<string>();
  return new Map(
    entries.map((entry, index) => {
      const plain = entry.name
        .replace(/[^\p{L}\p{N}_-]+/gu, '-')
        .replace(/^-+/, '')
        .slice(0, 60);
      const stem = plain === '' || taken.has(plain) ? `${plain}.${index + 1}` : plain;
      taken.add(stem);
      return [entry, stem];
    }),
  );
}

type Choices = ReturnType<typeof parseCommandLine<typeof OPTIONS>>['values'];

/** `stem` begins the paths of the entry's chart and log. */
function settingsFor(choices: Choices, config: string, stem: string): Settings {
  const recordingOptions: string[] = [];
  if (!choices['no-plots']) recordingOptions.push('--report', `${stem}-gantt.html`);
  if (!choices['no-logs']) recordingOptions.push('-d', '2', '--log-file', `${stem}.log`);
  return {
    configDir: dirname(config),
    runs: Number(choices.runs),
    sandboxKilling: choices['sandbox-killing'] === true,
    checksEstimate: choices['check-estimate'] === true,
    recordingOptions,
  };
}

runCommand('hs-bench', () => {
  const { values, positionals } = parseCommandLine(OPTIONS, HELP, 1);
  if (!/^[1-9]\d*$/.test(values.runs)) {
    throw new UsageError(`--runs takes a whole number from 1, not '${values.runs}'`);
  }
  const config = resolve(positionals[0] ?? installed('bench/suite.json'));
  const all = at(config, () => parseConfig(readNamedFile(config)));
  const entries = all.filter(({ name }) => new RegExp(values.only).test(name));
  if (entries.length === 0) throw new UsageError(`no entry's name matches '${values.only}'`);
  const output = resolve(values.output);
  const writesFiles = !values['no-plots'] || !values['no-logs'] || values['csv-output'];
  if (writesFiles) mkdirSync(output, { recursive: true });

  // Ctrl-C ends the running command, and the copies are removed on the way out.
  process.on('SIGINT', () => undefined);
  const stems = fileStems(all);
  const measurements: Measurement[] = [];
  for (const entry of entries) {
    const stem = join(output, stems.get(entry) ?? '');
    if (!values['no-logs']) rmSync(`${stem}.log`, { force: true });
    const place = `${config}: entry ${all.indexOf(entry) + 1} (${JSON.stringify(entry.name)})`;
    const measurement = at(place, () => measure(entry, settingsFor(values, config, stem)));
    measurements.push(measurement);
    console.log(describeMeasurement(measurement));
    if (!values['no-plots']) writeFileSync(`${stem}-times.svg`, barChart(measurement));
    if (values['csv-output']) {
      writeFileSync(join(output, 'results.csv'), csvOfMeasurements(measurements));
    }
  }
  const hasDifference = measurements.some(({ differences }) => differences.length > 0);
  return hasDifference || measurements.some(isEstimateOff) ? 1 : 0;
});
