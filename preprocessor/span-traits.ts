/**
 * What a statement's text says about its fitness for a span. A wrong answer only costs time: the
 * attempt shows what the statement really does.
 */
import { hintsFor, rulesFor } from '../programs';
import { PRINTERS, READERS, SHELL_BUILTINS } from './builtins';
import { assignedName, commandName } from './facts';
import { isLoop } from './pipelines';
import { descendants, type Syntax } from './syntax-tree';

/** What is run in one of these changes nothing in the shell. */
const FORKED = new Set(['command_substitution', 'process_substitution', 'subshell', 'pipeline']);
const LOOP_JUMPS = new Set(['break', 'continue']);
/** Only the real shell may exit, but scripts mostly do so when something has gone wrong. */
const HARMLESS_BUILTINS = new Set(['exit', 'type']);
const HARMLESS_IN_CALLS = new Set(['return', 'shift', 'read', 'mapfile', 'readarray']);
const BRANCHES = new Set(['if_statement', 'case_statement', 'list']);
const COUNTS = /\+\+|--|[-+*/%|&^]=/;

export interface Position {
  isForked: boolean;
  isRedirected: boolean;
  isInLoop: boolean;
  isInBranch: boolean;
  /** Its input is redirected within the span. */
  hasOwnInput: boolean;
  /** The span would hold the whole call of the function that this is part of. */
  isInCall: boolean;
}

function runsInOrder(name: string, text: string): boolean {
  const { sleeps, seesProcesses } = rulesFor(name);
  const objects = hintsFor(name).objection?.(name, text) !== undefined;
  return objects || sleeps === true || seesProcesses === true || name === 'time';
}

function commandEndsSpan(name: string, at: Position): boolean {
  if (at.isForked) return false;
  // A span that both prints and writes files is not committed. A complaint is seldom printed.
  if (PRINTERS.has(name)) return !at.isRedirected && !at.isInBranch;
  if (READERS.has(name) && at.hasOwnInput) return false;
  if (LOOP_JUMPS.has(name)) return !at.isInLoop;
  const isHarmless = HARMLESS_BUILTINS.has(name) || (at.isInCall && HARMLESS_IN_CALLS.has(name));
  return SHELL_BUILTINS.has(name) && !isHarmless;
}

function endsSpanAt(script: string, node: Syntax, at: Position): boolean {
  if (node.type === '&' || node.type === 'function_definition') return true;
  const name = commandName(script, node);
  if (name !== undefined) {
    const isRedirected = at.isRedirected || script.slice(node.start, node.end).includes(' -v ');
    if (runsInOrder(name, script.slice(node.start, node.end))) return true;
    if (commandEndsSpan(name, { ...at, isRedirected })) return true;
  }
  if (node.children.length === 0) return false;
  const inner = {
    isForked: at.isForked || FORKED.has(node.type),
    isRedirected: at.isRedirected || redirectsToFile(script, node),
    isInLoop: at.isInLoop || isLoop(node),
    isInBranch: at.isInBranch || BRANCHES.has(node.type),
    hasOwnInput:
      at.hasOwnInput || node.children.some((child) => isRedirectionOfInput(script, child)),
    isInCall: at.isInCall,
  };
  return node.children.some((child) => endsSpanAt(script, child, inner));
}

export function isRedirectionToFile(script: string, { type, start, end }: Syntax): boolean {
  return type === 'file_redirect' && /^[1&]?>>?\|?\s*[^&\s]/.test(script.slice(start, end));
}

export function isRedirectionOfInput(script: string, { type, start }: Syntax): boolean {
  return type.endsWith('_redirect') && /^\d?</.test(script.slice(start, start + 2));
}

const redirectsToFile = (script: string, { children }: Syntax): boolean =>
  children.some((child) => isRedirectionToFile(script, child));

/** Whether the real shell has to run this part of a statement, or the body of a function. */
export function endsSpan(script: string, node: Syntax, at: Partial<Position>): boolean {
  const nowhere = { isForked: false, isRedirected: false, isInLoop: false, isInBranch: false };
  return endsSpanAt(script, node, { ...nowhere, hasOwnInput: false, isInCall: false, ...at });
}

export interface Assignments {
  /** The variables that it may assign, in the shell or in a fork. */
  names: string[];
  /** It adds to a variable, as a running total does. */
  accumulates: boolean;
}

export function assignmentsBy(script: string, parts: readonly Syntax[]): Assignments {
  const found: Assignments = { names: [], accumulates: false };
  for (const node of parts.flatMap((part) => descendants(part))) {
    const target = assignedName(node) ?? (node.field === 'variable' ? node : undefined);
    if (target) found.names.push(script.slice(target.start, target.end));
    if (commandName(script, node) === 'read') {
      found.names.push(...script.slice(node.start, node.end).split(/\s+/).slice(1));
    }
    const isArithmetic = node.children[0]?.type === '((';
    const counts = isArithmetic && COUNTS.test(script.slice(node.start, node.end));
    found.accumulates ||= counts || node.type === '+=';
  }
  return found;
}
