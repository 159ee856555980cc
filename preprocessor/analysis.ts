/** Walks a script's control flow, picks its nodes and builds the partial order. */
import { READERS, SHELL_BUILTINS } from './command-names';
import { commandName, factsOf, variablesRead } from './facts';
import { LineIndex } from './line-index';
import { type Facts, LONGEST_TEXT, type OrderNode, PARTIAL_ORDER_VERSION, type PartialOrder } from './partial-order';
import { isCompound, isLoop, type Pipeline, pipelinesIn, type Stage, wholeAsPipeline } from './pipelines';
import { Stopwatches } from './stopwatches';
import { descendants, type Syntax } from './syntax-tree';

const XARGS_IN_ROUNDS = /\bxargs\b(?![^|]*\s(-\w*P|--max-procs))[^|]*\s(-\w*[nLlIi]|--max-|--replace)/;

interface Place {
  function?: string;
  loop?: number;
  /** The statement's status decides a branch or a loop. */
  tested?: boolean;
}

interface ScriptFunction {
  commands: Set<string>;
  reads: Set<string>;
  /** Has nothing in it but builtins, instant commands and calls of other such functions. */
  instant: boolean;
  holdsLoop: boolean;
}

const holdsLoop = (node: Syntax): boolean => [...descendants(node)].some(isLoop);

function functionName(script: string, definition: Syntax): string {
  const name = definition.children.find((child) => child.field === 'name');
  return name ? script.slice(name.start, name.end) : '';
}

function findFunctions(script: string, trees: readonly Syntax[], stopwatches: Stopwatches): Map<string, ScriptFunction> {
  const functions = new Map<string, ScriptFunction>();
  const instantAlone = (command: Syntax): boolean => factsOf(script, wholeAsPipeline(command)).pace === 'instant';
  const definitions = trees.flatMap((tree) => [...descendants(tree)].filter((node) => node.type === 'function_definition'));
  const names = new Set(definitions.map((definition) => functionName(script, definition)));
  for (const definition of definitions) {
    const name = functionName(script, definition);
    const facts = factsOf(script, wholeAsPipeline(definition));
    const isOwn = (command: string): boolean => names.has(command) || (SHELL_BUILTINS.has(command) && !/^(\.|source|time)$/.test(command));
    const simple = [...descendants(definition)].filter((node) => node.type === 'command' && !isOwn(commandName(script, node) ?? ''));
    const earlier = functions.get(name);
    functions.set(name, {
      commands: new Set([...(earlier?.commands ?? []), ...facts.commands]),
      reads: new Set([...(earlier?.reads ?? []), ...facts.reads]),
      instant: (earlier?.instant ?? true) && !facts.writesFiles && !stopwatches.isStartedBy(definition) && simple.every(instantAlone),
      holdsLoop: (earlier?.holdsLoop ?? false) || holdsLoop(definition),
    });
  }
  return functions;
}

class Analysis {
  readonly order: PartialOrder = { version: PARTIAL_ORDER_VERSION, nodes: [], edges: [], loops: [], flows: [], steering: [] };
  private readonly steering = new Set<string>();
  /** Where control is. */
  private point = -1;
  private lastJunction = -1;

  constructor(
    private readonly script: string,
    private readonly lines: LineIndex,
    private readonly functions: ReadonlyMap<string, ScriptFunction>,
    private readonly stopwatches: Stopwatches,
  ) {}

  finish(): PartialOrder {
    return { ...this.order, steering: [...this.steering] };
  }

  list(nodes: readonly Syntax[], place: Place): void {
    for (const pipeline of pipelinesIn(nodes)) {
      const before = this.point;
      if (!pipeline.background) this.pipeline(pipeline, { ...place, tested: place.tested === true || pipeline.tested });
      if (pipeline.conditional) this.meet([before, this.point]);
    }
  }

  private meet(points: readonly number[]): void {
    if (points.every((point) => point === this.point)) return;
    this.point = --this.lastJunction;
    for (const point of new Set(points)) this.order.edges.push([point, this.point]);
  }

  private steer(nodes: readonly Syntax[]): void {
    for (const name of variablesRead(this.script, nodes)) this.steering.add(name);
  }

  private functionsCalledBy(commands: readonly string[]): ScriptFunction[] {
    const reached = new Set(commands);
    for (const name of reached) this.functions.get(name)?.commands.forEach((inner) => reached.add(inner));
    return [...reached].flatMap((name) => this.functions.get(name) ?? []);
  }

  private pipeline(pipeline: Pipeline, place: Place): void {
    const [first, second] = pipeline.stages;
    if (!first) return;
    const isArithmetic = first.command.children[0]?.type === '((';
    const runsInShell = !second && isCompound(first.command) && first.command.type !== 'subshell';
    if (runsInShell && isArithmetic) this.noteArithmetic(first.command, place);
    if (runsInShell) this.steer(first.attachments);
    else this.consider(pipeline, place);
    if (isArithmetic) return;
    for (const stage of pipeline.stages) {
      if (isCompound(stage.command)) this.compound(stage.command, place);
    }
  }

  private noteArithmetic(command: Syntax, place: Place): void {
    const names = variablesRead(this.script, [command]);
    if (place.tested) this.steer([command]);
    else if (names[0] !== undefined) names.slice(1).forEach((name) => this.order.flows.push([name, names[0] as string]));
  }

