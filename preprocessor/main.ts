/** The launcher runs this for a script that is not in the cache: script on stdin, answer on stdout. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { encode, type Field, toBuffer } from '../protocol/wire';
import { bashParser, RuntimeLoadError } from './bash-parse';
import { FILE_CHORES } from './command-names';
import { nodesWithFollowers } from './partial-order';
import { preprocess, type Preprocessed } from './preprocess';

/** The runtime's table, indexed by node number. */
function nodeTable({ order, hooks }: Preprocessed): Field[] {
  const followed = nodesWithFollowers(order);
  const nodes = new Map(order.nodes.map((node) => [node.id, node]));
  const table: Field[] = Array.from({ length: (order.nodes.at(-1)?.id ?? -1) + 1 }, () => []);
  for (const { id, command, text } of hooks) {
    const node = nodes.get(id);
    const isChore = node?.pace === 'instant' || (node?.pace === 'quick' && node.commands.every((name) => FILE_CHORES.has(name)));
    table[id] = [command, text, isChore || !followed.has(id)];
  }
  return table;
}

function answerFor(result: Preprocessed, bashStamp: string): Field[] {
  const insertions = result.insertions.flatMap(({ offset, text, opens }) => [offset, text.length, opens]);
  const bundle = [result.skeleton, insertions, nodeTable(result), JSON.stringify(result.order), bashStamp];
  return [result.plainBecause ?? '', false, bundle];
}

function emit(folder: string, { skeleton, order }: Preprocessed): void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'skeleton.sh'), toBuffer(skeleton));
  writeFileSync(join(folder, 'partial-order.json'), `${JSON.stringify(order, undefined, 2)}\n`);
}

function main([bash = 'bash', mode, emitFolder]: string[]): void {
  const script = readFileSync(0, 'latin1');
  const parser = bashParser(bash, join(__dirname, '../build/runtime.so'), script.includes('extglob'));
  try {
    const result = preprocess(script, mode === 'argument' ? mode : 'file', parser);
    if (emitFolder) emit(emitFolder, result);
    else writeFileSync(1, toBuffer(encode(answerFor(result, parser.stamp()))));
  } catch (error) {
    const { message } = error as Error;
    const isAnswer = error instanceof RuntimeLoadError && !emitFolder;
    writeFileSync(1, isAnswer ? toBuffer(encode([message, true])) : message);
    process.exitCode = isAnswer ? 0 : 1;
  }
}

main(process.argv.slice(2));
