/**
 * Finds the spans in the body of a loop or a function: the longest runs of statements that could
 * be one attempt.
 */
import type { Facts, FileWord, OrderNode } from '../common/partial-order';
import { assignmentsIn, commandName, variablesRead } from './facts';
import { isCompound, isLoop, type Pipeline, type Stage } from './pipelines';
import type { ScriptFunction } from './script-functions';
import { assignmentsBy, endsSpan, isRedirectionOfInput, isRedirectionToFile } from './span-traits';
import { descendants, type Extent, type Syntax } from './syntax-tree';

const MOST_FILE_WORDS = 32;
/** The search takes the square of this. */
const MOST_PARTS = 200;

/** A pipeline of the body, with the nodes that were found in it. */
export interface Part {
  pipeline: Pipeline;
  nodes: readonly OrderNode[];
}

type FoundSpan = Facts & Extent;

/** Pipelines that are joined by `&&` and `||`. */
interface Statement {
  parts: Part[];
  reads: string[];
  assigned: string[];
  isFit: boolean;
}

/** The functions that a list of commands may call, directly or not. */
type Calls = (commands: readonly string[]) => ScriptFunction[];

const syntaxOf = ({ pipeline }: Part): Syntax[] =>
  pipeline.stages.flatMap(({ command, attachments }) => [command, ...attachments]);

const nodesOf = (run: readonly Statement[]): OrderNode[] =>
  run.flatMap(({ parts }) => parts.flatMap(({ nodes }) => nodes));

function isFitPart(script: string, part: Part, calls: Calls): boolean {
  const { pipeline, nodes } = part;
  const syntax = syntaxOf(part);
  const at = {
    isForked: pipeline.stages.length > 1,
    isRedirected: syntax.some((node) => isRedirectionToFile(script, node)),
    isInBranch: pipeline.conditional,
    hasOwnInput: syntax.some((node) => isRedirectionOfInput(script, node)),
  };
  if (syntax.some((node) => endsSpan(script, node, at))) return false;
  if (nodes.some(({ startsStopwatch, sharesTime }) => startsStopwatch || sharesTime)) return false;
  const names = syntax
    .flatMap((root) => descendants(root))
    .map((node) => commandName(script, node));
  const called = calls(names.flatMap((name) => name ?? []));
  const isPlainCall = !at.isForked && !at.isRedirected && !at.isInBranch;
  return called.every(({ runsInOrder, endsSpan }) => !runsInOrder && !(isPlainCall && endsSpan));
}

/** `local name` does not need the variable's value. */
const withoutBareNames = (node: Syntax): Syntax[] =>
  node.type === 'declaration_command'
    ? node.children.filter(({ type }) => type !== 'variable_name')
    : [node];

function statementsOf(script: string, body: readonly Part[], calls: Calls): Statement[] {
  const lists: Part[][] = [];
  for (const part of body) {
    if (part.pipeline.conditional) lists.at(-1)?.push(part);
    else lists.push([part]);
  }
  return lists.map((parts) => {
    const syntax = parts.flatMap(syntaxOf);
    const { names: assigned, accumulates } = assignmentsBy(script, syntax);
    const isFit = !accumulates && parts.every((part) => isFitPart(script, part, calls));
    return {
      parts,
      reads: variablesRead(script, syntax.flatMap(withoutBareNames)),
      assigned,
      isFit,
    };
  });
}

function runsOf(statements: readonly Statement[]): Statement[][] {
  const runs: Statement[][] = [[]];
  for (const statement of statements) {
    if (statement.isFit) runs.at(-1)?.push(statement);
    else runs.push([]);
  }
  return runs.filter((run) => run.length > 0);
}

/** The variables whose values from before the run it reads. */
function inputsOf(run: readonly Statement[]): Set<string> {
  const inputs = new Set<string>();
  const assigned = new Set<string>();
  for (const statement of run) {
    // A loop or a branch mostly assigns a variable before it reads it.
    const own = statement.parts.flatMap(syntaxOf).some(isCompound) ? statement.assigned : [];
    for (const name of statement.reads) {
      if (!assigned.has(name) && !own.includes(name)) inputs.add(name);
    }
    for (const name of statement.assigned) assigned.add(name);
  }
  return inputs;
}