  private needsHook(pipeline: Pipeline, facts: Facts, called: readonly ScriptFunction[]): boolean {
    const name = commandName(this.script, (pipeline.stages[0] as Stage).command) ?? '';
    if (name === 'time' || name === 'coproc') return false;
    if (READERS.has(name) && facts.writes.length > 0) return facts.pace === 'unknown';
    if (pipeline.stages.length === 1 && SHELL_BUILTINS.has(name) && !this.functions.has(name)) return false;
    if (facts.writesFiles || called.some((definition) => !definition.instant)) return true;
    return facts.pace !== 'instant' && !facts.commands.every((command) => this.functions.has(command));
  }

  /** A loop in a substitution does not count: nothing in there runs ahead. */
  private leadsLoop({ command }: Stage, called: readonly ScriptFunction[]): boolean {
    const functions = isCompound(command) ? called : this.functionsCalledBy([commandName(this.script, command) ?? '']);
    return (isCompound(command) && holdsLoop(command)) || functions.some((definition) => definition.holdsLoop);
  }

  private consider(pipeline: Pipeline, place: Place): void {
    const facts = factsOf(this.script, pipeline);
    const called = this.functionsCalledBy(facts.commands);
    const onlyPrints = facts.commands.length > 0 && facts.commands.every((name) => name === 'echo' || name === 'printf');
    const isCall = pipeline.stages.length === 1 && this.functions.has(facts.commands[0] ?? '') && facts.writes.length === 0;
    const startsStopwatch = pipeline.stages.every(({ command }) => !isCompound(command)) && this.stopwatches.isStartedBy(pipeline);
    const hooked = startsStopwatch || this.needsHook(pipeline, facts, called);
    for (const { name } of facts.writes) facts.reads.forEach((read) => this.order.flows.push([read, name]));
    if (isCall || (!hooked && !onlyPrints && facts.writes.length === 0)) facts.reads.forEach((name) => this.steering.add(name));
    if (!hooked) return;

    const { start, end } = pipeline;
    const node: OrderNode = {
      id: this.order.nodes.length,
      line: this.lines.lineAt(start),
      start,
      end,
      text: this.script.slice(start, Math.min(end, start + LONGEST_TEXT)),
      function: place.function,
      loop: place.loop,
      holdsLoop: XARGS_IN_ROUNDS.test(this.script.slice(start, end)) || pipeline.stages.some((stage) => this.leadsLoop(stage, called)),
      startsStopwatch,
      ...facts,
      // The scout steps into a plain call, so only a call inside a larger node brings the function's reads along.
      reads: [...new Set([...facts.reads, ...(isCall ? [] : called.flatMap((definition) => [...definition.reads]))])],
      pace: called.length > 0 ? 'unknown' : facts.pace,
    };
    this.order.nodes.push(node);
    this.order.edges.push([this.point, node.id]);
    this.point = node.id;
  }

  private compound(command: Syntax, outer: Place): void {
    const place = { ...outer, tested: false };
    if (isLoop(command)) this.loop(command, place);
    else if (command.type === 'if_statement') this.branches(command, place);
    else if (command.type === 'case_statement') this.cases(command, place);
    else if (command.type === 'function_definition') this.definition(command);
    else this.list(command.children, outer);
  }

  private loop(command: Syntax, place: Place): void {
    const id = this.order.loops.length;
    this.order.loops.push({ id, line: this.lines.lineAt(command.start), parent: place.loop });
    this.order.edges.push([this.point, --this.lastJunction]);
    const head = (this.point = this.lastJunction);
    const heading = command.children.filter((child) => child.field !== 'body' && child.field !== 'variable');
    if (command.type === 'while_statement') this.list(heading, { ...place, loop: id, tested: true });
    else this.steer(heading);
    const exit = this.point;
    const body = command.children.filter((child) => child.field === 'body');
    this.list(body, { ...place, loop: id });
    this.order.edges.push([this.point, head]);
    this.meet([exit, this.point]);
  }

  private branches(command: Syntax, place: Place): void {
    const ends: number[] = [];
    const clauses = [command, ...command.children.filter((child) => child.type.endsWith('_clause'))];
    for (const { type, children } of clauses) {
      const then = children.findIndex((child) => child.type === 'then');
      this.list(children.slice(0, Math.max(then, 0)), { ...place, tested: true });
      const otherwise = this.point;
      this.list(children.slice(then + 1), place);
      ends.push(this.point);
      if (type !== 'else_clause') this.point = otherwise;
    }
    this.meet([...ends, this.point]);
  }

  private cases(command: Syntax, place: Place): void {
    const start = this.point;
    const ends = [start];
    this.steer(command.children.filter((child) => child.field === 'value'));
    for (const item of command.children.filter((child) => child.type === 'case_item')) {
      this.point = start;
      this.list(item.children, place);
      ends.push(this.point);
    }
    this.meet(ends);
  }

  private definition(command: Syntax): void {
    const resume = this.point;
    const body = command.children.find((child) => child.field === 'body');
    this.point = --this.lastJunction;
    if (body && isCompound(body)) this.compound(body, { function: functionName(this.script, command) });
    this.point = resume;
  }
}

/** `trees` are the script's top-level commands, in order. */
export function analyse(script: string, trees: readonly Syntax[]): PartialOrder {
  const stopwatches = new Stopwatches(script);
  const analysis = new Analysis(script, new LineIndex(script), findFunctions(script, trees, stopwatches), stopwatches);
  for (const tree of trees) analysis.list([tree], {});
  return analysis.finish();
}
