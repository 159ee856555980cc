/** The values that options take. A message goes on from the option's name. */
import { constants } from 'node:os';

import { kindAt, readText } from '../files';
import { ParallelError } from '../messages';

/** GNU's -j 0 means as many as the limit on open files allows. */
export const UNLIMITED_JOBS = 250;
/** The most that hs-job can be told. */
export const LARGEST_INT = 2 ** 31 - 1;

export function matching(pattern: RegExp, value: string, wanted: string): RegExpExecArray {
  const match = pattern.exec(value);
  if (!match) throw new ParallelError(`takes ${wanted}, not '${value}'`);
  return match;
}

export const nonEmpty = (value: string): string => matching(/^.+$/s, value, 'a value')[0];

export const integer = (value: string): number =>
  Number(matching(/^-?\d+$/, value, 'a whole number')[0]);

function withUnit(value: string, wanted: string): number {
  const [, number, unit = '', binary] = matching(/^(\d+(?:\.\d+)?)([kmgtp]?)(i?)$/i, value, wanted);
  const power = unit === '' ? 0 : 'kmgtp'.indexOf(unit.toLowerCase()) + 1;
  const base = binary || unit === unit.toUpperCase() ? 1024 : 1000;
  return Math.ceil(Number(number) * base ** power);
}

export const size = (value: string): number => withUnit(value, 'a size such as 10M');
export const count = (value: string): number => withUnit(value, 'a whole number');

/** Counting starts a program, so it is done only where the count is needed. */
export type ByCores = (cores: () => number) => number;

export function byCores(value: string): ByCores {
  const form = /^([+-]?)(\d+(?:\.\d+)?)(%?)$/;
  const [, sign, number, percent] = matching(form, value, 'N, N%, +N or -N');
  if (!sign && !percent) return () => Number(number);
  return (cores) => {
    const all = cores();
    const amount = percent ? (all * Number(number)) / 100 : Number(number);
    if (!sign) return amount;
    return sign === '+' ? all + amount : all - amount;
  };
}

function fixedJobCount(value: string): ByCores {
  if (value === '0') return () => UNLIMITED_JOBS;
  const amount = byCores(value);
  return (cores) => Math.max(Math.ceil(amount(cores)), 1);
}

export const namesJobsFile = (value: string): boolean =>
  !/^[+-]?[\d.]+%?$/.test(value) && kindAt(value) === 'file';

/** A file with the count is read each time. */
export function jobCount(value: string): ByCores {
  if (!namesJobsFile(value)) return fixedJobCount(value);
  let latest = fixedJobCount(readText(value).trim());
  return (cores) => {
    try {
      latest = fixedJobCount(readText(value).trim());
    } catch {
      // It is being rewritten.
    }
    return latest(cores);
  };
}

export function milliseconds(value: string): number {
  matching(/^(?=.)(\d*\.?\d+[dhms])*(\d*\.?\d+)?$/i, value, 'a time such as 30 or 2m');
  const units: Record<string, number> = { d: 86400, h: 3600, m: 60 };
  const seconds = [...value.toLowerCase().matchAll(/([\d.]+)([dhms]?)/g)].reduce(
    (sum, [, number, unit = '']) => sum + Number(number) * (units[unit] ?? 1),
    0,
  );
  return Math.min(Math.ceil(seconds * 1000), LARGEST_INT);
}

export type Timeout = { ms: number } | { timesMedian: number };

export function timeout(value: string): Timeout | undefined {
  const percent = /^(\d+(?:\.\d+)?)%$/.exec(value)?.[1];
  if (percent !== undefined) return { timesMedian: Number(percent) / 100 };
  const ms = milliseconds(value);
  return ms > 0 ? { ms } : undefined;
}

/** Signal numbers, each followed by the milliseconds to wait. */
export function termSequence(value: string): number[] {
  const wanted = 'signals and milliseconds, as in TERM,200,KILL,25';
  matching(/^\w+,\d+(,\w+,\d+)*$/, value, wanted);
  return value.split(',').map((word) => {
    const named = constants.signals[`SIG${word.replace(/^SIG/, '')}` as NodeJS.Signals];
    return named ?? Number(matching(/^\d+$/, word, wanted)[0]);
  });
}

export interface Halt {
  now: boolean;
  on: 'fail' | 'success' | 'done';
  amount: number;
  isPercent: boolean;
}

const NUMBERED_HALTS: Record<string, string> = {
  '0': 'never',
  '1': 'soon,fail=1',
  '2': 'now,fail=1',
  '-1': 'soon,success=1',
  '-2': 'now,success=1',
};

export function halt(value: string): Halt | undefined {
  const spelt = NUMBERED_HALTS[value] ?? value.replace(/^\d+%$/, 'soon,fail=$&');
  if (spelt === 'never') return undefined;
  const [, when, on, amount, percent] = matching(
    /^(now|soon),(fail|success|done)[=,](\d+)(%?)$/,
    spelt,
    'never, or such as now,fail=1',
  );
  return {
    now: when === 'now',
    on: on as Halt['on'],
    amount: Number(amount),
    isPercent: percent === '%',
  };
}

/** \n, \t, \r and octal numbers. */
export function unescaped(value: string): string {
  const letters: Record<string, string> = { n: '\n', t: '\t', r: '\r' };
  return value.replace(
    /\\([0-7]{1,3}|[ntr])/g,
    (_, code: string) => letters[code] ?? String.fromCharCode(parseInt(code, 8)),
  );
}
