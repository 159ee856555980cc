/** From a script to its skeleton and partial order. Does no I/O of its own. */
import { shortDigest } from '../common/digest';
import type { OrderNode, PartialOrder } from '../common/partial-order';
import type { ParsedHook } from '../protocol/schema/parse-check';
import { analyse } from './analysis';
import type { BashParser } from './bash-parse';
import { checkHooks, type Unit } from './hook-check';
import { LineIndex } from './line-index';
import { type Hook, IDS_PER_SCRIPT, type Insertion, insertionsFor, skeletonOf } from './skeleton';
import { DEEPEST_NESTING, TooDeepError } from './syntax-tree';

/** "argument" is bash's -c. A "child" is a script that another one starts. */
export const SCRIPT_MODES = ['file', 'argument', 'child', 'sourced'] as const;
export type ScriptMode = (typeof SCRIPT_MODES)[number];

/** Their numbers stay below those of jit_runtime/nodes.c. */
const MOST_SCRIPTS = 2 ** 28 - 1;

export interface Preprocessed {
  skeleton: string;
  insertions: Insertion[];
  order: PartialOrder;
  hooks: ParsedHook[];
  firstId: number;
  /** Why the skeleton has no hooks. */
  plainBecause?: string;
}

/** Things that would show hooks, and that the runtime cannot intercept. */
function obstacleIn(script: string, mode: ScriptMode): string | undefined {
  if (/\b2\d{9}[<>]&/.test(script)) return 'the script closes a descriptor that hs uses';
  // Bash would take the runtime's descriptor for one of its own, and put it back after `exec`.
  if (/\bexec\s(.*\s)?90\d[<>]/.test(script)) return 'the script opens a descriptor that hs uses';
  // In a file the runtime leaves hooks out when these take effect. An argument is parsed as it is.
  const changesReading = /expand_aliases|\bposix\b|\bverbose\b|\bset\s+(-\w+\s+)*-\w*v/.test(
    script,
  );
  if (mode === 'argument' && changesReading) return 'the commands change how bash reads them';
  return undefined;
}

/** The other scripts of a run each get numbers of their own, whichever process asks. */
function firstIdOf(script: string, mode: ScriptMode): number {
  if (mode === 'file' || mode === 'argument') return 0;
  return ((shortDigest(mode + script) % MOST_SCRIPTS) + 1) * IDS_PER_SCRIPT;
}

/** Gives hooks their nodes' ids. Only a span may be a list or a compound command. */
function checkingParser(
  order: PartialOrder,
  firstId: number,
  parseWithBash: BashParser,
): BashParser {
  const firstSpanId = firstId + order.nodes.length;
  const isWrongKind = ({ id, isCompound }: ParsedHook): boolean =>
    id < firstSpanId ? isCompound : !isCompound;
  return (text) =>
    parseWithBash(text).map((command) => {
      for (const hook of command.hooks) hook.id += firstId;
      const misplaced = command.misplaced.map((number) => firstId + number);
      misplaced.push(...command.hooks.filter(isWrongKind).map(({ id }) => id));
      return { ...command, misplaced };
    });
}

function unitsOf(script: string, parseWithBash: BashParser): Unit[] {
  const lines = new LineIndex(script);
  // Bash skips NUL bytes, which in practice begin a payload.
  const text = script.includes('\0')
    ? script.slice(0, script.lastIndexOf('\n', script.indexOf('\0')) + 1)
    : script;
  let start = 0;
  return parseWithBash(text).map((parsed) => {
    const unit = { start, end: lines.endOfLine(parsed.lastLine), parsed, hooks: [] };
    start = unit.end;
    return unit;
  });
}

