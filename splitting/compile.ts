/** Puts an annotation into the form that splitting/annotation_match.c reads. */
import { fromText } from '../common/bytes';
import type { CompiledAnnotation, SplitCase } from '../protocol/schema/annotations';
import { type Annotation, type Case, formsOf } from './annotation';

/** Options are named by their position in the annotation's list. */
type Positions = (names: readonly string[]) => number[];

function mergingOf({
  aggregator = 'concatenate',
}: Case): Pick<SplitCase, 'aggregator' | 'aggregatorWords'> {
  if (typeof aggregator === 'string') return { aggregator, aggregatorWords: [] };
  if ('merge' in aggregator) {
    return { aggregator: `merge-${aggregator.order}`, aggregatorWords: aggregator.merge };
  }
  return { aggregator: 'command', aggregatorWords: [fromText(aggregator.command)] };
}

function compileCase(entry: Case, positions: Positions): SplitCase {
  const { when } = entry;
  return {
    when: {
      all: positions(when.all),
      any: positions(when.any),
      none: positions(when.none),
      parameters: when.parameters ?? '',
      lastParameter: when.lastParameter ?? '',
      never: when.never ?? '',
      inputs: when.inputs ?? '',
      singleByteLocale: when.singleByteLocale,
    },
    splits: entry.class === 'stateless' || entry.class === 'pure',
    ...mergingOf(entry),
    labelWords: entry.label ?? [],
    stopsAtNul: entry.stopsAtNul,
    oneMeansNone: entry.oneMeansNone,
    copiesOnly: entry.copiesOnly,
    leastWidth: entry.leastWidth,
  };
}

export function compile(annotation: Annotation): CompiledAnnotation {
  const options = annotation.options.map((option) => ({
    takesValue: option.endsWith('='),
    forms: formsOf(option),
  }));
  const positions: Positions = (names) =>
    names.map((name) => options.findIndex(({ forms }) => forms.includes(name)));
  return {
    implementations: annotation.implementations,
    options,
    parameters: annotation.parameters === 'all' ? -1 : annotation.parameters,
    parameterOptions: positions(annotation.parameterOptions),
    mostInputs: annotation.mostInputs ?? -1,
    temporaryFolderOptions: positions(annotation.temporaryFolderOptions),
    trialInput: fromText(annotation.trialInput),
    ignoresTerminal: annotation.ignoresTerminal,
    unbuffered: annotation.unbuffered,
    countsLines: annotation.countsLines,
    cases: annotation.cases.map((entry) => compileCase(entry, positions)),
  };
}
