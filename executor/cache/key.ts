/** Which parts of a shell's state a record depends on, and the key that stands for them. */
import { createHash } from 'node:crypto';

import { shortDigest } from '../../common/digest';
import type { Reason } from '../../common/events';
import { nameOf } from '../../common/paths';
import { attributesOf, folderOf, type ShellState, variableIn } from '../../common/shell-state';
import * as keys from '../../protocol/schema/reuse';
import type { AttemptRecord } from '../attempt/record';
import type { AttemptRequest } from '../attempt/request';
import { isLoginVariable } from './login-variables';

/** The keys of the state that a command has used, besides those that every command does. */
export type Shape = readonly string[];
/** The digests of all the values that it depends on, by key. */
export type Parts = Record<string, string>;

/** Bash leaves no sign of looking for a variable or a function that does not exist. */
export interface Vocabulary {
  /** Digests of the words in the command's code. Undefined if it may compute any name. */
  words: readonly number[] | undefined;
  /** The variables and functions that existed under those names. */
  present: readonly string[];
}

const ALWAYS_USED = [
  'umask',
  'options',
  'limits',
  'directory',
  'directory stack',
  'stopwatch',
  'v:BASH_VERSION',
  keys.KEY_ALIASES,
  keys.KEY_DESCRIPTOR_KINDS,
  keys.KEY_EXPORTED_FUNCTIONS,
  keys.KEY_INHERITED_TRAPS,
  keys.KEY_JOB,
  keys.KEY_NESTING,
];
const NO_VALUE = new Set([keys.USES_COMPUTED_NAMES, keys.USES_ALL_FUNCTIONS]);
/** Bash reads these of its own accord, if they exist. */
const BASH_READS = /^(BASH_\w+|CDPATH|HOME|P[S]\d|TIMEFORMAT|TMOUT|TMPDIR)$/;
/** Arithmetic, `-v` and references take a name from a word, which may be put together. */
const MAY_COMPUTE_NAME =
  /\s-[vR]\s+\S*\$|\b(declare|local|typeset)\s+-\w*[np]|\blet\s|\(\([^)]*(\w\$|\}[\w$])/;

export const digestOfText = (text: string | Buffer): string =>
  createHash('sha256').update(text).digest('hex');

/** The same in every round of a loop, and wherever in a script the command stands. */
export function commandKeyOf({ text, state, overlapSleep }: AttemptRequest): string {
  const user = [process.geteuid?.(), process.getgroups?.()];
  return digestOfText(JSON.stringify([text, folderOf(state), overlapSleep, user]));
}

function variableOf(key: string): string | undefined {
  const prefix = ['a:', keys.KEY_JOB_VARIABLE].find((start) => key.startsWith(start));
  return prefix === undefined ? variableIn(key) : key.slice(prefix.length);
}

/** Whether a command depends on this variable without being seen to read it. */
function isInherited(key: string): boolean {
  const name = key.startsWith('v:') ? undefined : variableOf(key);
  return name !== undefined && !isLoginVariable(name);
}

/** The files that the shell has open and that the command has used, by their keys in the state. */
export function usedInputsOf(
  { shell, observations }: AttemptRecord,
  state: ShellState,
): Map<string, string> {
  const used = new Map<string, string>();
  for (const [key, place] of state) {
    if (!key.startsWith(keys.KEY_INPUT)) continue;
    const path = place.slice(place.indexOf(':') + 1);
    // Through /dev/stdin, a program opens the file anew and leaves the shell's offset alone.
    const { wasRead, interest } = observations.get(path) ?? {};
    if (wasRead || interest || shell.uses.includes(key)) used.set(key, path);
  }
  return used;
}

/** `loginVariables` are those that its programs may have read. */
export function shapeOf(
  record: AttemptRecord,
  state: ShellState,
  loginVariables: readonly string[],
): Shape {
  const { uses, code } = record.shell;
  const shape = new Set([
    ...uses.filter((key) => !NO_VALUE.has(key)),
    ...usedInputsOf(record, state).keys(),
  ]);
  const read = uses.flatMap((key) => variableOf(key) ?? []).filter(isLoginVariable);
  for (const name of [...read, ...loginVariables]) {
    shape.add(`e:${name}`).add(keys.KEY_JOB_VARIABLE + name);
  }
  const seesPlace = shape.has(keys.KEY_PLACE) || shape.has('v:LINENO');
  const impliedKeys: [applies: boolean, ...keys: string[]][] = [
    [seesPlace, keys.KEY_PLACE, keys.KEY_SCRIPT_NAME, 'call stack', 'functions'],
    [uses.includes(keys.USES_ALL_FUNCTIONS), 'functions'],
    [/\bBASH_ARG[CV]/.test(code), keys.KEY_ARGUMENTS, keys.KEY_SCRIPT_NAME],
    [/\btrap\s*($|-p|[;|)>])/m.test(code), 'traps'],
    [record.output.chunks.length > 0, keys.KEY_TERMINAL_SIZE],
  ];
  for (const [applies, ...implied] of impliedKeys) {
    if (applies) implied.forEach((key) => shape.add(key));
  }
  return [...shape].sort();
}

