/** Annotations: what a command does with its input, and how the outputs of its parts are merged. See docs/splitting.md. */
import { z } from 'zod';

import type { Field } from '../protocol/wire';
import { fromText } from '../protocol/wire';

export const ANNOTATION_VERSION = 1;
/** So many fit the smallest pipe. */
const MOST_TRIAL_CHARACTERS = 1000;

const optionName = z.string().regex(/^(-[^-]|--[\w-]+|-NUMBER)$/, 'must be such as "-x" or "--long"');
const expression = z.string().refine((text) => !/\(\?|\\[dDwWsS]|[*+?]\?/.test(text) && isPattern(text), 'must be a POSIX extended regular expression');
const words = z.array(z.string()).min(1);

function isPattern(text: string): boolean {
  try {
    return new RegExp(text.replace(/\[\^?\]?(\[:\w+:\]|[^\]])*\]/g, 'x')) instanceof RegExp;
  } catch {
    return false;
  }
}

const conditionSchema = z.strictObject({
  all: z.array(optionName).default([]),
  any: z.array(optionName).default([]),
  none: z.array(optionName).default([]),
  /** Every parameter, and every value of an option that gives one, must match. */
  parameters: expression.optional(),
  lastParameter: expression.optional(),
  /** No argument may match. */
  never: expression.optional(),
  inputs: z.enum(['one', 'several']).optional(),
  singleByteLocale: z.boolean().default(false),
});

const aggregatorSchema = z.union([
  z.enum(['concatenate', 'lines', 'squeeze', 'unique', 'unique-count', 'count', 'word-count', 'line-numbers']),
  z.strictObject({ merge: words, order: z.enum(['any', 'kept']) }),
  z.strictObject({ command: z.string().min(1) }),
], { error: 'must be the name of an aggregator, {"command": ...} or {"merge": ..., "order": ...}' });

const caseSchema = z
  .strictObject({
    when: conditionSchema.prefault({}),
    class: z.enum(['stateless', 'pure', 'unsplittable', 'side-effectful']),
    aggregator: aggregatorSchema.optional(),
    /** Tell a part which file it comes from, with {} for the name. */
    label: words.optional(),
    /** A NUL byte changes how it treats all that follows. */
    stopsAtNul: z.boolean().default(false),
    /** A part's status 1 means "found nothing", and holds only if it does for all. */
    oneMeansNone: z.boolean().default(false),
    /** It only copies, so parts would gain nothing. */
    copiesOnly: z.boolean().default(false),
    /** It is so quick that cutting and merging cost more than fewer parts would gain. */
    leastWidth: z.int().min(2).default(2),
  })
  .refine((entry) => entry.class !== 'pure' || entry.aggregator !== undefined, { path: ['aggregator'], error: 'is needed for the class "pure"' });

const annotationSchema = z.strictObject({
  version: z.literal(ANNOTATION_VERSION, `must be ${ANNOTATION_VERSION}`).default(ANNOTATION_VERSION),
  /** Text that the program's file must contain, such as its package's name. */
  implementations: z.array(z.string().min(1)).default([]),
  /** The forms of one option, as "-k --key=". A last "=" means that it takes a value. */
  options: z.array(z.string().regex(/^(-[^-\s]|--[\w-]+|-NUMBER)( (-[^-\s]|--[\w-]+))*=?$/, 'must be such as "-k --key="')).default([]),
  /** How many operands come before the input files: "all" for a command that reads only stdin. */
  parameters: z.union([z.int().min(0), z.literal('all')]).default(0),
  /** Options that give the parameters in place of operands, as -e does for grep. */
  parameterOptions: z.array(optionName).default([]),
  /** Operands after this many input files are outputs. */
  mostInputs: z.int().min(1).optional(),
  /** Options whose values are folders for temporary files, in place of TMPDIR. */
  temporaryFolderOptions: z.array(optionName).default([]),
  /** A harmless input. Unless the command reads it all without complaint, it is not split. */
  trialInput: z.string().max(MOST_TRIAL_CHARACTERS).regex(/^[^\0]*$/, 'must hold no NUL').default(''),
  /** It writes the same to a terminal as to a file. */
  ignoresTerminal: z.boolean().default(false),
  /** It holds no output back while it waits for input. */
  unbuffered: z.boolean().default(false),
  /** Its messages give the number of an input line, and an empty line is harmless to it. */
  countsLines: z.boolean().default(false),
  cases: z.array(caseSchema).min(1),
});

type Annotation = z.infer<typeof annotationSchema>;

export class AnnotationError extends Error {
  constructor(
    message: string,
    readonly line: number,
  ) {
    super(message);
  }
}