/** Bash runs the last command of -c in its own place, which a hook would prevent. */
function replacesShell(script: string, node: OrderNode): boolean {
  const isLoneCommand = node.stages === 1 && script[node.start] !== '(';
  const writes = node.writes.length > 0 || node.writesFiles;
  if (!isLoneCommand || writes) return false;
  return /^[\s;]*(#.*\s*)?$/.test(script.slice(node.end));
}

/**
 * The parse check has extglob on throughout. Where it is off in the run, a pattern is a syntax
 * error, and bash quotes the line. Returns the offset from which it is surely on.
 */
function extglobStart(script: string, units: readonly Unit[]): number {
  if (!script.includes('extglob')) return 0;
  if (/\bshopt\s+-\w*u.*extglob/.test(script)) return Infinity;
  const turnsItOn = /^(\s*#.*\n)*\s*shopt\s+-\w*s[\w\t ]*extglob/;
  return units.find(({ start, end }) => turnsItOn.test(script.slice(start, end)))?.end ?? Infinity;
}

function sharesLineWithPattern(script: string, node: Hook): boolean {
  const end = script.indexOf('\n', node.end);
  const lines = script.slice(script.lastIndexOf('\n', node.start) + 1, end < 0 ? undefined : end);
  return /[?*+@!]\(/.test(lines);
}

/** Drops the other nodes. Their numbers stay in the edges, as meeting points. */
function keepNodes(order: PartialOrder, kept: ReadonlySet<number>): PartialOrder {
  const lowest = order.edges.reduce((least, edge) => Math.min(least, ...edge), -1);
  const point = (id: number): number => (id < 0 || kept.has(id) ? id : lowest - 1 - id);
  return {
    ...order,
    nodes: order.nodes.filter((node) => kept.has(node.id)),
    spans: order.spans?.filter((span) => kept.has(span.id)),
    edges: order.edges.map(([from, to]) => [point(from), point(to)]),
  };
}

/** Gives each unit the spans and nodes in it that may have a hook, the outer ones first. */
function proposeHooks(
  script: string,
  mode: ScriptMode,
  { nodes, spans = [] }: PartialOrder,
  units: readonly Unit[],
): void {
  const patternsSafeFrom = mode === 'sourced' ? Infinity : extglobStart(script, units);
  const hooked = mode === 'argument' ? nodes.filter((node) => !replacesShell(script, node)) : nodes;
  for (const hooks of [spans, hooked]) {
    let index = 0;
    for (const hook of hooks) {
      if (hook.start < patternsSafeFrom && sharesLineWithPattern(script, hook)) continue;
      while (index < units.length && (units[index] as Unit).end <= hook.start) index++;
      units[index]?.hooks.push(hook);
    }
  }
}

function withoutHooks(script: string, plainBecause: string): Preprocessed {
  return {
    skeleton: script,
    insertions: [],
    order: analyse('', []),
    hooks: [],
    firstId: 0,
    plainBecause,
  };
}

export function preprocess(
  script: string,
  mode: ScriptMode,
  parseWithBash: BashParser,
): Preprocessed {
  const obstacle = obstacleIn(script, mode);
  if (obstacle) return withoutHooks(script, obstacle);
  const units = unitsOf(script, parseWithBash);
  const firstId = firstIdOf(script, mode);
  let candidates: PartialOrder;
  try {
    candidates = analyse(script, units, firstId);
  } catch (error) {
    if (error instanceof TooDeepError) {
      return withoutHooks(script, `the script nests more than ${DEEPEST_NESTING} deep`);
    }
    throw error;
  }

  proposeHooks(script, mode, candidates, units);
  const hooks = checkHooks(script, units, checkingParser(candidates, firstId, parseWithBash));
  if (hooks.length === 0 && !candidates.handovers) {
    return withoutHooks(script, 'it has no command that could run ahead');
  }
  const kept = units.flatMap((unit) => unit.hooks);
  const order = keepNodes(candidates, new Set(kept.map((hook) => hook.id)));
  if (mode === 'sourced') order.isSourced = true;
  return {
    skeleton: skeletonOf(script, kept),
    insertions: insertionsFor(kept),
    order,
    hooks,
    firstId,
  };
}
