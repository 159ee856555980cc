/** All families, and the questions that the rest of hs asks about them. */
import { getOrAdd, keepNewest } from '../common/collections';
import { archivers } from './archivers';
import { builders } from './builders';
import { chance } from './chance';
import { clocks } from './clocks';
import { compilers } from './compilers';
import { compressors } from './compressors';
import {
  type ConditionCheck,
  type Family,
  type FamilyRules,
  type HeaderFormat,
  type Hints,
  type Host,
  type Invocation,
  type NameFilter,
  NO_NAMES,
  type Rules,
  type Watcher,
} from './family';
import { fileTools } from './file-tools';
import { fontconfig } from './fontconfig';
import { gdal } from './gdal';
import { git } from './git';
import { go } from './go';
import { gzip } from './gzip';
import { identity } from './identity';
import { java } from './java';
import { listers } from './listers';
import { perl } from './perl';
import { processViewers } from './process-viewers';
import { python } from './python';
import { rsync } from './rsync';
import { shells } from './shells';
import { sleepers } from './sleep';
import { terminal } from './terminal';
import { tex } from './tex';
import { textTools } from './text-tools';
import { xargs } from './xargs';

export { mayListEnvironment } from './environment';
export { usesChanceOrClock } from './shells';
export { mayCompareTimes } from './time-tests';

export const FAMILIES: readonly Family[] = [
  archivers,
  builders,
  chance,
  clocks,
  compilers,
  compressors,
  fileTools,
  fontconfig,
  gdal,
  git,
  go,
  gzip,
  identity,
  java,
  listers,
  perl,
  processViewers,
  python,
  rsync,
  shells,
  sleepers,
  terminal,
  tex,
  textTools,
  xargs,
];

const PROGRAMS = FAMILIES.flatMap(({ programs }) => programs);
const BY_NAME = new Map(
  PROGRAMS.flatMap((program) => program.names.map((name) => [name, program] as const)),
);
const FAMILY_RULES = FAMILIES.flatMap(({ rules }) => rules ?? []);
const COPY_UPDATES = [...new Set(PROGRAMS.flatMap(({ rules }) => rules?.updatesCopy ?? []))];

export const hintsFor = (name: string): Hints => BY_NAME.get(name)?.hints ?? {};
export const rulesFor = (name: string): Rules => BY_NAME.get(name)?.rules ?? {};

export function namesWithRule(rule: keyof Rules): string[] {
  return PROGRAMS.flatMap(({ names, rules }) => (rules?.[rule] ? names : []));
}

export function mayWalkTree(text: string): boolean {
  return PROGRAMS.some(({ hints }) => hints?.walksTree?.test(text));
}

export function mayRunInRounds(text: string): boolean {
  return PROGRAMS.some(({ hints }) => hints?.runsInRounds?.test(text));
}

export function mayUpdateCopy(text: string): boolean {
  return COPY_UPDATES.some((pattern) => pattern.test(text));
}

export function watchersFor(invocation: Invocation, host: Host): Watcher[] {
  return [rulesFor(invocation.name), ...FAMILY_RULES].flatMap(
    ({ watch }) => watch?.(invocation, host) ?? [],
  );
}

function firstAnswer<Answer>(ask: (rules: FamilyRules) => Answer | undefined): Answer | undefined {
  for (const rules of FAMILY_RULES) {
    const answer = ask(rules);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

function named<Entry>(
  name: string,
  tableOf: (rules: FamilyRules) => Record<string, Entry> | undefined,
): Entry {
  const entry = firstAnswer((rules) => tableOf(rules)?.[name]);
  if (entry === undefined) throw new Error(`no family of programs defines "${name}"`);
  return entry;
}

export const sourceOfCache = (path: string): string | undefined =>
  firstAnswer((rules) => rules.sourceOfCache?.(path));
export const cacheOfSource = (path: string): string | undefined =>
  firstAnswer((rules) => rules.cacheOfSource?.(path));
export const isUpdatedCopy = (path: string): boolean =>
  FAMILY_RULES.some(({ isCopy }) => isCopy?.(path));

const MOST_FILTERS = 64;
const filters = new Map<string, NameFilter>();

export function selectionNamed(only: string): NameFilter {
  if (only === NO_NAMES) return () => false;
  keepNewest(filters, MOST_FILTERS);
  return getOrAdd(filters, only, () => {
    const [, name = '', detail = ''] = /^([^:]*):?(.*)$/s.exec(only) ?? [];
    return named(name, ({ selections }) => selections)(detail);
  });
}

/** Selects what any of them does. */
export function selectionsNamed(names: readonly string[]): NameFilter {
  const all = names.map(selectionNamed);
  return (name, isFile) => all.some((selects) => selects(name, isFile));
}

export const headerNamed = (name: string): HeaderFormat => named(name, ({ headers }) => headers);
export const conditionNamed = (name: string): ConditionCheck =>
  named(name, ({ conditions }) => conditions);
