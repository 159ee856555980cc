/** What the scheduler knows about each node before it runs, from the partial-order file. */
import { EARLY_CLOCK_ADVICE } from '../common/advice';
import { getOrAdd } from '../common/collections';
import type { Reason, Source } from '../common/events';
import {
  type Facts,
  isExport,
  type Loop,
  nodesWithFollowers,
  type OrderNode,
  type PartialOrder,
  steeringVariables,
} from '../common/partial-order';
import { SLEEP_OBJECTION } from '../common/reasons';
import { hintsFor, rulesFor } from '../programs';
import { type ScriptCall, scriptCallIn } from '../programs/shells';

export interface NodeInfo extends Facts {
  source: Source;
  /** The state keys that its text reads. */
  uses: ReadonlySet<string>;
  /** What it assigns can change which commands follow, or what they do. */
  steers: boolean;
  isFollowed: boolean;
  isListedJob?: boolean;
  isSpan?: boolean;
  /** It may start a script, and no other node or round starts the same one. */
  loneCall?: ScriptCall;
  /** It is a sleep that keeps its time. A clock that is read after it must show that time. */
  sleeps: boolean;
  /** It is in a loop or a function. */
  repeats: boolean;
  /** It is in a loop over a pattern that an earlier command fills. */
  consumesPattern?: boolean;
  /** What follows it must not start before it, because it would see that or time it. */
  isFence: boolean;
  /** It runs whatever it is given, so one round says little about the next. */
  isWrapper?: boolean;
  startsStopwatch?: boolean;
  /** Why it is never worth an attempt. */
  objection: Reason | undefined;
}

/** What the user has allowed to run ahead. */
export interface Allowances {
  overlapSleep: boolean;
  earlyClock: boolean;
}

const WRAPPER = /^(eval\s+)?"?\$(@|\{@)|^eval\s+"\$\w+"$/;
const TIMED = /^(!\s+)?time\s/;

const sleeps = ({ commands }: Facts, { overlapSleep }: Allowances): boolean =>
  !overlapSleep && commands.some((name) => rulesFor(name).sleeps);
const seesProcesses = ({ commands }: Facts): boolean =>
  commands.some((name) => rulesFor(name).seesProcesses);

const printsTime = (name: string): boolean => rulesFor(name).printsTime === true;

/** Going by the text. For the programs' own objections, the attempt's trace has the last word. */
function objectionTo(text: string, facts: Facts, allowances: Allowances): Reason | undefined {
  const { earlyClock } = allowances;
  const objectors = facts.commands.filter((name) => !earlyClock || !printsTime(name));
  const [detail] = objectors.flatMap((name) => hintsFor(name).objection?.(name, text) ?? []);
  if (detail !== undefined) return { kind: 'barrier', detail };
  if (TIMED.test(text) && !earlyClock) {
    return { kind: 'barrier', detail: `reads the clock (time); ${EARLY_CLOCK_ADVICE}` };
  }
  if (sleeps(facts, allowances)) return { kind: 'barrier', detail: SLEEP_OBJECTION };
  if (seesProcesses(facts)) return { kind: 'barrier', detail: 'looks at other processes' };
  const onlyAppends = facts.files.every((file) => file.use !== 'output');
  return facts.pace === 'instant' && onlyAppends ? { kind: 'cheap' } : undefined;
}

export function describeNode(source: Source, facts: Facts, allowances: Allowances): NodeInfo {
  const readsArguments = /\$\{?[1-9@*]/.test(source.text);
  return {
    ...facts,
    source,
    uses: new Set([
      ...facts.reads.map((name) => `v:${name}`),
      ...(readsArguments ? ['arguments'] : []),
    ]),
    steers: facts.writes.length > 0,
    isFollowed: true,
    sleeps: sleeps(facts, allowances),
    repeats: true,
    isFence: seesProcesses(facts),
    objection: objectionTo(source.text, facts, allowances),
  };
}

/** A job of xargs, find or hs-parallel. Its arguments are the shell's. */
export function describeJob(source: Source): NodeInfo {
  const facts: Facts = {
    commands: [''],
    reads: [],
    writes: [],
    files: [{ word: '"$@"', use: 'argument' }],
    writesFiles: false,
    stages: 1,
    pace: 'unknown',
    guess: '',
  };
  const allowances = { overlapSleep: true, earlyClock: false };
  return { ...describeNode({ ...source, file: undefined }, facts, allowances), isListedJob: true };
}

function noteLoneCalls(nodes: readonly NodeInfo[]): void {
  const callers = new Map<string, NodeInfo[]>();
  for (const node of nodes) {
    const call = scriptCallIn(node.source.text);
    if (call) getOrAdd(callers, call.word, () => []).push(node);
  }
  for (const [only, second] of callers.values()) {
    if (only && !second && !only.repeats) only.loneCall = scriptCallIn(only.source.text);
  }
}

function loopsOverFilledPatterns({ nodes, loops }: PartialOrder): Set<number> {
  const fillers = nodes.filter(({ sequel }) => sequel === 'pattern');
  const loopAfter = ({ line, loop }: OrderNode): Loop | undefined =>
    loops.find((other) => other.parent === loop && other.line >= line);
  return new Set(fillers.flatMap((filler) => loopAfter(filler)?.id ?? []));
}

/** `file` is given for any script but the main one. */
export function catalogOf(
  order: PartialOrder,
  allowances: Allowances,
  file?: string,
): Map<number, NodeInfo> {
  const steering = steeringVariables(order);
  const followed = nodesWithFollowers(order);
  const catalog = new Map<number, NodeInfo>();
  const filledLoops = loopsOverFilledPatterns(order);
  for (const node of order.nodes) {
    const source = { node: node.id, line: node.line, text: node.text };
    const info = describeNode(file === undefined ? source : { ...source, file }, node, allowances);
    const mayBeExported = (name: string): boolean =>
      order.isSourced === true || node.commands.some(isExport) || name === name.toUpperCase();
    info.steers = node.writes.some(({ name }) => steering.has(name) || mayBeExported(name));
    info.repeats = node.loop !== undefined || node.function !== undefined;
    info.consumesPattern = node.loop !== undefined && filledLoops.has(node.loop);
    info.isWrapper = node.function !== undefined && WRAPPER.test(node.text);
    info.isFollowed = followed.has(node.id);
    if (node.startsStopwatch && !allowances.earlyClock) {
      info.isFence = true;
      info.objection = { kind: 'barrier', detail: `starts a stopwatch; ${EARLY_CLOCK_ADVICE}` };
    }
    // The commands that use this time can start early only if the shell is then given the same one.
    if (allowances.earlyClock && node.sharesTime && info.objection?.kind === 'cheap') {
      info.objection = undefined;
      info.steers = true;
    }
    // An attempt would run the whole loop in order. With one loop around it, other rounds make up
    // for that.
    if (node.holdsLoop && !info.repeats) info.objection ??= { kind: 'loop' };
    catalog.set(node.id, info);
  }
  noteLoneCalls([...catalog.values()]);
  for (const span of order.spans ?? []) {
    const { id, line, lastLine, text } = span;
    const source = { node: id, line, lastLine, text, ...(file !== undefined && { file }) };
    catalog.set(id, { ...describeNode(source, span, allowances), isSpan: true });
  }
  return catalog;
}
