/** Parses shell text with tree-sitter into a plain tree. The tree may be wrong: bash checks what is built on it. */
import Parser from 'tree-sitter';
import Bash from 'tree-sitter-bash';

export interface Syntax {
  type: string;
  field: string | undefined;
  start: number;
  end: number;
  children: Syntax[];
}

export const DEEPEST_NESTING = 400;
const MOST_REPAIRS = 5;
const ONE_LINE_TYPES = new Set(['command', 'file_redirect', 'declaration_command', 'unset_command', 'variable_assignments']);

export class TooDeepError extends Error {}

let parser: Parser | undefined;

function convert(cursor: Parser.TreeCursor, offset: number, depth: number): Syntax {
  const { nodeType: type, currentFieldName: field } = cursor;
  const node: Syntax = { type, field, start: cursor.startIndex + offset, end: cursor.endIndex + offset, children: [] };
  if (depth > DEEPEST_NESTING) throw new TooDeepError();
  if (cursor.gotoFirstChild()) {
    do node.children.push(convert(cursor, offset, depth + 1));
    while (cursor.gotoNextSibling());
    cursor.gotoParent();
  }
  return node;
}

export function* descendants(node: Syntax): Generator<Syntax> {
  const pending = [node];
  for (let next = pending.pop(); next; next = pending.pop()) {
    yield next;
    for (let index = next.children.length - 1; index >= 0; index--) pending.push(next.children[index] as Syntax);
  }
}

/** The grammar sometimes reads the next line as more arguments. A semicolon of the same length stops that. */
function endJoinedLines(text: string, tree: Syntax): string {
  let repaired = text;
  for (const node of descendants(tree)) {
    if (!ONE_LINE_TYPES.has(node.type)) continue;
    const words = node.children.filter((child) => child.type !== 'comment');
    words.slice(1).forEach((word, index) => {
      const from = (words[index] as Syntax).end - tree.start;
      const gap = /^[ \t]*(#.*)?\n/.exec(text.slice(from, word.start - tree.start + 1))?.[0];
      if (gap) repaired = repaired.slice(0, from) + ';'.padEnd(gap.length) + repaired.slice(from + gap.length);
    });
  }
  return repaired;
}

/** Parses `script` from `start` to `end`. Positions are byte offsets into `script`. */
export function parse(script: string, start = 0, end = script.length): Syntax {
  if (!parser) {
    parser = new Parser();
    // Given the grammar's node types too, the binding would spend milliseconds making a class for each.
    parser.setLanguage({ ...Bash, nodeTypeInfo: undefined } as unknown as Parser.Language);
  }
  // To bash these bytes are parts of words. The grammar takes some of them for spaces.
  let text = script.slice(start, end).replace(/[^\t\n -~]/g, '%');
  for (let repairs = 0; ; repairs++) {
    const tree = convert(parser.parse(text, undefined, { bufferSize: text.length + 1024 }).walk(), start, 0);
    tree.start = start;
    const repaired = repairs < MOST_REPAIRS ? endJoinedLines(text, tree) : text;
    if (repaired === text) return tree;
    text = repaired;
  }
}
