/** What is known about the functions that a script defines. */
import { RUNNERS, SHELL_BUILTINS } from './builtins';
import { commandName, factsOf } from './facts';
import { isLoop, wholeAsPipeline } from './pipelines';
import { endsSpan, type Position } from './span-traits';
import type { Stopwatches } from './stopwatches';
import { descendants, type Syntax } from './syntax-tree';

export interface ScriptFunction {
  commands: Set<string>;
  reads: Set<string>;
  /** Has nothing in it but builtins, instant commands and calls of other such functions. */
  instant: boolean;
  holdsLoop: boolean;
  /** No attempt can call it. */
  runsInOrder: boolean;
  /** No span can call it, unless its output goes elsewhere. */
  endsSpan: boolean;
}

export const holdsLoop = (node: Syntax): boolean => descendants(node).some(isLoop);

export function functionName(script: string, definition: Syntax): string {
  const name = definition.children.find((child) => child.field === 'name');
  return name ? script.slice(name.start, name.end) : '';
}

/** A function that is defined several times gets the facts of all its definitions. */
function merged(first: ScriptFunction, second: ScriptFunction): ScriptFunction {
  return {
    commands: new Set([...first.commands, ...second.commands]),
    reads: new Set([...first.reads, ...second.reads]),
    instant: first.instant && second.instant,
    holdsLoop: first.holdsLoop || second.holdsLoop,
    runsInOrder: first.runsInOrder || second.runsInOrder,
    endsSpan: first.endsSpan || second.endsSpan,
  };
}

export function findFunctions(
  script: string,
  trees: readonly Syntax[],
  stopwatches: Stopwatches,
): Map<string, ScriptFunction> {
  const definitions = trees.flatMap((tree) =>
    descendants(tree).filter((node) => node.type === 'function_definition'),
  );
  const names = new Set(definitions.map((definition) => functionName(script, definition)));
  const mayBeSlow = (node: Syntax): boolean => {
    if (node.type !== 'command') return false;
    const name = commandName(script, node) ?? '';
    const isQuickBuiltin = SHELL_BUILTINS.has(name) && !RUNNERS.has(name);
    if (isQuickBuiltin || names.has(name)) return false;
    return factsOf(script, wholeAsPipeline(node)).pace !== 'instant';
  };

  const functions = new Map<string, ScriptFunction>();
  for (const definition of definitions) {
    const facts = factsOf(script, wholeAsPipeline(definition));
    const hasEffects = facts.writesFiles || stopwatches.isStartedBy(definition);
    const hasPart = (at: Partial<Position>): boolean =>
      definition.children.some((child) => endsSpan(script, child, at));
    const found: ScriptFunction = {
      commands: new Set(facts.commands),
      reads: new Set(facts.reads),
      instant: !hasEffects && !descendants(definition).some(mayBeSlow),
      holdsLoop: holdsLoop(definition),
      runsInOrder: hasPart({ isForked: true }),
      endsSpan: hasPart({ isInCall: true }),
    };
    const name = functionName(script, definition);
    const earlier = functions.get(name);
    functions.set(name, earlier ? merged(earlier, found) : found);
  }
  return functions;
}
