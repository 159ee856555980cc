/**
 * Annotations: what a command does with its input, and how the outputs of its parts are merged. See
 * docs/splitting.md.
 */
import { z } from 'zod';

import { lineOfSyntaxError, lineOfValue } from '../common/json-lines';
import { faultOfPattern } from './posix-pattern';

export const ANNOTATION_VERSION = 1;
/** So many fit the smallest pipe. */
const MOST_TRIAL_CHARACTERS = 1000;
const OPTION_FORMS = /^(-[^-\s]|--[\w-]+|-NUMBER)( (-[^-\s]|--[\w-]+))*=?$/;
const PARAMETER_COUNTS = 'must be a whole number from 0 or "all"; an expression goes in "when"';

const optionName = z
  .string()
  .regex(/^(-[^-]|--[\w-]+|-NUMBER)$/, 'must be such as "-x" or "--long"');
const expression = z.string().superRefine((text, context) => {
  const fault = faultOfPattern(text);
  if (fault) context.addIssue(`must be a POSIX extended regular expression, but ${fault}`);
});
const words = z.array(z.string()).min(1);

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

const aggregatorSchema = z.union(
  [
    z.enum([
      'concatenate',
      'lines',
      'squeeze',
      'unique',
      'unique-count',
      'count',
      'word-count',
      'line-numbers',
    ]),
    z.strictObject({ merge: words, order: z.enum(['any', 'kept']) }),
    z.strictObject({ command: z.string().min(1) }),
  ],
  { error: 'must be the name of an aggregator, {"command": ...} or {"merge": ..., "order": ...}' },
);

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
  .refine((entry) => entry.class !== 'pure' || entry.aggregator !== undefined, {
    path: ['aggregator'],
    error: 'is needed for the class "pure"',
  });

const annotationSchema = z.strictObject({
  version: z
    .literal(ANNOTATION_VERSION, `must be ${ANNOTATION_VERSION}`)
    .default(ANNOTATION_VERSION),
  /** Text that the program's file must contain, such as its package's name. */
  implementations: z.array(z.string().min(1)).default([]),
  /** The forms of one option, as "-k --key=". A last "=" means that it takes a value. */
  options: z.array(z.string().regex(OPTION_FORMS, 'must be such as "-k --key="')).default([]),
  /** How many operands come before the input files: "all" for a command that reads only stdin. */
  parameters: z
    .union([z.int().min(0, PARAMETER_COUNTS), z.literal('all')], PARAMETER_COUNTS)
    .default(0),
  /** Options that give the parameters in place of operands, as -e does for grep. */
  parameterOptions: z.array(optionName).default([]),
  /** Operands after this many input files are outputs. */
  mostInputs: z.int().min(1).optional(),
  /** Options whose values are folders for temporary files, in place of TMPDIR. */
  temporaryFolderOptions: z.array(optionName).default([]),
  /** A harmless input. Unless the command reads it all without complaint, it is not split. */
  trialInput: z
    .string()
    .max(MOST_TRIAL_CHARACTERS)
    .regex(/^[^\0]*$/, 'must hold no NUL')
    .default(''),
  /** It writes the same to a terminal as to a file. */
  ignoresTerminal: z.boolean().default(false),
  /** It holds no output back while it waits for input. */
  unbuffered: z.boolean().default(false),
  /** Its messages give the number of an input line, and an empty line is harmless to it. */
  countsLines: z.boolean().default(false),
  cases: z.array(caseSchema).min(1),
});

export type Annotation = z.infer<typeof annotationSchema>;
export type Case = Annotation['cases'][number];

export class AnnotationError extends Error {
  constructor(
    message: string,
    readonly line: number,
  ) {
    super(message);
  }
}

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (error) {
    // Node adds a position or a quotation, which the line's number replaces.
    const fault = (error as Error).message.replace(/ in JSON at.*|, (\.\.\.)?".*/s, '');
    throw new AnnotationError(`not valid JSON: ${fault}`, lineOfSyntaxError(json));
  }
}

function faultAt(json: string, path: readonly PropertyKey[], message: string): AnnotationError {
  const subject = path.length > 0 ? `"${path.map(String).join('.')}": ` : '';
  return new AnnotationError(subject + message, lineOfValue(json, path));
}

/** One case may stand alone, with the fields of a whole annotation beside its own. */
function isLoneCase(raw: unknown): raw is object {
  return typeof raw === 'object' && raw !== null && !('cases' in raw);
}

function wrapLoneCase(raw: object): object {
  const fields = Object.entries(raw);
  const outer = fields.filter(([key]) => key in annotationSchema.shape);
  const inner = fields.filter(([key]) => !(key in annotationSchema.shape));
  return { ...Object.fromEntries(outer), cases: [Object.fromEntries(inner)] };
}

function pathOf(issue: z.core.$ZodIssue | undefined): PropertyKey[] {
  const strayKey = issue?.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : [];
  return [...(issue?.path ?? []), ...strayKey];
}

export const formsOf = (option: string): string[] => option.replace(/=$/, '').split(' ');

function unknownOption(
  annotation: Annotation,
  { all, any, none }: Case['when'],
): string | undefined {
  const { options, parameterOptions, temporaryFolderOptions } = annotation;
  const known = new Set(options.flatMap(formsOf));
  const named = [all, any, none, parameterOptions, temporaryFolderOptions].flat();
  return named.find((name) => !known.has(name));
}

export function parseAnnotation(json: string): Annotation {
  const raw = parseJson(json);
  const isLone = isLoneCase(raw);
  const fault = (path: readonly PropertyKey[], message: string): AnnotationError => {
    const asWritten = isLone && path[0] === 'cases' ? path.slice(2) : path;
    return faultAt(json, asWritten, message);
  };

  const { data, error } = annotationSchema.safeParse(isLone ? wrapLoneCase(raw) : raw);
  const issue = error?.issues[0];
  if (!data) throw fault(pathOf(issue), issue?.message ?? '');
  for (const [index, { when }] of data.cases.entries()) {
    const unknown = unknownOption(data, when);
    if (unknown === undefined) continue;
    throw fault(['cases', index, 'when'], `${unknown} is not among the "options"`);
  }
  return data;
}
