/** A measurement's figures, as a table for the terminal and as CSV. */
import { max, median, min } from 'd3-array';

import { printable } from '../../common/reasons';
import { csvOf } from '../csv';
import type { Measurement } from './measure';

const ESTIMATE_TOLERANCE = 1 / 5;

export interface Figures {
  mode: string;
  median: number;
  fastest: number;
  slowest: number;
  speedUp: number;
}

/** Ratios are taken within each round, so that a machine that drifts affects both sides alike. */
const medianRatio = (above: readonly number[], below: readonly number[]): number =>
  median(above.map((seconds, round) => seconds / (below[round] ?? NaN))) ?? NaN;

export function figuresOf({ seconds }: Measurement): Figures[] {
  return [...seconds].map(([mode, times]) => ({
    mode,
    median: median(times) ?? NaN,
    fastest: min(times) ?? NaN,
    slowest: max(times) ?? NaN,
    speedUp: medianRatio(seconds.get('bash') ?? [], times),
  }));
}

function describeFigures(figures: Figures, { seconds }: Measurement): string {
  const { mode, median, fastest, slowest, speedUp } = figures;
  const columns = [
    `${mode.padEnd(21)}${median.toFixed(3).padStart(8)} s`,
    `(${fastest.toFixed(3)} to ${slowest.toFixed(3)})`,
    `${speedUp.toFixed(2)}x`,
  ];
  const twin = seconds.get('twin');
  if (twin && mode.startsWith('hs')) {
    columns.push(`${medianRatio(seconds.get(mode) ?? [], twin).toFixed(2)} times the twin's time`);
  }
  if (mode === 'hs --cache') {
    const ratio = medianRatio(seconds.get(mode) ?? [], seconds.get('hs') ?? []);
    columns.push(`${ratio.toFixed(2)} times hs's time`);
  }
  return `  ${columns.join('  ')}`;
}

const estimateRatio = ({ estimates, seconds }: Measurement): number =>
  medianRatio(estimates, seconds.get('bash') ?? []);

export function isEstimateOff(measurement: Measurement): boolean {
  return Math.abs(estimateRatio(measurement) - 1) > ESTIMATE_TOLERANCE;
}

function describeEstimate(measurement: Measurement): string {
  const estimate = (median(measurement.estimates) ?? NaN).toFixed(3).padStart(8);
  const ratio = `${estimateRatio(measurement).toFixed(2)} times bash's time`;
  const verdict = isEstimateOff(measurement) ? '  OFF by more than a fifth' : '';
  return `  ${'estimate of bash'.padEnd(21)}${estimate} s  ${ratio}${verdict}`;
}

function describeSizes({ storeBytes, outputBytes }: NonNullable<Measurement['sizes']>): string {
  const megabytes = (storeBytes / 1e6).toFixed(3).padStart(8);
  const ratio =
    outputBytes > 0 ? `  ${(storeBytes / outputBytes).toFixed(2)} times the outputs` : '';
  return `  ${'store'.padEnd(21)}${megabytes} MB${ratio}`;
}

export function describeMeasurement(measurement: Measurement): string {
  const { name, status, differences } = measurement;
  const rows = figuresOf(measurement).map((figures) => describeFigures(figures, measurement));
  if (measurement.estimates.length > 0) rows.push(describeEstimate(measurement));
  if (measurement.sizes) rows.push(describeSizes(measurement.sizes));
  const notes = differences.slice(0, 10).map((difference) => `DIFFERENT: ${difference}`);
  if (status !== '0') notes.push(`note: under bash it ends with ${status}`);
  return [printable(name), ...rows, ...notes.map((note) => `  ${printable(note)}`)].join('\n');
}

export function csvOfMeasurements(measurements: readonly Measurement[]): string {
  const rows = measurements.flatMap((measurement) =>
    figuresOf(measurement).map(({ mode, median, fastest, slowest, speedUp }) => [
      measurement.name,
      mode,
      median,
      fastest,
      slowest,
      speedUp,
      measurement.differences.length === 0 ? 'yes' : 'no',
    ]),
  );
  return csvOf([
    ['name', 'mode', 'median_s', 'min_s', 'max_s', 'speed_up', 'same_result'],
    ...rows,
  ]);
}