/** The line on which the value at `path` begins, or else the nearest one around it. */
function lineOf(json: string, path: readonly PropertyKey[]): number {
  const here: (string | number)[] = [];
  let best = { depth: -1, offset: 0 };
  for (const { 0: token, 1: key, index } of json.matchAll(/("(?:[^"\\]|\\.)*")\s*:|"(?:[^"\\]|\\.)*"|[{}[\],]|[^\s{}[\],]+/g)) {
    const last = here.at(-1);
    if (key !== undefined) here[here.length - 1] = JSON.parse(key) as string;
    else if (token === ',' && typeof last === 'number') here[here.length - 1] = last + 1;
    else if (token === '}' || token === ']') here.pop();
    if (!',}]'.includes(token) && here.length > best.depth && here.every((step, depth) => step === path[depth])) best = { depth: here.length, offset: index };
    if (token === '{' || token === '[') here.push(token === '[' ? 0 : '');
  }
  return json.slice(0, best.offset).split('\n').length;
}

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (error) {
    const { message } = error as Error;
    // For a stray token, Node quotes the text around it and gives no position.
    const around = /^Unexpected token '(.)', (?:\.\.\.)?"(.*)"(?:\.\.\.)? is not/s.exec(message);
    const fromQuote = around ? json.indexOf(around[2] ?? '') + Math.min(around[0].includes(', ...') ? 10 : (around[2] ?? '').indexOf(around[1] ?? ''), json.length) : json.trimEnd().length;
    const position = Number(/position (\d+)/.exec(message)?.[1] ?? fromQuote);
    throw new AnnotationError(`not valid JSON: ${message.replace(/ in JSON at.*|, (\.\.\.)?".*/s, '')}`, json.slice(0, position).split('\n').length);
  }
}

export function parseAnnotation(json: string): Annotation {
  const raw = parseJson(json);
  const fail = (path: readonly PropertyKey[], message: string): never => {
    throw new AnnotationError(`${path.length > 0 ? `"${path.map(String).join('.')}": ` : ''}${message}`, lineOf(json, path));
  };
  // One case may stand alone, with the fields of a whole annotation beside its own.
  const isShort = typeof raw === 'object' && raw !== null && !('cases' in raw);
  const fields = Object.entries(isShort ? raw : {});
  const pick = (isOuter: boolean) => Object.fromEntries(fields.filter(([key]) => key in annotationSchema.shape === isOuter));
  const { data, error } = annotationSchema.safeParse(isShort ? { ...pick(true), cases: [pick(false)] } : raw);
  const issue = error?.issues[0];
  const path = [...(issue?.path ?? []), ...(issue?.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : [])];
  if (!data) return fail(isShort && path[0] === 'cases' ? path.slice(2) : path, issue?.message ?? '');
  const known = new Set(data.options.flatMap((forms) => forms.replace(/=$/, '').split(' ')));
  for (const [index, { when }] of data.cases.entries()) {
    const named = [when.all, when.any, when.none, data.parameterOptions, data.temporaryFolderOptions].flat();
    const unknown = named.find((name) => !known.has(name));
    if (unknown !== undefined) fail(isShort ? ['when'] : ['cases', index, 'when'], `${unknown} is not among the "options"`);
  }
  return data;
}

/** The form that splitting/annotation_match.c reads. Options are named by their position in the list. */
export function compile(annotation: Annotation): Field[] {
  const { implementations, options, parameters, parameterOptions, mostInputs = -1, cases } = annotation;
  const forms = options.map((option) => option.replace(/=$/, '').split(' '));
  const positions = (names: readonly string[]): number[] => names.map((name) => forms.findIndex((list) => list.includes(name)));
  const compiledCases = cases.map(({ when, aggregator = 'concatenate', label = [], ...entry }): Field => {
    const condition = [positions(when.all), positions(when.any), positions(when.none), when.parameters ?? '', when.lastParameter ?? '', when.never ?? '', when.inputs ?? '', when.singleByteLocale];
    const merging = typeof aggregator === 'string' ? [aggregator, []] : 'merge' in aggregator ? [`merge-${aggregator.order}`, aggregator.merge] : ['command', [fromText(aggregator.command)]];
    return [condition, entry.class === 'stateless' || entry.class === 'pure', ...merging, label, entry.stopsAtNul, entry.oneMeansNone, entry.copiesOnly, entry.leastWidth];
  });
  const optionTable = options.map((option, index) => [option.endsWith('='), forms[index] ?? []]);
  const operands = [parameters === 'all' ? -1 : parameters, positions(parameterOptions), mostInputs];
  const { temporaryFolderOptions, trialInput, ignoresTerminal, unbuffered, countsLines } = annotation;
  const folderOptions = positions(temporaryFolderOptions);
  const habits = [folderOptions, fromText(trialInput), ignoresTerminal, unbuffered, countsLines];
  return [implementations, optionTable, ...operands, compiledCases, ...habits];
}
