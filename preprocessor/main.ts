/** Preprocesses a script that is not in the cache. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { toBuffer } from '../common/bytes';
import { nodesWithFollowers, type OrderNode, type PartialOrder } from '../common/partial-order';
import { hintsFor } from '../programs';
import {
  type NodeEntry,
  type PreprocessorAnswer,
  preprocessorAnswer,
} from '../protocol/schema/start';
import { installed } from '../system/installation';
import { bashParser, RuntimeLoadError } from './bash-parse';
import { preprocess, type Preprocessed, SCRIPT_MODES } from './preprocess';

const NO_NODE: NodeEntry = {
  command: '',
  text: '',
  lines: '',
  looksCheap: false,
  line: 0,
  isInFunction: false,
  capturesLoop: false,
  isSpan: false,
  isChore: false,
  isTested: false,
  isUncached: false,
};

function isChore({ pace, commands }: OrderNode): boolean {
  if (pace === 'instant') return true;
  return pace === 'quick' && commands.every((name) => hintsFor(name).pace === 'chore');
}

/** The runtime's table, indexed by node number. */
function nodeTable({ order, hooks, firstId }: Preprocessed): NodeEntry[] {
  const followed = nodesWithFollowers(order);
  const parsed = new Map(hooks.map((hook) => [hook.id, hook]));
  const { spans = [] } = order;
  const length = ((spans.at(-1) ?? order.nodes.at(-1))?.id ?? firstId - 1) + 1 - firstId;
  const table = Array.from({ length }, () => NO_NODE);
  for (const node of order.nodes) {
    const { command, text, lines, isTested } = parsed.get(node.id) ?? NO_NODE;
    table[node.id - firstId] = {
      command,
      text,
      lines,
      looksCheap: isChore(node) || !followed.has(node.id),
      line: node.line,
      isInFunction: node.function !== undefined,
      capturesLoop: node.capturesLoop ?? false,
      isSpan: false,
      isChore: isChore(node),
      isTested,
      isUncached: node.isUncached ?? false,
    };
  }
  for (const { id, line, function: holder } of spans) {
    const { text, lines, isTested } = parsed.get(id) ?? NO_NODE;
    const isInFunction = holder !== undefined;
    table[id - firstId] = { ...NO_NODE, text, lines, line, isInFunction, isTested, isSpan: true };
  }
  return table;
}

function answerFor(result: Preprocessed, bashStamp: bigint): PreprocessorAnswer {
  const insertions = result.insertions.map(({ offset, text, opens }) => ({
    offset,
    length: text.length,
    opens,
  }));
  return {
    plainBecause: result.plainBecause ?? '',
    machineIsToBlame: false,
    bundle: {
      skeleton: result.skeleton,
      insertions,
      nodes: nodeTable(result),
      firstId: result.firstId,
      partialOrder: JSON.stringify(result.order),
      bashStamp,
    },
  };
}

function refusal(plainBecause: string): PreprocessorAnswer {
  return {
    plainBecause,
    machineIsToBlame: true,
    bundle: {
      skeleton: '',
      insertions: [],
      nodes: [],
      firstId: 0,
      partialOrder: '',
      bashStamp: 0n,
    },
  };
}

function emit(folder: string, { skeleton, order }: Preprocessed): void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'skeleton.sh'), toBuffer(skeleton));
  writeFileSync(join(folder, 'partial-order.json'), `${JSON.stringify(order, undefined, 2)}\n`);
}

/** `input` and `output` are descriptors. Returns the partial order, if the script has got hooks. */
export function main(
  [bash = 'bash', modeName, emitFolder]: string[],
  input: number,
  output: number,
): PartialOrder | undefined {
  const print = (answer: PreprocessorAnswer): void =>
    writeFileSync(output, toBuffer(preprocessorAnswer.encode(answer)));
  const script = readFileSync(input, 'latin1');
  const parser = bashParser(bash, installed('build/runtime.so'), script.includes('extglob'));
  const mode = SCRIPT_MODES.find((known) => known === modeName) ?? 'file';
  try {
    const result = preprocess(script, mode, parser);
    if (emitFolder) emit(emitFolder, result);
    else print(answerFor(result, parser.stamp()));
    return result.plainBecause === undefined ? result.order : undefined;
  } catch (error) {
    const { message } = error as Error;
    if (error instanceof RuntimeLoadError && !emitFolder) {
      print(refusal(message));
    } else {
      if (emitFolder) writeFileSync(output, message);
      process.exitCode = 1;
    }
    return undefined;
  }
}
