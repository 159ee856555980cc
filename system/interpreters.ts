/** The kernel opens a program's interpreter by itself, so no trace shows it. */
import { closeSync, openSync, readSync } from 'node:fs';

import { nativePath } from './real-files';

/** How many interpreters the kernel goes through to start a program. */
export const DEEPEST_INTERPRETER = 5;
const HEAD_BYTES = 4096;
const PT_INTERP = 3;
const MOST_REMEMBERED = 2000;

const remembered = new Map<string, string | undefined>();

function readAt(file: number, position: number, length: number): Buffer {
  const buffer = Buffer.alloc(Math.min(length, HEAD_BYTES));
  return buffer.subarray(0, readSync(file, buffer, 0, buffer.length, position));
}

function interpreterIn(file: number): string | undefined {
  const head = readAt(file, 0, HEAD_BYTES);
  const text = head.toString('latin1', 0, 256);
  if (text.startsWith('#!')) return /^#![ \t]*([^ \t\n\0]+)/.exec(text)?.[1];
  if (!text.startsWith('\x7fELF\x02')) return undefined;
  const [entrySize, count] = [head.readUInt16LE(54), head.readUInt16LE(56)];
  const table = readAt(file, Number(head.readBigUInt64LE(32)), entrySize * count);
  for (let at = 0; at + entrySize <= table.length && entrySize > 0; at += entrySize) {
    if (table.readUInt32LE(at) !== PT_INTERP) continue;
    return readAt(
      file,
      Number(table.readBigUInt64LE(at + 8)),
      Number(table.readBigUInt64LE(at + 32)) - 1,
    ).toString('latin1');
  }
  return undefined;
}

/** Throws if the program cannot be read. `stamp` identifies its content, if that is settled. */
export function interpreterOf(path: string, stamp?: string): string | undefined {
  const key = `${path}\0${stamp}`;
  if (stamp !== undefined && remembered.has(key)) return remembered.get(key);
  const file = openSync(nativePath(path), 'r');
  try {
    const interpreter = interpreterIn(file);
    if (remembered.size > MOST_REMEMBERED) remembered.clear();
    remembered.set(key, interpreter);
    return interpreter;
  } finally {
    closeSync(file);
  }
}
