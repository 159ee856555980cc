/** What is known about the functions that a script defines. */
import { getOrAdd } from '../common/collections';
import { RUNNERS, SHELL_BUILTINS } from './builtins';
import { commandName, factsOf } from './facts';
import { isLoop, wholeAsPipeline } from './pipelines';
import { endsSpan, type Position } from './span-traits';
import type { Stopwatches } from './stopwatches';
import { descendants, type Extent, parse, type Syntax } from './syntax-tree';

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

const MAY_DEFINE = /\(\s*\)|\bfunction\b/;

function* definitionsIn(script: string, commands: readonly Extent[]): Generator<Syntax> {
  for (const { start, end } of commands) {
    if (!MAY_DEFINE.test(script.slice(start, end))) continue;
    const nodes = descendants(parse(script, start, end));
    yield* nodes.filter(({ type }) => type === 'function_definition');
  }
}

/** The names of its commands that may be slow, unless they are functions of the script. */
function possiblySlowIn(script: string, definition: Syntax): string[] {
  return descendants(definition).flatMap((node) => {
    if (node.type !== 'command') return [];
    const name = commandName(script, node) ?? '';
    if (SHELL_BUILTINS.has(name) && !RUNNERS.has(name)) return [];
    return factsOf(script, wholeAsPipeline(node)).pace === 'instant' ? [] : name;
  });
}

export function findFunctions(
  script: string,
  commands: readonly Extent[],
  stopwatches: Stopwatches,
): Map<string, ScriptFunction> {
  const functions = new Map<string, ScriptFunction>();
  const possiblySlow = new Map<string, string[]>();
  for (const definition of definitionsIn(script, commands)) {
    const facts = factsOf(script, wholeAsPipeline(definition));
    const hasPart = (at: Partial<Position>): boolean =>
      definition.children.some((child) => endsSpan(script, child, at));
    const found: ScriptFunction = {
      commands: new Set(facts.commands),
      reads: new Set(facts.reads),
      instant: !facts.writesFiles && !stopwatches.isStartedBy(definition),
      holdsLoop: holdsLoop(definition),
      runsInOrder: hasPart({ isForked: true }),
      endsSpan: hasPart({ isInCall: true }),
    };
    const name = functionName(script, definition);
    const earlier = functions.get(name);
    functions.set(name, earlier ? merged(earlier, found) : found);
    if (found.instant) {
      getOrAdd(possiblySlow, name, () => []).push(...possiblySlowIn(script, definition));
    }
  }
  for (const [name, found] of functions) {
    found.instant &&= (possiblySlow.get(name) ?? []).every((command) => functions.has(command));
  }
  return functions;
}
