/** What the scheduler knows about each node before it runs, from the partial-order file. */
import { getOrAdd } from '../common/collections';
import type { Reason, Source } from '../common/events';
import {
  type Facts,
  isExport,
  nodesWithFollowers,
  type PartialOrder,
} from '../common/partial-order';
import { SLEEP_OBJECTION } from '../common/reasons';
import { hintsFor, rulesFor } from '../programs';

export interface NodeInfo extends Facts {
  source: Source;
  /** The state keys that its text reads. */
  uses: ReadonlySet<string>;
  /** What it assigns can change which commands follow, or what they do. */
  steers: boolean;
  isFollowed: boolean;
  isListedJob?: boolean;
  /** It is a sleep that keeps its time. A clock that is read after it must show that time. */
  sleeps: boolean;
  /** It is in a loop or a function. */
  repeats: boolean;
  /** What follows it must not start before it, because it would see that or time it. */
  isFence: boolean;
  /** Why it is never worth an attempt. */
  objection: Reason | undefined;
}

const sleeps = ({ commands }: Facts, overlapSleep: boolean): boolean =>
  !overlapSleep && commands.some((name) => rulesFor(name).sleeps);
const seesProcesses = ({ commands }: Facts): boolean =>
  commands.some((name) => rulesFor(name).seesProcesses);

/** Going by the text. For the programs' own objections, the attempt's trace has the last word. */
function objectionTo(text: string, facts: Facts, overlapSleep: boolean): Reason | undefined {
  const [detail] = facts.commands.flatMap((name) => hintsFor(name).objection?.(name, text) ?? []);
  if (detail !== undefined) return { kind: 'barrier', detail };
  if (sleeps(facts, overlapSleep)) return { kind: 'barrier', detail: SLEEP_OBJECTION };
  if (seesProcesses(facts)) return { kind: 'barrier', detail: 'looks at other processes' };
  const onlyAppends = facts.files.every((file) => file.use !== 'output');
  return facts.pace === 'instant' && onlyAppends ? { kind: 'cheap' } : undefined;
}

export function describeNode(source: Source, facts: Facts, overlapSleep: boolean): NodeInfo {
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
    sleeps: sleeps(facts, overlapSleep),
    repeats: true,
    isFence: seesProcesses(facts),
    objection: objectionTo(source.text, facts, overlapSleep),
  };
}

/** A job of xargs or hs-parallel. Its arguments are the shell's. */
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
  return { ...describeNode({ ...source, file: undefined }, facts, true), isListedJob: true };
}

/** The variables whose values reach a branch or a command that does real work. */
function steeringVariables(order: PartialOrder): Set<string> {
  const steering = new Set([
    ...order.steering,
    ...order.nodes.flatMap((node) => (node.pace === 'instant' ? [] : node.reads)),
  ]);
  const sources = new Map<string, string[]>();
  for (const [from, to] of order.flows) getOrAdd(sources, to, () => []).push(from);
  for (const name of steering) sources.get(name)?.forEach((source) => steering.add(source));
  return steering;
}

export function catalogOf(order: PartialOrder, overlapSleep: boolean): Map<number, NodeInfo> {
  const steering = steeringVariables(order);
  const followed = nodesWithFollowers(order);
  const catalog = new Map<number, NodeInfo>();
  for (const node of order.nodes) {
    const info = describeNode(
      { node: node.id, line: node.line, text: node.text },
      node,
      overlapSleep,
    );
    const mayBeExported = (name: string): boolean =>
      node.commands.some(isExport) || name === name.toUpperCase();
    info.steers = node.writes.some(({ name }) => steering.has(name) || mayBeExported(name));
    info.repeats = node.loop !== undefined || node.function !== undefined;
    info.isFollowed = followed.has(node.id);
    info.isFence ||= node.startsStopwatch;
    if (node.startsStopwatch) info.objection = { kind: 'barrier', detail: 'starts a stopwatch' };
    // An attempt would run the whole loop in order. With one loop around it, other rounds make up
    // for that.
    if (node.holdsLoop && !info.repeats) info.objection ??= { kind: 'loop' };
    catalog.set(node.id, info);
  }
  return catalog;
}
