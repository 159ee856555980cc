/**
 * The launcher runs this for a script that is not in the cache: script on stdin, answer on stdout.
 */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { toBuffer } from '../common/bytes';
import { nodesWithFollowers, type OrderNode } from '../common/partial-order';
import { hintsFor } from '../programs';
import {
  type NodeEntry,
  type PreprocessorAnswer,
  preprocessorAnswer,
} from '../protocol/schema/start';
import { installed } from '../system/installation';
import { bashParser, RuntimeLoadError } from './bash-parse';
import { preprocess, type Preprocessed } from './preprocess';

const NO_NODE: NodeEntry = { command: '', text: '', looksCheap: false };

function isChore({ pace, commands }: OrderNode): boolean {
  if (pace === 'instant') return true;
  return pace === 'quick' && commands.every((name) => hintsFor(name).pace === 'chore');
}

/** The runtime's table, indexed by node number. */
function nodeTable({ order, hooks }: Preprocessed): NodeEntry[] {
  const followed = nodesWithFollowers(order);
  const chores = new Set(order.nodes.filter(isChore).map((node) => node.id));
  const lastId = order.nodes.at(-1)?.id ?? -1;
  const table = Array.from({ length: lastId + 1 }, () => NO_NODE);
  for (const { id, command, text } of hooks) {
    table[id] = { command, text, looksCheap: chores.has(id) || !followed.has(id) };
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
      partialOrder: JSON.stringify(result.order),
      bashStamp,
    },
  };
}

function refusal(plainBecause: string): PreprocessorAnswer {
  return {
    plainBecause,
    machineIsToBlame: true,
    bundle: { skeleton: '', insertions: [], nodes: [], partialOrder: '', bashStamp: 0n },
  };
}

function print(answer: PreprocessorAnswer): void {
  writeFileSync(1, toBuffer(preprocessorAnswer.encode(answer)));
}

function emit(folder: string, { skeleton, order }: Preprocessed): void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'skeleton.sh'), toBuffer(skeleton));
  writeFileSync(join(folder, 'partial-order.json'), `${JSON.stringify(order, undefined, 2)}\n`);
}

function main([bash = 'bash', mode, emitFolder]: string[]): void {
  const script = readFileSync(0, 'latin1');
  const parser = bashParser(bash, installed('build/runtime.so'), script.includes('extglob'));
  try {
    const result = preprocess(script, mode === 'argument' ? mode : 'file', parser);
    if (emitFolder) emit(emitFolder, result);
    else print(answerFor(result, parser.stamp()));
  } catch (error) {
    const { message } = error as Error;
    if (error instanceof RuntimeLoadError && !emitFolder) {
      print(refusal(message));
    } else {
      writeFileSync(1, message);
      process.exitCode = 1;
    }
  }
}

main(process.argv.slice(2));
