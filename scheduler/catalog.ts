/** What the scheduler knows about each node before it runs, from the partial-order file. */
import { CLOCKS, PROCESS_VIEWERS } from '../preprocessor/command-names';
import { type Facts, nodesWithFollowers, type PartialOrder } from '../preprocessor/partial-order';
import { showsOnlyTheDay } from '../executor/calendar';
import { SLEEP_OBJECTION } from '../executor/unseen';
import type { Reason, Source } from '../report/events';

export interface NodeInfo extends Facts {
  source: Source;
  /** The state keys that its text reads. */
  uses: ReadonlySet<string>;
  /** What it assigns can change which commands follow, or what they do. */
  steers: boolean;
  isFollowed: boolean;
  isJob?: boolean;
  /** It is a sleep that keeps its time. A clock that is read after it must show that time. */
  sleeps: boolean;
  /** It is in a loop or a function. */
  repeats: boolean;
  /** What follows it must not start before it, because it would see that or time it. */
  isFence: boolean;
  /** Why it is never worth an attempt. */
  objection: Reason | undefined;
}

/** Going by the text. The attempt's trace has the last word. */
function mayShowOnlyTheDay(text: string): boolean {
  const formats = [...text.matchAll(/\bdate\b[^)`|;]*/g)].map(([call]) => /\s["']?(\+[^"'\s]*|-I\b)/.exec(call)?.[1] ?? '');
  return formats.length > 0 && formats.every((format) => showsOnlyTheDay([format]));
}

function objectionTo(text: string, facts: Facts, overlapSleep: boolean): Reason | undefined {
  const clock = facts.commands.find((name) => CLOCKS.has(name) && !(name === 'date' && mayShowOnlyTheDay(text)));
  if (clock !== undefined) return { kind: 'barrier', detail: `reads the clock (${clock})` };
  if (facts.commands.includes('sleep') && !overlapSleep) return { kind: 'barrier', detail: SLEEP_OBJECTION };
  if (facts.commands.some((name) => PROCESS_VIEWERS.has(name))) return { kind: 'barrier', detail: 'looks at other processes' };
  const onlyAppends = facts.files.every((file) => file.use !== 'output');
  return facts.pace === 'instant' && onlyAppends ? { kind: 'cheap' } : undefined;
}

export function describeNode(source: Source, facts: Facts, overlapSleep: boolean): NodeInfo {
  const readsArguments = /\$\{?[1-9@*]/.test(source.text);
  return {
    ...facts,
    source,
    uses: new Set([...facts.reads.map((name) => `v:${name}`), ...(readsArguments ? ['arguments'] : [])]),
    steers: facts.writes.length > 0,
    isFollowed: true,
    sleeps: facts.commands.includes('sleep') && !overlapSleep,
    repeats: true,
    isFence: facts.commands.some((name) => PROCESS_VIEWERS.has(name)),
    objection: objectionTo(source.text, facts, overlapSleep),
  };
}

/** A job of xargs or hs-parallel. Its arguments are the shell's. */
export function describeJob(source: Source): NodeInfo {
  const facts: Facts = { commands: [''], reads: [], writes: [], files: [{ word: '"$@"', use: 'argument' }], writesFiles: false, stages: 1, pace: 'unknown', guess: '' };
  return { ...describeNode({ ...source, file: undefined }, facts, true), isJob: true };
}

/** The variables whose values reach a branch or a command that does real work. */
function steeringVariables(order: PartialOrder): Set<string> {
  const steering = new Set([...order.steering, ...order.nodes.flatMap((node) => (node.pace === 'instant' ? [] : node.reads))]);
  const sources = new Map<string, string[]>();
  for (const [from, to] of order.flows) sources.set(to, [...(sources.get(to) ?? []), from]);
  for (const name of steering) sources.get(name)?.forEach((source) => steering.add(source));
  return steering;
}

export function catalogOf(order: PartialOrder, overlapSleep: boolean): Map<number, NodeInfo> {
  const steering = steeringVariables(order);
  const followed = nodesWithFollowers(order);
  const catalog = new Map<number, NodeInfo>();
  for (const node of order.nodes) {
    const info = describeNode({ node: node.id, line: node.line, text: node.text }, node, overlapSleep);
    info.steers = node.writes.some(({ name }) => steering.has(name) || node.commands.includes('export') || name === name.toUpperCase());
    info.repeats = node.loop !== undefined || node.function !== undefined;
    info.isFollowed = followed.has(node.id);
    info.isFence ||= node.startsStopwatch;
    if (node.startsStopwatch) info.objection = { kind: 'barrier', detail: 'starts a stopwatch' };
    // An attempt would run the whole loop in order. With one loop around it, other rounds make up for that.
    if (node.holdsLoop && !info.repeats) info.objection ??= { kind: 'loop' };
    catalog.set(node.id, info);
  }
  return catalog;
}
