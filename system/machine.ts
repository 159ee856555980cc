/** How many cores and how much memory this process may use, cgroup limits included. */
import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readSync } from 'node:fs';
import { dirname } from 'node:path';

import { SANDBOX_PROGRAM } from './installation';

export type FileReader = (path: string) => string | undefined;

const buffer = Buffer.allocUnsafe(16384);

/** For small files. It is called often, and costs a third of what readFileSync does. */
export const readKernelFile: FileReader = (path) => {
  try {
    const file = openSync(path, 'r');
    try {
      return buffer.toString('latin1', 0, readSync(file, buffer));
    } finally {
      closeSync(file);
    }
  } catch {
    return undefined;
  }
};

/**
 * The folders of this process's cgroup for memory and of all above it, in both versions of the
 * interface.
 */
function memoryGroups(read: FileReader): string[] {
  return (read('/proc/self/cgroup') ?? '').split('\n').flatMap((line) => {
    const [, controllers = '', path] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    const isVersion2 = controllers === '';
    if (path === undefined || !(isVersion2 || controllers.split(',').includes('memory'))) return [];
    const root = isVersion2 ? '/sys/fs/cgroup' : '/sys/fs/cgroup/memory';
    const folders = [root];
    for (let folder = path; folder !== '/'; folder = dirname(folder)) folders.push(root + folder);
    return folders;
  });
}

/** The fields of /proc/PID/stat from the state on. Undefined if the process has ended. */
export function statusOf(process: number | string): string[] | undefined {
  return readKernelFile(`/proc/${process}/stat`)?.split(') ').at(-1)?.split(' ');
}

/** The launcher needs this count before there is a Node, so protocol/cores.c makes it. */
export function usableCores(): number {
  return Number(execFileSync(SANDBOX_PROGRAM, ['cores'], { encoding: 'latin1' }));
}

const numberAfter = (label: string, text: string | undefined): number =>
  Number(new RegExp(`^${label}:? +(\\d+)`, 'm').exec(text ?? '')?.[1] ?? 0);

/** Returns a function that tells how many bytes are available now. */
export function memoryGauge(read = readKernelFile): () => number {
  const total = numberAfter('MemTotal', read('/proc/meminfo')) * 1024;
  const limited = memoryGroups(read)
    .map((folder) => ({
      folder,
      limit: Number(read(`${folder}/memory.max`) ?? read(`${folder}/memory.limit_in_bytes`)),
    }))
    .filter(({ limit }) => limit < total);
  return () => {
    const inGroups = limited.map(({ folder, limit }) => {
      const stat = read(`${folder}/memory.stat`);
      return (
        limit - numberAfter('(?:anon|total_rss)', stat) - numberAfter('(?:shmem|total_shmem)', stat)
      );
    });
    return Math.min(numberAfter('MemAvailable', read('/proc/meminfo')) * 1024, ...inGroups);
  };
}
