/** Walks a script's control flow, picks its nodes and builds the partial order. */
import {
  type Facts,
  LONGEST_TEXT,
  type OrderNode,
  type OrderSpan,
  PARTIAL_ORDER_VERSION,
  type PartialOrder,
  steeringVariables,
} from '../common/partial-order';
import { mayCompareTimes, mayRunInRounds } from '../programs';
import { HANDOVERS, KEYWORDS, PRINTERS, READERS, SHELL_BUILTINS } from './builtins';
import { uncachedLinesOf } from './cache-comments';
import { capturesIn } from './captures';
import { commandName, factsOf, variablesRead } from './facts';
import { LineIndex } from './line-index';
import { mayWriteOutside } from './other-writes';
import { isCompound, isLoop, type Pipeline, pipelinesIn, type Stage } from './pipelines';
import { findFunctions, functionName, holdsLoop, type ScriptFunction } from './script-functions';
import { type Part, spansIn } from './spans';
import { Stopwatches } from './stopwatches';
import { descendants, type Extent, parse, type Syntax } from './syntax-tree';

interface Enclosure {
  function?: string;
  loop?: number;
  /** The statement's status decides a branch or a loop. */
  tested?: boolean;
  isUncached?: boolean;
  /** The list itself is a body that is run again and again. */
  mayHaveSpans?: boolean;
  /**
   * In a substitution, only commands in loops get hooks. Bash would become the last command there,
   * and a few in a row are best run ahead as one.
   */
  capture?: 'outside its loops' | 'in a loop';
}

class Analysis {
  readonly order: PartialOrder = {
    version: PARTIAL_ORDER_VERSION,
    nodes: [],
    edges: [],
    loops: [],
    flows: [],
    steering: [],
  };
  /** The variables that are given the time. */
  readonly times = new Set<string>();
  private readonly steering = new Set<string>();
  private readonly spans: Omit<OrderSpan, 'id'>[] = [];
  /** Where control is. */
  private point = -1;
  private lastJunction = -1;
  private readonly mayUseAliases: boolean;
  private readonly uncachedLines: readonly number[];

  constructor(
    private readonly script: string,
    private readonly lines: LineIndex,
    private readonly functions: ReadonlyMap<string, ScriptFunction>,
    private readonly stopwatches: Stopwatches,
    private readonly firstId: number,
    /** The variables whose values are known to reach other commands. */
    private readonly shared: ReadonlySet<string>,
  ) {
    this.mayUseAliases = script.includes('expand_aliases');
    this.uncachedLines = uncachedLinesOf(script);
  }

  finish(): PartialOrder {
    const hasOtherWrites = mayWriteOutside(this.script, this.order.nodes);
    const firstSpanId = this.firstId + this.order.nodes.length;
    const spans = this.spans
      .toSorted((a, b) => a.start - b.start || b.end - a.end)
      .map((span, index) => ({ id: firstSpanId + index, ...span }));
    const comparesTimes = this.order.handovers !== undefined || mayCompareTimes(this.script);
    return {
      ...this.order,
      spans,
      steering: [...this.steering],
      hasOtherWrites,
      ...(comparesTimes && { comparesTimes }),
    };
  }

  list(nodes: readonly Syntax[], { mayHaveSpans, ...enclosure }: Enclosure): void {
    const parts: Part[] = [];
    let isMarked = false;
    for (const pipeline of pipelinesIn(nodes)) {
      isMarked = (isMarked && pipeline.conditional) || this.isUncached(pipeline.start);
      const isUncached = enclosure.isUncached === true || isMarked;
      const before = this.point;
      const countBefore = this.order.nodes.length;
      const tested = enclosure.tested === true || pipeline.tested;
      if (!pipeline.background) this.pipeline(pipeline, { ...enclosure, tested, isUncached });
      if (pipeline.conditional) this.meet([before, this.point]);
      if (mayHaveSpans) parts.push({ pipeline, nodes: this.order.nodes.slice(countBefore) });
    }
    if (!enclosure.capture) this.addSpans(parts, enclosure);
  }

  /** Whether a comment applies to any of the lines between two offsets. */
  private isUncached(start: number, end = start): boolean {
    const { lines } = this;
    return this.uncachedLines.some(
      (line) => line >= lines.lineAt(start) && line <= lines.lineAt(end),
    );
  }

