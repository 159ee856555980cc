/** Finds the substitutions in which commands may have hooks. */
import { DECLARATIONS, PRINTERS, READERS } from './builtins';
import { commandName } from './facts';
import type { Pipeline } from './pipelines';
import type { Syntax } from './syntax-tree';

/** The substitution that is the whole of a word, in quotes or not. */
function substitutionOf(word: Syntax | undefined): Syntax[] {
  if (word?.type === 'string') {
    const [opening, inside, closing] = word.children;
    const isAlone = inside?.start === opening?.end && inside?.end === closing?.start;
    return word.children.length === 3 && isAlone ? substitutionOf(inside) : [];
  }
  const opening = word?.children[0]?.type;
  return word && (opening === '$(' || opening === '<(') ? [word] : [];
}

function wordOf(part: Syntax): Syntax | undefined {
  const [first] = part.children;
  if (part.type === 'file_redirect') {
    const target = part.children[1];
    // Bash quotes a word that is no single name.
    return first?.type === '<' && target?.children[0]?.type === '<(' ? target : undefined;
  }
  if (part.type !== 'variable_assignment') return part;
  return first?.type === 'variable_name' ? part.children.at(-1) : undefined;
}

/**
 * Bash shows a word's own text in its notice of a killed program, in the trace of an array
 * assignment, and when another part of the word has an error. None of that can happen to these.
 */
export function capturesIn(script: string, { stages }: Pipeline): Syntax[] {
  const [only, second] = stages;
  if (!only || second) return [];
  const { command, attachments } = only;
  const name = commandName(script, command) ?? '';
  const isBuiltin = [DECLARATIONS, PRINTERS, READERS].some((names) => names.has(name));
  if (!isBuiltin && command.type !== 'variable_assignment') return [];
  const parts = isBuiltin ? [...command.children, ...attachments] : [command];
  const isForked = ({ start }: Syntax): boolean => script[start + 1] === '(';
  return parts.flatMap((part) => substitutionOf(wordOf(part))).filter(isForked);
}
