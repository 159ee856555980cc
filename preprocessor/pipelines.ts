/**
 * Regroups a statement list into pipelines. The grammar's own grouping of `|`, `&&` and
 * redirections is unreliable.
 */
import type { Syntax } from './syntax-tree';

export interface Stage {
  command: Syntax;
  /** Redirections and here-document bodies that the grammar put beside the command. */
  attachments: Syntax[];
}

export interface Pipeline {
  stages: Stage[];
  start: number;
  end: number;
  /** Follows `&&` or `||`. */
  conditional: boolean;
  /** Is followed by `&&` or `||`. */
  tested: boolean;
  background: boolean;
}

const GROUPINGS = new Set([
  'program',
  'list',
  'pipeline',
  'redirected_statement',
  'negated_command',
  'do_group',
  'ERROR',
]);
const REDIRECTIONS = new Set(['file_redirect', 'herestring_redirect']);
const SIMPLE = new Set([
  'command',
  'variable_assignment',
  'variable_assignments',
  'declaration_command',
  'unset_command',
  'test_command',
]);
const LOOPS = new Set(['for_statement', 'c_style_for_statement', 'while_statement']);
const COMPOUND = new Set([
  ...LOOPS,
  'subshell',
  'compound_statement',
  'if_statement',
  'case_statement',
  'function_definition',
]);
const STAGES = new Set([...SIMPLE, ...COMPOUND, ...REDIRECTIONS]);

export const isLoop = (node: Syntax): boolean => LOOPS.has(node.type);
export const isCompound = (node: Syntax): boolean => COMPOUND.has(node.type);

class Grouper {
  readonly pipelines: Pipeline[] = [];
  private open: Pipeline | undefined;
  private operator = '';
  private negationStart: number | undefined;

  take(node: Syntax): void {
    if (GROUPINGS.has(node.type)) node.children.forEach((child) => this.take(child));
    else if (node.type === 'heredoc_redirect') this.takeHereDocument(node);
    else if (this.isAttachment(node)) this.attach(node);
    else if (STAGES.has(node.type)) this.addStage(node);
    else if (node.type === '!') this.negationStart ??= node.start;
    else if (node.type !== 'comment') this.takeOperator(node.type);
  }

  private isAttachment(node: Syntax): boolean {
    const followsCommand = this.open !== undefined && !this.operator;
    return followsCommand && REDIRECTIONS.has(node.type);
  }

  /** The grammar nests the rest of the line inside a here-document's redirection. */
  private takeHereDocument(node: Syntax): void {
    const stage = this.open?.stages.at(-1);
    for (const child of node.children) {
      if (child.type === 'heredoc_body') stage?.attachments.push(child);
      else if (child.type === 'heredoc_start' || child.field === 'argument') this.attach(child);
      else if (!/^(<<|heredoc_|file_descriptor)/.test(child.type)) this.take(child);
    }
  }

  private attach(node: Syntax): void {
    if (!this.open) return;
    this.open.stages.at(-1)?.attachments.push(node);
    this.open.end = node.end;
  }

  private addStage(command: Syntax): void {
    const stage = { command, attachments: [] };
    const followsPipe = this.operator.startsWith('|') && this.operator !== '||';
    if (this.open && followsPipe) {
      this.open.stages.push(stage);
      this.open.end = command.end;
    } else {
      const conditional = this.operator === '&&' || this.operator === '||';
      const start = this.negationStart ?? command.start;
      this.open = {
        stages: [stage],
        start,
        end: command.end,
        conditional,
        tested: false,
        background: false,
      };
      this.pipelines.push(this.open);
    }
    this.operator = '';
    this.negationStart = undefined;
  }

  private takeOperator(operator: string): void {
    this.operator = operator;
    if (this.open && (operator === '&&' || operator === '||')) this.open.tested = true;
    if (operator !== '&') return;
    for (let index = this.pipelines.length - 1; index >= 0; index--) {
      const pipeline = this.pipelines[index] as Pipeline;
      pipeline.background = true;
      if (!pipeline.conditional) break;
    }
  }
}

export function pipelinesIn(nodes: readonly Syntax[]): Pipeline[] {
  const grouper = new Grouper();
  nodes.forEach((node) => grouper.take(node));
  return grouper.pipelines;
}

export function wholeAsPipeline(command: Syntax): Pipeline {
  return {
    stages: [{ command, attachments: [] }],
    start: command.start,
    end: command.end,
    conditional: false,
    tested: false,
    background: false,
  };
}