  private addSpans(parts: readonly Part[], enclosure: Enclosure): void {
    const { script, lines } = this;
    for (const span of spansIn(script, parts, (commands) => this.functionsCalledBy(commands))) {
      this.spans.push({
        line: lines.lineAt(span.start),
        lastLine: lines.lineAt(span.end),
        text: script.slice(span.start, span.end).slice(0, LONGEST_TEXT),
        function: enclosure.function,
        ...span,
      });
    }
  }

  private newJunction(): number {
    this.lastJunction--;
    return this.lastJunction;
  }

  private advanceTo(point: number): void {
    this.order.edges.push([this.point, point]);
    this.point = point;
  }

  private meet(points: readonly number[]): void {
    if (points.every((point) => point === this.point)) return;
    this.point = this.newJunction();
    for (const point of new Set(points)) this.order.edges.push([point, this.point]);
  }

  private steer(nodes: readonly Syntax[]): void {
    for (const name of variablesRead(this.script, nodes)) this.steering.add(name);
  }

  private functionsCalledBy(commands: readonly string[]): ScriptFunction[] {
    const reached = new Set(commands);
    for (const name of reached) {
      this.functions.get(name)?.commands.forEach((inner) => reached.add(inner));
    }
    return [...reached].flatMap((name) => this.functions.get(name) ?? []);
  }

  private pipeline(pipeline: Pipeline, enclosure: Enclosure): void {
    const [first, second] = pipeline.stages;
    if (!first) return;
    const isArithmetic = first.command.children[0]?.type === '((';
    const isLoneCompound = !second && isCompound(first.command);
    const runsInShell = isLoneCompound && first.command.type !== 'subshell';
    if (runsInShell && isArithmetic) this.noteArithmetic(first.command, enclosure);
    if (runsInShell) this.steer(first.attachments);
    else this.consider(pipeline, enclosure);
    if (isArithmetic) return;
    for (const stage of pipeline.stages) {
      if (isCompound(stage.command)) this.compound(stage.command, enclosure);
    }
  }

  private noteArithmetic(command: Syntax, enclosure: Enclosure): void {
    const [target, ...sources] = variablesRead(this.script, [command]);
    if (enclosure.tested) this.steer([command]);
    else if (target !== undefined) this.noteFlows(sources, target);
  }

  private noteFlows(sources: readonly string[], target: string): void {
    for (const source of sources) this.order.flows.push([source, target]);
  }

