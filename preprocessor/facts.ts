/** Reads the facts of one pipeline off its syntax. */
import {
  type Facts,
  type FileWord,
  PLACEHOLDER,
  type VariableWrite,
} from '../common/partial-order';
import { hintsFor } from '../programs';
import { DECLARATIONS, INSTANT_BUILTINS, PRINTERS, READERS } from './builtins';
import { expectedFile, sequelOf } from './expected-files';
import { type Pipeline, pipelinesIn, type Stage, wholeAsPipeline } from './pipelines';
import { descendants, parse, type Syntax } from './syntax-tree';

const MOST_FILE_WORDS = 32;
const SUBSTITUTIONS = new Set(['command_substitution', 'process_substitution']);
const NOT_A_FILE = /^["']?\/dev\/(null|stdout|stderr|tty|fd\/\d+)["']?$/;
/**
 * Substitutions, arithmetic, expansions that assign or abort, and brace ranges, which can be huge.
 */
const HAS_SIDE_EFFECTS =
  /[`\n]|[$<>]\(|\$\[|\$\{[\s|]|\$\{[^}]*([=?]|\+\+|--|@P)|\{[^}]*\.\.|RANDOM/;
const VARIABLE_NAME = /^[A-Za-z_]\w*$/;
/** A wrapper runs its arguments, or an array. */
const WHOLE_COMMAND = /^"?\$(@|\{(@|\w+\[@\])[^}]*\})"?$/;
const SHORT_OPTION = /^-\w{0,2}$/;
const NAMED_BY_KEYWORD = new Set(['test_command', 'declaration_command', 'unset_command']);
/** In these fields, a bare word may be a variable's name. */
const ARITHMETIC_FIELDS = new Set(['index', 'left', 'right']);

const textOf = (script: string, node: Syntax): string => script.slice(node.start, node.end);
const partsOf = (stage: Stage): Syntax[] => [stage.command, ...stage.attachments];

/** The literal name of a simple command; "" if it is computed; undefined if the node has none. */
export function commandName(script: string, node: Syntax): string | undefined {
  if (NAMED_BY_KEYWORD.has(node.type)) return node.children[0]?.type;
  if (node.type !== 'command') return undefined;
  const name = node.children.find((child) => child.field === 'name');
  if (!name) return undefined;
  const text = textOf(script, name).replace(/^\\/, '');
  return /[$`'"]/.test(text) ? '' : text.slice(text.lastIndexOf('/', text.length - 2) + 1);
}

export function assignedName(node: Syntax): Syntax | undefined {
  if (node.type !== 'variable_assignment') return undefined;
  const [target] = node.children;
  return target?.type === 'subscript' ? (target.children[0] ?? target) : target;
}

function mayNameVariable({ type, field = '' }: Syntax): boolean {
  return type === 'variable_name' || (type === 'word' && ARITHMETIC_FIELDS.has(field));
}

export function variablesRead(script: string, nodes: readonly Syntax[]): string[] {
  const names = new Set<string>();
  for (const root of nodes) {
    const assigned = new Set<Syntax>();
    for (const node of descendants(root)) {
      const target = assignedName(node);
      if (target) assigned.add(target);
      if (!mayNameVariable(node) || assigned.has(node)) continue;
      const name = textOf(script, node);
      if (VARIABLE_NAME.test(name)) names.add(name);
    }
  }
  return [...names];
}

function assignmentsOf(command: Syntax): Syntax[] {
  if (command.type === 'variable_assignment') return [command];
  const assigns = command.type === 'variable_assignments' || command.type === 'declaration_command';
  return assigns ? command.children.filter((child) => child.type === 'variable_assignment') : [];
}

/** Indirection and arithmetic can reach a variable that the text does not name. */
const mayReadItself = (name: string, text: string): boolean =>
  text.split(/\W+/).filter((word) => word === name).length > 1 ||
  /\$\(\(|\$\[|\$\{(!|[^}]*(\[[^@*]|:[^-=+?]|@P))/.test(text);

function variablesWritten(script: string, command: Syntax, text: string): VariableWrite[] {
  return assignmentsOf(command).map((assignment) => {
    const [, name = '', subscript, plus] =
      /^(\w*)(\[.*?\])?(\+)?=/s.exec(textOf(script, assignment)) ?? [];
    if (mayReadItself(name, text)) return { name, how: 'update' };
    if (subscript) return { name, how: plus ? 'update' : 'element' };
    return { name, how: plus ? 'append' : 'set' };
  });
}

function readsSubstitution({ command, attachments }: Stage): boolean {
  const own = command.children.filter((child) => child.type.endsWith('_redirect'));
  const inside = [...attachments, ...own].flatMap((part) => descendants(part));
  return inside.some((node) => SUBSTITUTIONS.has(node.type));
}

/**
 * The variables that `read` or `mapfile` fills from a substitution of its own. None if it has
 * options that keep old values.
 */
function variablesFilled(script: string, stage: Stage, text: string): VariableWrite[] {
  const reader = commandName(script, stage.command) ?? '';
  if (!READERS.has(reader) || !readsSubstitution(stage)) return [];
  const words = stage.command.children
    .filter((child) => child.field === 'argument')
    .map((child) => textOf(script, child));
  const isDelimiter = (index: number): boolean => /^-\w*d$/.test(words[index - 1] ?? '');
  const operands = words.filter((word, index) => !word.startsWith('-') && !isDelimiter(index));
  const hasOtherOptions = words.some((word) => /^-.*[^-rtad]/.test(word));
  if (hasOtherOptions || !operands.every((word) => VARIABLE_NAME.test(word))) return [];

  const isList = reader !== 'read' || words.some((word) => /^-\w*a/.test(word));
  const targets = isList ? operands.slice(0, 1) : operands;
  const how = isList ? 'list' : 'set';
  return targets
    .filter((name) => name !== '_')
    .map((name) => ({ name, how: mayReadItself(name, text) ? 'update' : how }));
}

function useOfRedirection(operator: string, target: string): FileWord['use'] | undefined {
  const copiesDescriptor = operator.endsWith('&') && /^(\d+-?|-|"?\$.*)$/.test(target);
  if (copiesDescriptor || NOT_A_FILE.test(target)) return undefined;
  if (operator.endsWith('>>')) return 'append';
  return operator.includes('>') ? 'output' : 'input';
}

function operatorOf(node: Syntax): string | undefined {
  if (node.type !== 'file_redirect') return undefined;
  return node.children.find((child) => /^[<>&|]+$/.test(child.type))?.type;
}

function* fileWords(script: string, node: Syntax): Generator<FileWord> {
  const holdsOperands = (child: Syntax): boolean =>
    child.field === 'name' && WHOLE_COMMAND.test(textOf(script, child));
  const operands = node.children.filter(
    (child) => child.field === 'argument' || child.field === 'destination' || holdsOperands(child),
  );
  const { operandRedirection } = hintsFor(commandName(script, node) ?? '');
  const implied = operandRedirection?.(operands.map((operand) => textOf(script, operand)));
  for (const [index, operand] of operands.entries()) {
    const word = textOf(script, operand);
    const written = index === 0 ? operatorOf(node) : undefined;
    const operator = implied && !word.startsWith('-') ? implied : written;
    const isTarget = operator !== undefined && operand.type !== 'process_substitution';
    const use = isTarget ? useOfRedirection(operator, word) : 'argument';
    if (use) yield { word, use };
  }
}

function isAlwaysInstant(name: string): boolean {
  return INSTANT_BUILTINS.has(name) || hintsFor(name).pace === 'instant';
}

function paceOf(
  commands: readonly string[],
  hasSource: boolean,
  files: readonly FileWord[],
): Facts['pace'] {
  const filtersText = hasSource && !files.some((file) => file.use === 'input');
  const isInstant = (name: string): boolean => {
    if (isAlwaysInstant(name) || DECLARATIONS.has(name)) return true;
    return filtersText && hintsFor(name).pace === 'filter';
  };
  if (commands.every(isInstant)) return 'instant';
  const isQuick = (name: string): boolean => isInstant(name) || hintsFor(name).pace !== undefined;
  return commands.every(isQuick) ? 'quick' : 'unknown';
}

function withPlaceholders(script: string, node: Syntax): string {
  if (SUBSTITUTIONS.has(node.type)) return PLACEHOLDER;
  let text = '';
  let at = node.start;
  for (const child of node.children) {
    text += script.slice(at, child.start) + withPlaceholders(script, child);
    at = child.end;
  }
  return text + script.slice(at, node.end);
}

/**
 * Makes the node's assignments and output files, so that the tests that follow it go the usual way.
 */
function guessFor(
  script: string,
  { end }: Pipeline,
  assignments: readonly string[],
  files: readonly FileWord[],
): string {
  const outputs = files
    .filter((file) => file.use === 'output')
    .map((file) => `builtin echo ${PLACEHOLDER} >|${file.word}`);
  if (assignments.length > 0) return [...outputs, ...assignments].join('\n');
  const words = files.map((file) => file.word);
  const expected = expectedFile(script, end, words);
  if (expected && !HAS_SIDE_EFFECTS.test(expected.word)) outputs.push(expected.guess);
  return outputs.join('\n');
}

/** What all the commands and redirections of a pipeline show, nested ones included. */
interface Survey {
  commands: string[];
  words: FileWord[];
  /** Text that is there at once is fed to a command. */
  hasSource: boolean;
  writesFiles: boolean;
}

function isInstantSource(script: string, node: Syntax): boolean {
  if (node.type === 'herestring_redirect') return true;
  const first = node.type === 'pipeline' ? node.children[0] : undefined;
  return first !== undefined && isAlwaysInstant(commandName(script, first) ?? '');
}

function surveyOf(script: string, { stages }: Pipeline): Survey {
  const survey: Survey = { commands: [], words: [], hasSource: false, writesFiles: false };
  for (const node of stages.flatMap(partsOf).flatMap((part) => descendants(part))) {
    const name = commandName(script, node);
    if (name !== undefined) survey.commands.push(name);
    survey.hasSource ||= isInstantSource(script, node);
    if (node.type === 'file_redirect') {
      const words = [...fileWords(script, node)];
      survey.writesFiles ||= words.some(({ use }) => use === 'output' || use === 'append');
      survey.words.push(...words);
    } else if (node.type === 'command' && !PRINTERS.has(name ?? '')) {
      survey.words.push(...fileWords(script, node));
    }
  }
  survey.hasSource ||= stages.length > 1 && isAlwaysInstant(survey.commands[0] ?? '');
  return survey;
}

/** The words that are safe to expand, with redirections first. */
function likelyFiles(words: readonly FileWord[]): FileWord[] {
  return words
    .filter(({ word }) => !HAS_SIDE_EFFECTS.test(word) && !SHORT_OPTION.test(word))
    .sort((a, b) => Number(a.use === 'argument') - Number(b.use === 'argument'))
    .slice(0, MOST_FILE_WORDS);
}

interface Assignments {
  writes: VariableWrite[];
  /** Shell code that makes them in the scout. */
  guesses: string[];
  /** The pipeline's first command makes them, from what the others print. */
  areByReader: boolean;
}

export function assignmentsIn(script: string, { stages }: Pipeline): Assignments {
  const [only, second] = stages;
  if (!only || second) return { writes: [], guesses: [], areByReader: false };
  const texts = partsOf(only).map((part) => textOf(script, part));
  const text = texts.join(' ');
  if (assignmentsOf(only.command).length > 0) {
    return {
      writes: variablesWritten(script, only.command, text),
      guesses: [withPlaceholders(script, only.command)],
      areByReader: false,
    };
  }
  const writes = variablesFilled(script, only, text);
  const guesses = writes.map(({ name, how }) =>
    how === 'list' ? `${name}=(${PLACEHOLDER})` : `${name}=${PLACEHOLDER}`,
  );
  return { writes, guesses, areByReader: writes.length > 0 };
}

export function factsOf(script: string, pipeline: Pipeline): Facts {
  const { commands, words, hasSource, writesFiles } = surveyOf(script, pipeline);
  const { writes, guesses, areByReader } = assignmentsIn(script, pipeline);
  const files = likelyFiles(words);
  const sequel = sequelOf(script, pipeline.end);
  return {
    commands: [...new Set(commands)],
    reads: variablesRead(script, pipeline.stages.flatMap(partsOf)),
    writes,
    files,
    writesFiles,
    stages: pipeline.stages.length,
    pace: paceOf(areByReader ? commands.slice(1) : commands, hasSource, words),
    guess: guessFor(script, pipeline, guesses, files),
    ...(sequel && { sequel }),
  };
}

/** For a node that the runtime found in a function from outside the script. */
export function factsOfText(text: string): Facts {
  const tree = parse(text);
  return factsOf(text, pipelinesIn([tree])[0] ?? wholeAsPipeline(tree));
}