/** A loop in a pipeline is part of one node already. */
const isLoopStatement = ({ parts }: Statement): boolean =>
  parts.some(({ pipeline: { stages } }) => stages.length === 1 && stages.some(isLoopStage));

const isLoopStage = ({ command }: Stage): boolean => isLoop(command);

/**
 * A scout that passes a span does not learn its variables. So a statement stays outside if the next
 * round, or a statement outside its run, needs what it assigns. Returns whether any has to.
 */
function excludeProducers(statements: readonly Statement[]): boolean {
  const producers = runsOf(statements).flatMap((run) => {
    const inside = new Set(run);
    const outside = statements.filter((statement) => !inside.has(statement));
    const needed = new Set([...inputsOf(run), ...outside.flatMap(({ reads }) => reads)]);
    return run.filter(({ assigned }) => assigned.some((name) => needed.has(name)));
  });
  for (const statement of producers) statement.isFit = false;
  return producers.length > 0;
}

/** What has no node in it runs as fast outside. */
function trimmed(run: readonly Statement[]): Statement[] {
  const hasNodes = (statement: Statement): boolean => nodesOf([statement]).length > 0;
  return run.slice(0, run.findLastIndex(hasNodes) + 1);
}

function sparesAttempts(run: readonly Statement[]): boolean {
  const outermost: OrderNode[] = [];
  for (const node of nodesOf(run)) {
    if (node.start >= (outermost.at(-1)?.end ?? 0)) outermost.push(node);
  }
  const mayBeSlow = outermost.some(({ pace }) => pace !== 'instant');
  return mayBeSlow && (outermost.length > 1 || run.some(isLoopStatement));
}

/** Those that are known at the span's start. It reads none that it has written itself. */
function filesOf(run: readonly Statement[]): FileWord[] {
  const assigned = new Set(run.flatMap((statement) => statement.assigned));
  const isKnown = ({ word }: FileWord): boolean =>
    [...word.matchAll(/\$\{?(\w+)/g)].every(([, name = '']) => !assigned.has(name));
  const firstUses = new Map<string, FileWord>();
  for (const file of nodesOf(run).flatMap(({ files }) => files.filter(isKnown))) {
    if (!firstUses.has(file.word)) firstUses.set(file.word, file);
  }
  return [...firstUses.values()].slice(0, MOST_FILE_WORDS);
}

function spanOf(script: string, run: readonly Statement[]): FoundSpan {
  const nodes = nodesOf(run);
  const pipelines = run.flatMap(({ parts }) => parts.map(({ pipeline }) => pipeline));
  const sure = pipelines.filter(({ conditional }) => !conditional);
  return {
    start: pipelines[0]?.start ?? 0,
    end: pipelines.at(-1)?.end ?? 0,
    commands: [...new Set(nodes.flatMap(({ commands }) => commands))],
    reads: [...inputsOf(run)],
    writes: [],
    files: filesOf(run),
    writesFiles: nodes.some(({ writesFiles }) => writesFiles),
    stages: 1,
    pace: 'unknown',
    guess: sure.flatMap((pipeline) => assignmentsIn(script, pipeline).guesses).join('\n'),
  };
}

export function spansIn(script: string, body: readonly Part[], calls: Calls): FoundSpan[] {
  const nodeCount = body.reduce((count, { nodes }) => count + nodes.length, 0);
  const mayRepeat = body.some(({ pipeline }) => pipeline.stages.some(isLoopStage));
  if (nodeCount < (mayRepeat ? 1 : 2) || body.length > MOST_PARTS) return [];
  if (body.some(({ pipeline }) => pipeline.background)) return [];
  const statements = statementsOf(script, body, calls);
  while (excludeProducers(statements)) continue;
  return runsOf(statements)
    .map(trimmed)
    .filter(sparesAttempts)
    .map((run) => spanOf(script, run));
}
