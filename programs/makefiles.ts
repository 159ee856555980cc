/**
 * Which names of a folder can matter to GNU make, going by the text of its makefiles. This reads
 * them only roughly, and takes whatever it cannot work out to stand for any name.
 */
import { getOrAdd } from '../common/collections';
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

type Variables = ReadonlyMap<string, string[]>;

/** Every value that is assigned to each, whichever applies. */
function variablesIn(lines: readonly string[]): Variables {
  const variables = new Map<string, string[]>();
  for (const line of lines) {
    const [, name, operator = '', value = ''] =
      ASSIGNMENT.exec(line) ?? TARGET_ASSIGNMENT.exec(line) ?? [];
    if (name === undefined) continue;
    // The environment or a command has a say in these.
    const isOpen = /[?!]/.test(operator) || (operator === '+' && !variables.has(name));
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

/** The last parts of the paths in a text, with `*` for what is not known. */
function namesIn(text: string): string[] {
  return text
    .split(/[\s:;|=()]+/)
    .map((word) => word.replace(/\/+$/, '').replace(/.*\//s, ''))
    .map((name) => name.replace(/\[.*/s, '*').replaceAll(UNKNOWN, '*'))
    .filter((name) => name !== '');
}

function interestsIn(text: string, args: readonly string[]): MakeInterests {
  const lines = [...text.replaceAll('\\\n', ' ').split('\n'), ...args];
  const variables = variablesIn(lines);
  const names = new Set(DEFAULT_MAKEFILES);
  const rules = new Set(BUILT_IN_RULES);
  const addNames = (words: string): void => namesIn(words).forEach((name) => names.add(name));
  const expand = (line: string): string[] => expansionsOf(line, variables, addNames);
  for (const whole of lines) {
    if (whole.includes('wildcard')) expand(whole);
    if (whole.startsWith('\t') || ASSIGNMENT.test(whole)) continue;
    for (const line of expand(whole.replace(/[#;].*/s, ''))) {
      const words = line.split(/[\s:|]+/);
      if (line.includes('%')) {
        for (const name of namesIn(line)) (name.includes('%') ? rules : names).add(name);
      } else {
        addNames(words.filter((word) => /[*?[]/.test(word)).join(' '));
      }
      // The old form of a pattern rule, as in ".md.html:".
      const suffixes = /^(\.SUFFIXES\s*:.*|(\.[^\s.:/]+){1,2}\s*:)/.exec(line)?.[0] ?? '';
      for (const [suffix] of suffixes.matchAll(/\.[^\s.:]+|\0/g)) {
        rules.add(`%${suffix.replaceAll(UNKNOWN, '*')}`);
      }
    }
  }
  // A pattern can come to a rule through any function.
  const assigned = [...variables.values()].flat().flatMap((value) => value.split(/[\s,]+/));
  const patterns = assigned.filter((word) => /(^|[^$])[*?]/.test(word));
  addNames(patterns.map((word) => word.replace(INNERMOST_REFERENCE, UNKNOWN)).join(' '));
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
    const { names, rules } = interestsIn(text, args);
    const asked = [...lookedUp].map((path) => path.replace(/.*\//s, ''));
    return names.includes('*') ? undefined : { names: [...new Set([...names, ...asked])], rules };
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
