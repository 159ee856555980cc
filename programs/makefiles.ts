/**
 * Which names of a folder can matter to GNU make, going by the text of its makefiles. This reads
 * them only roughly, and takes whatever it cannot work out to stand for any name.
 */
import { getOrAdd } from '../common/collections';
import { nameOf } from '../common/paths';
import type { NameFilter } from './family';

export interface MakeInterests {
  /** Names, and patterns with `*` and `?`, that it may look up. */
  names: string[];
  /** The patterns of its rules, with `%` for the stem. They lead from one name to another. */
  rules: string[];
}

const DEFAULT_MAKEFILES = ['GNUmakefile', 'makefile', 'Makefile'];
const BUILT_IN_SUFFIXES =
  'out a ln o c cc C cpp p f F m r y l ym yl lm s S mod sym def h info dvi tex texinfo texi ' +
  'txinfo w ch web sh elc el';
const BUILT_IN_RULES = [
  ...BUILT_IN_SUFFIXES.split(' ').map((suffix) => `%.${suffix}`),
  ...['%,v', 's.%', '-l%', 'lib%.a', 'lib%.so'],
];
/** These make rules out of text that no file shows. */
const COMPUTES_RULES = /\$[({](eval|guile)\s|\.SECONDEXPANSION|\.RECIPEPREFIX|^\s*-?load\s/m;
const ASSIGNMENT = /^\s*(?:(?:export|override|private)\s+)*([^\s:=#]+?)\s*([:+?!]*)=(.*)$/s;
const TARGET_ASSIGNMENT = /^[^=#]*:\s*([^\s:=#]+?)\s*([:+?!]*)=(.*)$/s;
const INNERMOST_REFERENCE = /\$\(([^()${}]*)\)|\$\{([^()${}]*)\}|\$[^({]/g;
const UNKNOWN = '\0';
const DEEPEST_EXPANSION = 8;
const MOST_VALUES = 64;

const CONDITIONAL = /^\s*(ifn?eq|ifn?def|else|endif)\b/;
const GLOB_CHARACTER = /[*?[]/;
/** These look like patterns, and are none. */
const NO_GLOB = /\$[({]?[*?]|\?=/g;

type Variables = ReadonlyMap<string, string[]>;

/** Leaves out recipes and comments. A tab begins a recipe only after a rule. */
function withoutRecipes(lines: readonly string[]): string[] {
  let isInRule = false;
  return lines.flatMap((whole) => {
    if (isInRule && whole.startsWith('\t')) return [];
    const line = whole.replace(/(^|\s)#.*/s, '');
    if (line.trim() === '' || CONDITIONAL.test(line)) return [line];
    const assigns = ASSIGNMENT.test(line) || TARGET_ASSIGNMENT.test(line.replace(/;.*/s, ''));
    isInRule = !assigns && withoutCalls(line, '').includes(':');
    return [isInRule ? line.replace(/;.*/s, '') : line];
  });
}

/** Takes out the references that begin with `start`, with all that is inside them. */
function withoutCalls(text: string, start: string): string {
  const opening = new RegExp(String.raw`\$[({]${start}`).exec(text);
  if (!opening) return text;
  let end = opening.index + 2;
  for (let depth = 1; depth > 0 && end < text.length; end++) {
    if ('({'.includes(text.charAt(end))) depth++;
    if (')}'.includes(text.charAt(end))) depth--;
  }
  return text.slice(0, opening.index) + withoutCalls(text.slice(end), start);
}

/** Every value that is assigned to each, whichever applies. */
function variablesIn(lines: readonly string[]): Variables {
  const variables = new Map<string, string[]>();
  const used = new Set<string>();
  let conditionCount = 0;
  for (const line of lines) {
    const keyword = CONDITIONAL.exec(line)?.[1];
    if (keyword && keyword !== 'else') conditionCount += keyword === 'endif' ? -1 : 1;
    for (const [, name = ''] of line.matchAll(/\$[({]([\w.-]+)/g)) used.add(name);
    const global = ASSIGNMENT.exec(line);
    const [, name, operator = '', value = ''] = global ?? TARGET_ASSIGNMENT.exec(line) ?? [];
    if (name === undefined) continue;
    // The environment or a command has a say in these.
    const isSure = global && conditionCount === 0 && operator !== '+' && !used.has(name);
    const isOpen = /[?!]/.test(operator) || (!isSure && !variables.has(name));
    getOrAdd(variables, name, () => []).push(value.trim(), ...(isOpen ? [UNKNOWN] : []));
  }
  return variables;
}

/** The texts that a text may expand to. `onWildcard` gets the argument of each such call. */
function expansionsOf(
  text: string,
  variables: Variables,
  onWildcard: (argument: string) => void,
  depth = 0,
): string[] {
  const [reference] = text.matchAll(INNERMOST_REFERENCE);
  if (!reference) return [text.replace(/\$.*/s, UNKNOWN)];
  const name = reference[1] ?? reference[2] ?? '';
  if (/^wildcard\s/.test(name)) onWildcard(name.slice('wildcard'.length));
  const known = depth < DEEPEST_EXPANSION ? variables.get(name) : undefined;
  const values = known?.flatMap((value) => expansionsOf(value, variables, onWildcard, depth + 1));
  const [before, after] = [text.slice(0, reference.index), text.slice(reference.index)];
  const texts: string[] = [];
  for (const value of values ?? [UNKNOWN]) {
    const rest = before + value + after.slice(reference[0].length);
    texts.push(...expansionsOf(rest, variables, onWildcard, depth));
    if (texts.length > MOST_VALUES) throw new RangeError('too many values');
  }
  return texts;
}

/** The parts of the paths in a text, with `*` for what is not known. */
function partsIn(text: string, separator: RegExp): string[] {
  return text
    .split(separator)
    .map((name) => name.replace(/\[.*/s, '*').replaceAll(UNKNOWN, '*'))
    .filter((name) => name !== '');
}

const allPartsIn = (text: string): string[] =>
  partsIn(text.replaceAll('\\', UNKNOWN), /[\s:;|=()/]+/);
const lastPartsIn = (text: string): string[] => partsIn(text, /(?:[\s:;|=()]|[^\s:;|=()]*\/)+/);

/** Functions and variables can make anything of a pattern before make expands it. */
function hidesGlob(line: string): boolean {
  const rest = withoutCalls(line, String.raw`(wildcard|shell)\s`).replace(NO_GLOB, '');
  const globCount = (text: string): number => text.split(GLOB_CHARACTER).length - 1;
  const assigns = ASSIGNMENT.test(line) || TARGET_ASSIGNMENT.test(line);
  return globCount(rest) > (assigns ? 0 : globCount(withoutCalls(rest, '')));
}

function interestsIn(text: string, args: readonly string[]): MakeInterests | undefined {
  const wholeLines = text.replaceAll('\\\n', ' ').split('\n');
  const lines = [...withoutRecipes(wholeLines), ...args];
  if (lines.some(hidesGlob)) return undefined;
  const variables = variablesIn(lines);
  const names = new Set(DEFAULT_MAKEFILES);
  const rules = new Set(BUILT_IN_RULES);
  const addGlobs = (words: string): void => allPartsIn(words).forEach((name) => names.add(name));
  const expand = (line: string): string[] => expansionsOf(line, variables, addGlobs);
  [...wholeLines, ...args].filter((line) => line.includes('wildcard')).forEach(expand);
  for (const line of lines.filter((line) => !ASSIGNMENT.test(line)).flatMap(expand)) {
    addGlobs(
      line
        .split(/[\s:|]+/)
        .filter((word) => GLOB_CHARACTER.test(word))
        .join(' '),
    );
    for (const name of line.includes('%') ? lastPartsIn(line) : []) {
      (name.includes('%') ? rules : names).add(name);
    }
    // The old form of a pattern rule, as in ".md.html:".
    const suffixes = /^(\.SUFFIXES\s*:.*|(\.[^\s.:/]+){1,2}\s*:)/.exec(line)?.[0] ?? '';
    for (const [suffix] of suffixes.matchAll(/\.[^\s.:]+|\0/g)) {
      rules.add(`%${suffix.replaceAll(UNKNOWN, '*')}`);
    }
  }
  return { names: [...names], rules: [...rules] };
}

/** `lookedUp` are the paths that it has asked about. Undefined if any name may matter. */
export function interestsOfMake(
  makefiles: readonly string[],
  args: readonly string[],
  lookedUp: Iterable<string>,
): MakeInterests | undefined {
  const text = makefiles.join('\n');
  if (COMPUTES_RULES.test([text, ...args].join('\n'))) return undefined;
  try {
    const interests = interestsIn(text, args);
    if (!interests || interests.names.includes('*')) return undefined;
    const asked = [...lookedUp].map(nameOf);
    return { names: [...new Set([...interests.names, ...asked])], rules: interests.rules };
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function matcherOf(pattern: string): RegExp {
  const literal = pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&');
  const source = literal.replace(/\*+/g, '.*').replaceAll('?', '.').replace('%', '(.+)');
  return new RegExp(`^${source}$`, 's');
}

/** A name matters if rules can take it and a name that make looks up to the same stem. */
export function filterOfInterests({ names, rules }: MakeInterests): NameFilter {
  const exactRules = rules.filter((rule) => !/[*?]/.test(rule)).map(matcherOf);
  const openRules = rules
    .filter((rule) => /[*?]/.test(rule))
    .map((rule) => rule.split('%').map(matcherOf));
  const stemsByOpenRules = (name: string): string[] =>
    openRules.flatMap(([prefix, suffix]) => {
      const cuts = [...Array(name.length + 1).keys()];
      const starts = cuts.filter((cut) => prefix?.test(name.slice(0, cut)));
      const ends = cuts.filter((cut) => suffix?.test(name.slice(cut)));
      return starts.flatMap((start) => ends.map((end) => name.slice(start, end)));
    });
  const withStems = (from: readonly string[]): Set<string> => {
    const stems = new Set(from);
    for (const name of stems) {
      const found = [...exactRules.map((rule) => rule.exec(name)?.[1]), ...stemsByOpenRules(name)];
      for (const stem of found) if (stem) stems.add(stem);
    }
    return stems;
  };
  const globs = names.filter((name) => /[*?]/.test(name)).map(matcherOf);
  const wanted = withStems(names);
  return (name) =>
    [...withStems([name])].some(
      (stem) => wanted.has(stem) || globs.some((glob) => glob.test(stem)),
    );
}
