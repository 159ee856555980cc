/**
 * Parses shell text with tree-sitter into a plain tree. The tree may be wrong: bash checks what is
 * built on it.
 */
import { installed } from '../system/installation';
import { asCommandSubstitutions } from './unforked-substitutions';

/** In bytes from the script's start. */
export interface Extent {
  start: number;
  end: number;
}

export interface Syntax extends Extent {
  type: string;
  field: string | undefined;
  children: readonly Syntax[];
}

export const DEEPEST_NESTING = 400;
const MOST_REPAIRS = 5;
const ONE_LINE_TYPES = new Set([
  'command',
  'file_redirect',
  'declaration_command',
  'unset_command',
  'variable_assignments',
]);

export class TooDeepError extends Error {}

/** See syntax_addon.c. */
interface Addon {
  /** A row for each node, in document order. */
  parse(text: string): Uint32Array;
  typeName(type: number): string;
  fieldName(field: number): string | undefined;
}

const COLUMN = { depth: 0, type: 1, field: 2, start: 3, end: 4 };
const ROW_LENGTH = Object.keys(COLUMN).length;

/** Most nodes are leaves, and a list each would be a third of a large tree's memory. */
const NO_CHILDREN: readonly Syntax[] = [];

let addon: Addon | undefined;
const typeNames = new Map<number, string>();
const fieldNames = new Map<number, string | undefined>();

function loadAddon(): Addon {
  const module = { exports: {} };
  process.dlopen(module, installed('build/syntax.node'));
  return module.exports as Addon;
}

function treeOf(text: string, offset: number): Syntax {
  addon ??= loadAddon();
  const rows = addon.parse(text);
  const lastAtDepth: Syntax[] = [];
  for (let row = 0; row < rows.length; row += ROW_LENGTH) {
    const depth = rows[row + COLUMN.depth] as number;
    if (depth > DEEPEST_NESTING) throw new TooDeepError();
    const type = rows[row + COLUMN.type] as number;
    const field = rows[row + COLUMN.field] as number;
    if (!typeNames.has(type)) typeNames.set(type, addon.typeName(type));
    if (!fieldNames.has(field)) fieldNames.set(field, addon.fieldName(field));
    const node: Syntax = {
      type: typeNames.get(type) as string,
      field: fieldNames.get(field),
      start: (rows[row + COLUMN.start] as number) + offset,
      end: (rows[row + COLUMN.end] as number) + offset,
      children: NO_CHILDREN,
    };
    const parent = lastAtDepth[depth - 1];
    if (parent?.children === NO_CHILDREN) parent.children = [node];
    else (parent?.children as Syntax[] | undefined)?.push(node);
    lastAtDepth[depth] = node;
  }
  return lastAtDepth[0] as Syntax;
}

/** The node and all below it, in document order. */
export function descendants(node: Syntax, found: Syntax[] = []): Syntax[] {
  found.push(node);
  for (const child of node.children) descendants(child, found);
  return found;
}

/**
 * The grammar sometimes reads the next line as more arguments. A semicolon of the same length stops
 * that.
 */
function endJoinedLines(text: string, tree: Syntax): string {
  let repaired = text;
  for (const node of descendants(tree)) {
    if (!ONE_LINE_TYPES.has(node.type)) continue;
    const words = node.children.filter((child) => child.type !== 'comment');
    words.slice(1).forEach((word, index) => {
      const from = (words[index] as Syntax).end - tree.start;
      const gap = /^[ \t]*(#.*)?\n/.exec(text.slice(from, word.start - tree.start + 1))?.[0];
      if (!gap) return;
      const semicolon = ';'.padEnd(gap.length);
      repaired = repaired.slice(0, from) + semicolon + repaired.slice(from + gap.length);
    });
  }
  return repaired;
}

function isGroup(text: string): boolean {
  const tree = treeOf(text, 0);
  const [group, more] = tree.children;
  // The grammar makes up a token that is missing, with no length.
  const isSound = (node: Syntax): boolean => node.type !== 'ERROR' && node.end > node.start;
  const isOneGroup = group?.type === 'compound_statement' && !more;
  return isOneGroup && descendants(tree).every(isSound);
}

/** Parses `script` from `start` to `end`. Positions are byte offsets into `script`. */
export function parse(script: string, start = 0, end = script.length): Syntax {
  // To bash these bytes are parts of words. The grammar takes some of them for spaces.
  let text = asCommandSubstitutions(script.slice(start, end).replace(/[^\t\n -~]/g, '%'), isGroup);
  for (let repairs = 0; ; repairs++) {
    const tree = treeOf(text, start);
    tree.start = start;
    const repaired = repairs < MOST_REPAIRS ? endJoinedLines(text, tree) : text;
    if (repaired === text) return tree;
    text = repaired;
  }
}
