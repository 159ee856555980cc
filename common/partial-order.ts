/** The partial-order file: what the preprocessor knows about a script. See docs/formats.md. */
import { getOrAdd } from './collections';

export const PARTIAL_ORDER_VERSION = 1;

/**
 * What the scout assumes that a command has printed, until it is known. A number fits arithmetic
 * and names alike.
 */
export const PLACEHOLDER = '7310045918';

/** A node's text is cut off here. */
export const LONGEST_TEXT = 200;

export interface VariableWrite {
  name: string;
  /** "update" needs the old value; the others do not. "list" replaces a whole array. */
  how: 'set' | 'list' | 'element' | 'append' | 'update';
}

export interface FileWord {
  /** Source text, which bash can expand without side effects. */
  word: string;
  use: 'argument' | 'input' | 'output' | 'append';
}

/** What a node's text shows. */
export interface Facts {
  /** Every command name in it, with "" for one that is computed. */
  commands: string[];
  reads: string[];
  writes: VariableWrite[];
  files: FileWord[];
  /** Redirects output to a file, named in `files` or not. */
  writesFiles: boolean;
  stages: number;
  /** "instant": nothing to gain; "quick": probably so. */
  pace: 'instant' | 'quick' | 'unknown';
  /** Shell code that stands in for the node in the scout. */
  guess: string;
  /** What comes right after it: an `eval` whose status is tested, or a loop over a pattern. */
  sequel?: 'check' | 'pattern';
}

export interface OrderNode extends Facts {
  id: number;
  line: number;
  start: number;
  end: number;
  text: string;
  /** The function that holds it. */
  function?: string;
  /** The innermost loop that holds it. */
  loop?: number;
  holdsLoop: boolean;
  /** A substitution in it runs a loop whose commands may run ahead. */
  capturesLoop?: boolean;
  /** It is inside such a substitution. */
  isCaptured?: boolean;
  /**
   * It notes the time in a variable that is later subtracted, so the script is timing what follows.
   */
  startsStopwatch: boolean;
  /** It notes the time in a variable that later commands use, as for the name of a file. */
  sharesTime?: boolean;
  /** A comment keeps it out of the cache. */
  isUncached?: boolean;
}

/** Statements in a row that may run ahead as one. */
export interface OrderSpan extends Facts {
  /** Spans are numbered on from the nodes. */
  id: number;
  line: number;
  lastLine: number;
  start: number;
  end: number;
  text: string;
  /** The function that holds it. */
  function?: string;
}

export interface Loop {
  id: number;
  line: number;
  parent?: number;
}

export interface PartialOrder {
  version: typeof PARTIAL_ORDER_VERSION;
  nodes: OrderNode[];
  /** One that holds another comes first. */
  spans?: OrderSpan[];
  /** Control flow. A negative number is a point where paths meet, not a node. */
  edges: [from: number, to: number][];
  loops: Loop[];
  /** Assignments outside nodes: the first variable's value goes into the second. */
  flows: [from: string, to: string][];
  /** Variables that decide, outside nodes, where the script goes. */
  steering: string[];
  /** Points at which another file takes over, by `source` or `exec`. */
  handovers?: number[];
  /** The script is a sourced file, so whatever sourced it goes on afterwards. */
  isSourced?: boolean;
  /** False if nothing outside its nodes can write a file. */
  hasOtherWrites?: boolean;
  /** The script, or code that it hands over to, may ask how old a file is. */
  comparesTimes?: boolean;
}

export function parsePartialOrder(json: string): PartialOrder {
  const order = JSON.parse(json) as Partial<Omit<PartialOrder, 'version'>> & { version?: unknown };
  if (order.version !== PARTIAL_ORDER_VERSION) {
    throw new Error(
      `partial-order file has version ${String(order.version)}; ` +
        `this hs reads version ${PARTIAL_ORDER_VERSION}`,
    );
  }
  for (const key of ['nodes', 'edges', 'loops', 'flows', 'steering'] as const) {
    if (!Array.isArray(order[key])) throw new Error(`partial-order file lacks the list "${key}"`);
  }
  return order as PartialOrder;
}

/** The nodes after which another node may run. */
export function nodesWithFollowers(order: PartialOrder): Set<number> {
  const sources = new Map<number, number[]>();
  for (const [from, to] of order.edges) {
    const known = sources.get(to);
    if (known) known.push(from);
    else sources.set(to, [from]);
  }
  const followed = new Set(
    order.nodes
      .filter((node) => order.isSourced || node.function !== undefined)
      .map(({ id }) => id),
  );
  const pending = [...order.nodes.map((node) => node.id), ...(order.handovers ?? [])];
  for (let point = pending.pop(); point !== undefined; point = pending.pop()) {
    for (const source of sources.get(point) ?? []) {
      if (source < 0 && !followed.has(source)) pending.push(source);
      followed.add(source);
    }
  }
  // A node's edges also lead to the nodes inside it.
  const lastStart = order.nodes.at(-1)?.start ?? 0;
  const holdsTheRest = ({ end, loop, function: holder }: OrderNode): boolean =>
    end > lastStart && loop === undefined && holder === undefined;
  if (!order.isSourced && !order.handovers) {
    for (const { id } of order.nodes.filter(holdsTheRest)) followed.delete(id);
  }
  return followed;
}

/** The variables whose values reach a branch or a command that does real work. */
export function steeringVariables(order: PartialOrder): Set<string> {
  const steering = new Set([
    ...order.steering,
    ...order.nodes.flatMap((node) => (node.pace === 'instant' ? [] : node.reads)),
  ]);
  const sources = new Map<string, string[]>();
  for (const [from, to] of order.flows) getOrAdd(sources, to, () => []).push(from);
  for (const name of steering) sources.get(name)?.forEach((source) => steering.add(source));
  return steering;
}

/** Whether a name among a node's `commands` is the builtin that exports variables. */
export const isExport = (name: string): boolean => name === 'export';
