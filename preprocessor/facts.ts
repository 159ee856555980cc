/** Reads the facts of one pipeline off its syntax. */
import { DECLARATIONS, FILE_CHORES, FILE_READERS, INSTANT, READERS, TEXT_FILTERS } from './command-names';
import { expectedFile } from './expected-files';
import { type Facts, type FileWord, PLACEHOLDER, type VariableWrite } from './partial-order';
import { type Pipeline, pipelinesIn, type Stage, wholeAsPipeline } from './pipelines';
import { descendants, parse, type Syntax } from './syntax-tree';

const MOST_FILE_WORDS = 32;
const SUBSTITUTIONS = new Set(['command_substitution', 'process_substitution']);
const NOT_A_FILE = /^["']?\/dev\/(null|stdout|stderr|tty|fd\/\d+)["']?$/;
/** Substitutions, arithmetic, expansions that assign or abort, and brace ranges, which can be huge. */
const HAS_SIDE_EFFECTS = /[`\n]|[$<>]\(|\$\[|\$\{[\s|]|\$\{[^}]*([=?]|\+\+|--|@P)|\{[^}]*\.\.|RANDOM/;

const textOf = (script: string, node: Syntax): string => script.slice(node.start, node.end);
const partsOf = (stage: Stage): Syntax[] => [stage.command, ...stage.attachments];

/** The literal name of a simple command; "" if it is computed; undefined if the node has none. */
export function commandName(script: string, node: Syntax): string | undefined {
  const first = node.children[0];
  if (node.type === 'test_command' || node.type === 'declaration_command' || node.type === 'unset_command') return first?.type;
  const name = node.type === 'command' ? node.children.find((child) => child.field === 'name') : undefined;
  if (!name) return undefined;
  const text = textOf(script, name).replace(/^\\/, '');
  return /[$`'"]/.test(text) ? '' : text.slice(text.lastIndexOf('/', text.length - 2) + 1);
}

export function variablesRead(script: string, nodes: readonly Syntax[]): string[] {
  const names = new Set<string>();
  for (const root of nodes) {
    const assigned = new Set<Syntax>();
    for (const node of descendants(root)) {
      const target = node.type === 'variable_assignment' ? node.children[0] : undefined;
      if (target) assigned.add(target.type === 'subscript' ? (target.children[0] ?? target) : target);
      const isName = node.type === 'variable_name' || (node.type === 'word' && (node.field === 'index' || node.field === 'left' || node.field === 'right'));
      if (isName && !assigned.has(node) && /^[A-Za-z_]\w*$/.test(textOf(script, node))) names.add(textOf(script, node));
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
  text.split(/\W+/).filter((word) => word === name).length > 1 || /\$\(\(|\$\[|\$\{(!|[^}]*(\[[^@*]|:[^-=+?]|@P))/.test(text);

function variablesWritten(script: string, command: Syntax, text: string): VariableWrite[] {
  return assignmentsOf(command).map((assignment) => {
    const [, name = '', subscript, plus] = /^(\w*)(\[.*?\])?(\+)?=/s.exec(textOf(script, assignment)) ?? [];
    const isUpdate = mayReadItself(name, text) || (subscript !== undefined && plus !== undefined);
    return { name, how: isUpdate ? 'update' : subscript ? 'element' : plus ? 'append' : 'set' };
  });
}

/** The variables that `read` or `mapfile` fills from a substitution of its own. None if it has options that keep old values. */
function variablesFilled(script: string, { command, attachments }: Stage, text: string): VariableWrite[] {
  const name = commandName(script, command) ?? '';
  const redirections = [...attachments, ...command.children.filter((child) => child.type.endsWith('_redirect'))];
  if (!READERS.has(name) || !redirections.some((part) => [...descendants(part)].some((node) => SUBSTITUTIONS.has(node.type)))) return [];
  const words = command.children.filter((child) => child.field === 'argument').map((child) => textOf(script, child));
  const operands = words.filter((word, index) => !word.startsWith('-') && !/^-\w*d$/.test(words[index - 1] ?? ''));
  if (words.some((word) => /^-.*[^-rtad]/.test(word)) || operands.some((word) => !/^[A-Za-z_]\w*$/.test(word))) return [];
  const isList = name !== 'read' || words.some((word) => /^-\w*a/.test(word));
  return operands.slice(0, isList ? 1 : undefined).filter((word) => word !== '_').map((word) => ({ name: word, how: mayReadItself(word, text) ? 'update' : isList ? 'list' : 'set' }));
}

function useOfRedirection(operator: string, target: string): FileWord['use'] | undefined {
  if (NOT_A_FILE.test(target) || (operator.endsWith('&') && /^(\d+-?|-|"?\$.*)$/.test(target))) return undefined;
  return operator.endsWith('>>') ? 'append' : operator.includes('>') ? 'output' : 'input';
}

function* fileWords(script: string, node: Syntax): Generator<FileWord> {
  const operands = node.children.filter((child) => child.field === 'argument' || child.field === 'destination');
  const operator = node.type === 'file_redirect' ? node.children.find((child) => /^[<>&|]+$/.test(child.type)) : undefined;
  const isTee = commandName(script, node) === 'tee';
  const teeOperator = operands.some((operand) => /^(-\w*a|--append)/.test(textOf(script, operand))) ? '>>' : '>';
  for (const [index, operand] of operands.entries()) {
    const word = textOf(script, operand);
    const redirection = isTee && !word.startsWith('-') ? teeOperator : index === 0 ? operator?.type : undefined;
    const use = redirection !== undefined && operand.type !== 'process_substitution' ? useOfRedirection(redirection, word) : 'argument';
    if (use) yield { word, use };
  }
}

function paceOf(commands: readonly string[], hasSource: boolean, files: readonly FileWord[]): Facts['pace'] {
  const filtersText = hasSource && !files.some((file) => file.use === 'input');
  const isInstant = (name: string): boolean => INSTANT.has(name) || DECLARATIONS.has(name) || (filtersText && TEXT_FILTERS.has(name));
  if (commands.every(isInstant)) return 'instant';
  const isQuick = (name: string): boolean => isInstant(name) || FILE_CHORES.has(name) || FILE_READERS.has(name) || TEXT_FILTERS.has(name);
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

/** Makes the node's assignments and output files, so that the tests that follow it go the usual way. */
function guessFor(script: string, { end }: Pipeline, assignments: readonly string[], files: readonly FileWord[]): string {
  const outputs = files.filter((file) => file.use === 'output').map((file) => `builtin echo ${PLACEHOLDER} >|${file.word}`);
  const expected = assignments.length === 0 ? expectedFile(script, end, files.map((file) => file.word)) : undefined;
  return [...outputs, ...(expected && !HAS_SIDE_EFFECTS.test(expected.word) ? [expected.guess] : []), ...assignments].join('\n');
}

export function factsOf(script: string, pipeline: Pipeline): Facts {
  const parts = pipeline.stages.flatMap(partsOf);
  const commands: string[] = [];
  const named: FileWord[] = [];
  let [hasSource, writesFiles] = [false, false];
  for (const node of parts.flatMap((part) => [...descendants(part)])) {
    const name = commandName(script, node);
    if (name !== undefined) commands.push(name);
    const first = node.type === 'pipeline' ? node.children[0] : undefined;
    hasSource ||= node.type === 'herestring_redirect' || (first !== undefined && INSTANT.has(commandName(script, first) ?? ''));
    const words = node.type === 'file_redirect' || (node.type === 'command' && name !== 'echo' && name !== 'printf') ? [...fileWords(script, node)] : [];
    writesFiles ||= node.type === 'file_redirect' && words.some(({ use }) => use === 'output' || use === 'append');
    named.push(...words);
  }
  const [only, second] = pipeline.stages;
  hasSource ||= second !== undefined && INSTANT.has(commands[0] ?? '');
  const assigner = only && !second && assignmentsOf(only.command).length > 0 ? only.command : undefined;
  const files = named.filter((file) => !HAS_SIDE_EFFECTS.test(file.word) && !/^-\w{0,2}$/.test(file.word));
  files.sort((a, b) => Number(a.use === 'argument') - Number(b.use === 'argument')).splice(MOST_FILE_WORDS);
  const text = parts.map((part) => textOf(script, part)).join(' ');
  const filled = only && !second ? variablesFilled(script, only, text) : [];
  const assignments = assigner ? [withPlaceholders(script, assigner)] : filled.map(({ name, how }) => (how === 'list' ? `${name}=(${PLACEHOLDER})` : `${name}=${PLACEHOLDER}`));
  return {
    commands: [...new Set(commands)],
    reads: variablesRead(script, parts),
    writes: assigner ? variablesWritten(script, assigner, text) : filled,
    files,
    writesFiles,
    stages: pipeline.stages.length,
    pace: paceOf(filled.length > 0 ? commands.slice(1) : commands, hasSource, named),
    guess: guessFor(script, pipeline, assignments, files),
  };
}

/** For a node that the runtime found in a function from outside the script. */
export function factsOfText(text: string): Facts {
  const tree = parse(text);
  return factsOf(text, pipelinesIn([tree])[0] ?? wholeAsPipeline(tree));
}
