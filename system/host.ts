/** Answers the questions that rules about programs have about this machine. */
import { spawnSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';

import { getOrAdd } from '../common/collections';
import type { Host } from '../programs/family';
import { nativePath } from './real-files';

const LONGEST_TEXT = 1 << 18;

const searches = new Map<string, boolean>();

function programContains(path: string, text: string): boolean | undefined {
  try {
    const { ino, ctimeMs } = statSync(nativePath(path));
    const key = [path, ino, ctimeMs, text].join('\0');
    return getOrAdd(searches, key, () => readFileSync(nativePath(path)).includes(text));
  } catch {
    return undefined;
  }
}

/** `root` is where the file is to be seen from. */
export function textOf(path: string, root = ''): string | undefined {
  try {
    const info = statSync(nativePath(root + path));
    if (!info.isFile() || info.size > LONGEST_TEXT) return undefined;
    const text = readFileSync(nativePath(root + path), 'latin1');
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}

function outputOf(program: string, args: readonly string[]): string | undefined {
  const { status, stdout } = spawnSync(program, args, {
    encoding: 'latin1',
    env: { PATH: process.env.PATH },
  });
  return status === 0 ? stdout : undefined;
}

export const THIS_HOST: Host = {
  hasHiddenGroups: process.geteuid?.() !== 0 && (process.getgroups?.().length ?? 0) > 1,
  programContains,
  textOf,
  outputOf,
};
