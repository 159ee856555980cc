/** What hs-parallel was started with, as bytes. launcher/parallel.c passes on what Node changes. */
import { readFileSync } from 'node:fs';

const wordsIn = (file: string): string[] => readFileSync(file, 'latin1').split('\0').slice(0, -1);
const numbersIn = (list: string): number[] => (list.match(/\d+/g) ?? []).map(Number);

const given = wordsIn('/proc/self/cmdline').slice(2 - process.argv.length);
const [descriptors = '', openFiles = '', ignoredSignals = '', ...args] = given;

function variables(): Map<string, string> {
  const entries = wordsIn('/proc/self/environ').filter((entry) => entry.includes('='));
  return new Map(
    entries.map((entry) => {
      const sign = entry.indexOf('=');
      return [entry.slice(0, sign), entry.slice(sign + 1)];
    }),
  );
}

export const caller = {
  args,
  environment: variables() as ReadonlyMap<string, string>,
  /** Those above stderr. */
  descriptors: numbersIn(descriptors),
  /** The soft limit, if it is below the hard one. */
  openFiles,
  ignoredSignals: numbersIn(ignoredSignals),
};

/** Undefined if it is empty too. */
export const variable = (name: string): string | undefined =>
  caller.environment.get(name) || undefined;

export const homeFolder = (): string => variable('HOME') ?? '/tmp';
