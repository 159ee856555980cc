/** Has files copied and made by another process, which can do what Node cannot. */
import { execFile } from 'node:child_process';

import { toBuffer } from '../common/bytes';
import type { FileInfo } from '../common/file-info';
import { listOf } from '../protocol/codec';
import { type CarryStep, carryStep } from '../protocol/schema/carry';
import { joinFields } from '../protocol/wire';
import { SANDBOX_PROGRAM } from '../system/installation';

export class CarryError extends Error {}

let spareCount = 0;

/** `folder` is one of hs's own, on the disk where the steps make their files. */
export function carry(steps: readonly CarryStep[], folder: string): Promise<void> {
  if (steps.length === 0) return Promise.resolve();
  const spare = `${folder}/spare${++spareCount}`;
  return new Promise((resolve, reject) => {
    const child = execFile(SANDBOX_PROGRAM, ['carry'], { encoding: 'latin1' }, (error, stdout) => {
      if (error) reject(new CarryError(stdout || 'copying has failed'));
      else resolve();
    });
    const input = joinFields([spare, listOf(carryStep).encode(steps)]);
    child.stdin?.on('error', () => undefined).end(toBuffer(input));
  });
}

export function describing(path: string, info: FileInfo): CarryStep & { kind: 'describe' } {
  const { mode, uid, gid, accessedNs: accessed, modifiedNs: modified } = info;
  return { kind: 'describe', path, mode, uid, gid, accessed, modified };
}

/** A file without `from` is hollow. */
export function making(path: string, info: FileInfo, from = '', mayMove = false): CarryStep {
  const { kind: fileKind, target = '', size } = info;
  return { ...describing(path, info), kind: 'make', fileKind, target, size, from, mayMove };
}
