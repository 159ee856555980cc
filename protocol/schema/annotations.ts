/**
 * Annotations as splitting/annotation_match.c reads them. docs/splitting.md explains the fields.
 */
import { encoded, FLAG, listOf, NUMBER, struct, TEXT, type ValueOf } from '../codec';

/** Options are named by their position in the annotation's list. */
const optionPositions = listOf(NUMBER);

export const knownOption = struct('KnownOption', { takesValue: FLAG, forms: listOf(TEXT) });

/** An empty text sets no condition. */
export const splitCondition = struct('SplitCondition', {
  all: optionPositions,
  any: optionPositions,
  none: optionPositions,
  parameters: TEXT,
  lastParameter: TEXT,
  never: TEXT,
  inputs: TEXT,
  singleByteLocale: FLAG,
});

export const splitCase = struct('SplitCase', {
  when: splitCondition,
  splits: FLAG,
  aggregator: TEXT,
  aggregatorWords: listOf(TEXT),
  labelWords: listOf(TEXT),
  stopsAtNul: FLAG,
  oneMeansNone: FLAG,
  copiesOnly: FLAG,
  leastWidth: NUMBER,
});

export const compiledAnnotation = struct('CompiledAnnotation', {
  implementations: listOf(TEXT),
  options: listOf(knownOption),
  /** -1 for all operands. */
  parameters: NUMBER,
  parameterOptions: optionPositions,
  /** -1 for no limit. */
  mostInputs: NUMBER,
  temporaryFolderOptions: optionPositions,
  trialInput: TEXT,
  ignoresTerminal: FLAG,
  unbuffered: FLAG,
  countsLines: FLAG,
  cases: listOf(splitCase),
});

/** The table is a list of these. The first that fits is used. */
export const annotationEntry = struct('AnnotationEntry', {
  name: TEXT,
  isFunction: FLAG,
  /** The line to which it is confined, or 0. */
  line: NUMBER,
  annotation: encoded(compiledAnnotation),
});

export type CompiledAnnotation = ValueOf<typeof compiledAnnotation>;
export type SplitCase = ValueOf<typeof splitCase>;
export type AnnotationEntry = ValueOf<typeof annotationEntry>;