  /** Of `time` before anything else, the grammar cannot say where it ends. */
  private timesProgram({ start, end }: Pipeline): boolean {
    const timed = /^time\s+(?:-p\s+)?([^\s(]\S*)/.exec(this.script.slice(start, end))?.[1];
    return timed !== undefined && !KEYWORDS.has(timed) && !SHELL_BUILTINS.has(timed);
  }

  private noteHandover({ stages: [stage] }: Pipeline): void {
    const hasOperand = stage?.command.children.some(({ field }) => field === 'argument');
    if (!stage || !hasOperand || !HANDOVERS.has(commandName(this.script, stage.command) ?? '')) {
      return;
    }
    this.advanceTo(this.newJunction());
    (this.order.handovers ??= []).push(this.point);
  }

  private needsHook(pipeline: Pipeline, facts: Facts, called: readonly ScriptFunction[]): boolean {
    const name = commandName(this.script, (pipeline.stages[0] as Stage).command) ?? '';
    if (name === 'coproc') return false;
    if (name === 'time') return this.timesProgram(pipeline);
    if (READERS.has(name) && facts.writes.length > 0) return facts.pace === 'unknown';
    const isShellBuiltin = SHELL_BUILTINS.has(name) && !this.functions.has(name);
    if (isShellBuiltin && pipeline.stages.length === 1) return false;
    if (facts.writesFiles || called.some((definition) => !definition.instant)) return true;
    const onlyCalls = facts.commands.every((command) => this.functions.has(command));
    return facts.pace !== 'instant' && !onlyCalls;
  }

  private leadsLoop({ command }: Stage, called: readonly ScriptFunction[]): boolean {
    const loops = (definition: ScriptFunction): boolean => definition.holdsLoop;
    if (isCompound(command)) return holdsLoop(command) || called.some(loops);
    return this.functionsCalledBy([commandName(this.script, command) ?? '']).some(loops);
  }

  private isPlainCall({ stages, commands, writes }: Facts): boolean {
    const callsFunction = stages === 1 && this.functions.has(commands[0] ?? '');
    return callsFunction && writes.length === 0;
  }

  private clockUsesOf(pipeline: Pipeline): { startsStopwatch: boolean; sharesTime: boolean } {
    const isSimple = pipeline.stages.every(({ command }) => !isCompound(command));
    const times = isSimple ? this.stopwatches.timesNotedBy(pipeline) : [];
    for (const name of times) this.times.add(name);
    return {
      startsStopwatch: isSimple && this.stopwatches.isStartedBy(pipeline),
      sharesTime: times.some((name) => this.shared.has(name)),
    };
  }

  private noteVariables(facts: Facts, isHooked: boolean): void {
    const { commands, reads, writes } = facts;
    for (const { name } of writes) this.noteFlows(reads, name);
    const onlyPrints = commands.length > 0 && commands.every((name) => PRINTERS.has(name));
    const onlyPassesValues = onlyPrints || writes.length > 0;
    const maySteer = !isHooked && !onlyPassesValues;
    if (maySteer || this.isPlainCall(facts)) reads.forEach((name) => this.steering.add(name));
  }

  /**
   * The scout steps into a plain call, so only a call inside a larger node brings the function's
   * reads along.
   */
  private allReads(facts: Facts, called: readonly ScriptFunction[]): string[] {
    const hidden = this.isPlainCall(facts) ? [] : called.flatMap(({ reads }) => [...reads]);
    return [...new Set([...facts.reads, ...hidden])];
  }

  private consider(pipeline: Pipeline, enclosure: Enclosure): void {
    if (enclosure.capture === 'outside its loops') return;
    this.noteHandover(pipeline);
    const facts = factsOf(this.script, pipeline);
    const called = this.functionsCalledBy(facts.commands);
    const { startsStopwatch, sharesTime } = this.clockUsesOf(pipeline);
    const { start, end, stages } = pipeline;
    const isUncached = enclosure.isUncached === true || this.isUncached(start, end);
    // The comment reaches the commands of a sourced file through a hook around them.
    const marksFile =
      isUncached && facts.commands.some((name) => name === 'source' || name === '.');
    const isHooked =
      startsStopwatch || sharesTime || marksFile || this.needsHook(pipeline, facts, called);
    this.noteVariables(facts, isHooked);
    if (!isHooked) return;

    const text = this.script.slice(start, end);
    const node: OrderNode = {
      id: this.firstId + this.order.nodes.length,
      line: this.lines.lineAt(start),
      start,
      end,
      text: text.slice(0, LONGEST_TEXT),
      function: enclosure.function,
      loop: enclosure.loop,
      holdsLoop: mayRunInRounds(text) || stages.some((stage) => this.leadsLoop(stage, called)),
      startsStopwatch,
      ...(sharesTime && { sharesTime }),
      ...(enclosure.capture && { isCaptured: true }),
      ...(isUncached && { isUncached }),
      ...facts,
      reads: this.allReads(facts, called),
      pace: called.length > 0 ? 'unknown' : facts.pace,
    };
    this.order.nodes.push(node);
    this.advanceTo(node.id);
    if (!enclosure.capture) this.enterCaptures(node, pipeline, enclosure);
  }

  private callsLoop(syntax: Syntax): boolean {
    const names = descendants(syntax).flatMap((node) => commandName(this.script, node) ?? []);
    return this.functionsCalledBy(names).some(
      (definition) => definition.holdsLoop && !definition.instant,
    );
  }

  private enterCaptures(node: OrderNode, pipeline: Pipeline, enclosure: Enclosure): void {
    // Bash parses a substitution again when it runs, with the aliases of that time.
    if (this.mayUseAliases) return;
    const { nodes } = this.order;
    const countBefore = nodes.length;
    const captures = capturesIn(this.script, pipeline);
    for (const { children } of captures) {
      this.list(children, { ...enclosure, tested: false, capture: 'outside its loops' });
    }
    const holdsSlowLoop = nodes.slice(countBefore).some(({ pace }) => pace === 'unknown');
    node.holdsLoop ||= holdsSlowLoop;
    if (holdsSlowLoop || captures.some((capture) => this.callsLoop(capture))) {
      node.capturesLoop = true;
    }
  }

  private compound(command: Syntax, outer: Enclosure): void {
    const enclosure = { ...outer, tested: false };
    if (isLoop(command)) this.loop(command, enclosure);
    else if (command.type === 'if_statement') this.branches(command, enclosure);
    else if (command.type === 'case_statement') this.cases(command, enclosure);
    else if (command.type !== 'function_definition') this.list(command.children, outer);
    else if (!outer.capture) this.definition(command, outer);
  }

  private loop(command: Syntax, outer: Enclosure): void {
    const enclosure: Enclosure = { ...outer, capture: outer.capture && 'in a loop' };
    const id = this.order.loops.length;
    this.order.loops.push({ id, line: this.lines.lineAt(command.start), parent: enclosure.loop });
    const head = this.newJunction();
    this.advanceTo(head);
    const heading = command.children.filter(
      (child) => child.field !== 'body' && child.field !== 'variable',
    );
    if (command.type === 'while_statement') {
      this.list(heading, { ...enclosure, loop: id, tested: true });
    } else {
      this.steer(heading);
    }
    const exit = this.point;
    const body = command.children.filter((child) => child.field === 'body');
    this.list(body, { ...enclosure, loop: id, mayHaveSpans: true });
    this.order.edges.push([this.point, head]);
    this.meet([exit, this.point]);
  }

  private branches(command: Syntax, enclosure: Enclosure): void {
    const ends: number[] = [];
    const clauses = [
      command,
      ...command.children.filter((child) => child.type.endsWith('_clause')),
    ];
    for (const { type, children } of clauses) {
      const then = children.findIndex((child) => child.type === 'then');
      this.list(children.slice(0, Math.max(then, 0)), { ...enclosure, tested: true });
      const otherwise = this.point;
      const repeats = enclosure.loop !== undefined || enclosure.function !== undefined;
      this.list(children.slice(then + 1), { ...enclosure, mayHaveSpans: repeats });
      ends.push(this.point);
      if (type !== 'else_clause') this.point = otherwise;
    }
    this.meet([...ends, this.point]);
  }

  private cases(command: Syntax, enclosure: Enclosure): void {
    const start = this.point;
    const ends = [start];
    this.steer(command.children.filter((child) => child.field === 'value'));
    for (const item of command.children.filter((child) => child.type === 'case_item')) {
      this.point = start;
      this.list(item.children, enclosure);
      ends.push(this.point);
    }
    this.meet(ends);
  }

  private definition(command: Syntax, { isUncached }: Enclosure): void {
    const resume = this.point;
    const body = command.children.find((child) => child.field === 'body');
    this.point = this.newJunction();
    if (body && isCompound(body)) {
      const mayHaveSpans = body.type === 'compound_statement';
      this.compound(body, {
        function: functionName(this.script, command),
        mayHaveSpans,
        isUncached,
      });
    }
    this.point = resume;
  }
}

/**
 * `commands` are the script's top-level ones, in order. Each is parsed when it is needed, since the
 * trees of a long script would together take more memory than Node itself.
 */
export function analyse(script: string, commands: readonly Extent[], firstId = 0): PartialOrder {
  const stopwatches = new Stopwatches(script);
  const functions = findFunctions(script, commands, stopwatches);
  const lines = new LineIndex(script);
  const walk = (shared: ReadonlySet<string>): Analysis => {
    const analysis = new Analysis(script, lines, functions, stopwatches, firstId, shared);
    for (const { start, end } of commands) analysis.list([parse(script, start, end)], {});
    return analysis;
  };
  // Only at the end is it known whether anything but a log line uses a time.
  const first = walk(new Set());
  const shared = first.times.size > 0 ? steeringVariables(first.finish()) : new Set<string>();
  return ([...first.times].some((name) => shared.has(name)) ? walk(shared) : first).finish();
}