function valueOf(state: ShellState, key: string): string | undefined {
  if (!key.startsWith('a:')) return state.get(key);
  const value = state.get(`v:${key.slice(2)}`);
  return value && attributesOf(value);
}

export function partsOf(state: ShellState, shape: Shape): Parts {
  const inherited = [...state.keys()].filter(isInherited);
  const parts: Parts = {};
  for (const key of [...ALWAYS_USED, ...inherited, ...shape].sort()) {
    const value = valueOf(state, key);
    if (value !== undefined) parts[key] = digestOfText(`${key}\0${value}`).slice(0, 24);
  }
  return parts;
}

export const keyOf = (commandKey: string, shape: Shape, parts: Parts): string =>
  digestOfText(JSON.stringify([commandKey, shape, parts]));

const functionIn = (key: string): string | undefined =>
  key.startsWith(keys.KEY_FUNCTION) ? key.slice(keys.KEY_FUNCTION.length) : undefined;

function presentIn(state: ShellState, words: Vocabulary['words']): string[] {
  const known = words && new Set(words);
  const mayBeWanted = (key: string): boolean => {
    const name = key.startsWith('v:') ? key.slice(2) : functionIn(key);
    if (name === undefined) return false;
    return !known || known.has(shortDigest(name)) || BASH_READS.test(name);
  };
  return [...state.keys()].filter(mayBeWanted).sort();
}

export function vocabularyOf(
  { shell, observations }: AttemptRecord,
  state: ShellState,
): Vocabulary {
  const { code, uses } = shell;
  if (uses.includes(keys.USES_COMPUTED_NAMES) || MAY_COMPUTE_NAME.test(code)) {
    return { words: undefined, present: presentIn(state, undefined) };
  }
  // A function could take the place of a program whose name was computed.
  const programs = [...observations.keys()].map(nameOf);
  const names = [...(code.match(/\w+/g) ?? []), ...code.split(/[\s;&|()<>"'`\\=]+/), ...programs];
  const words = [...new Set(names.map(shortDigest))];
  return { words, present: presentIn(state, words) };
}

const OTHER_PARTS: Record<string, string | undefined> = {
  [keys.KEY_ARGUMENTS]: 'an argument',
  [keys.KEY_SCRIPT_NAME]: "the script's name",
  [keys.KEY_PLACE]: 'the script, in which it sees its place,',
  'call stack': 'the script, in which it sees its place,',
  functions: 'a function or its line',
  [keys.KEY_EXPORTED_FUNCTIONS]: 'an exported function',
  [keys.KEY_ALIASES]: 'an alias',
  [keys.KEY_INHERITED_TRAPS]: 'a trap',
  traps: 'a trap',
  [keys.KEY_NESTING]: 'the way in which it is called',
  [keys.KEY_DESCRIPTOR_KINDS]: 'the kind of its input or output',
  [keys.KEY_TERMINAL_SIZE]: "the terminal's size",
  [keys.KEY_JOB]: "the job's command or number",
  '?status': 'the status of the command before it',
  '?PIPESTATUS': 'the status of the command before it',
  options: 'an option of the shell',
  limits: 'a limit, the niceness or the set of cores',
};

function changeIn(key: string): Reason {
  const variable = variableOf(key);
  const ownFunction = functionIn(key);
  let what = OTHER_PARTS[key] ?? `the shell's ${key.replace(/^[?!]/, '')}`;
  if (variable !== undefined) what = `the variable ${variable}`;
  if (ownFunction !== undefined) what = `the function ${ownFunction}`;
  if (key.startsWith(keys.KEY_INPUT)) what = 'the file or the place that it reads from';
  return { kind: 'changed-state', what };
}

/** Undefined if no variable or function that the command could mean has come or gone. */
export function changeOfNames(
  { words, present }: Vocabulary,
  state: ShellState,
): Reason | undefined {
  const [before, now] = [new Set(present), new Set(presentIn(state, words))];
  const key = [...now, ...before].find((name) => before.has(name) !== now.has(name));
  return key === undefined ? undefined : changeIn(key);
}

/** What sets the state apart from that of the most similar of these records. */
export function changeOfState(
  stored: readonly { shape: Shape; parts: Parts }[],
  state: ShellState,
): Reason | undefined {
  const partsByShape = new Map<string, Parts>();
  const differences = stored.map(({ shape, parts }) => {
    const now = partsByShape.get(shape.join()) ?? partsOf(state, shape);
    partsByShape.set(shape.join(), now);
    return Object.keys({ ...now, ...parts }).filter((key) => parts[key] !== now[key]);
  });
  const [fewest = []] = differences.sort((a, b) => a.length - b.length);
  const key = fewest.find((candidate) => variableOf(candidate) !== undefined) ?? fewest[0];
  return key === undefined ? undefined : changeIn(key);
}
