/** How many cores and how much memory this process may use, cgroup limits included. */
import { closeSync, openSync, readSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname } from 'node:path';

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

/** The folders of this process's cgroup and of all above it, in both versions of the interface. */
function cgroupFolders(controller: string, read: FileReader): string[] {
  return (read('/proc/self/cgroup') ?? '').split('\n').flatMap((line) => {
    const [, controllers, path] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    if (path === undefined || (controllers !== '' && !controllers?.split(',').includes(controller))) return [];
    const folders = [path];
    while (folders.at(-1) !== '/') folders.push(dirname(folders.at(-1) ?? '/'));
    return folders.map((folder) => `/sys/fs/cgroup${controllers ? `/${controller}` : ''}${folder === '/' ? '' : folder}`);
  });
}

export function usableCores(read = readKernelFile, cores = availableParallelism()): number {
  const quotas = cgroupFolders('cpu', read).map((folder) => {
    const [quota, period] = read(`${folder}/cpu.max`)?.split(' ') ?? [read(`${folder}/cpu.cfs_quota_us`), read(`${folder}/cpu.cfs_period_us`)];
    return Number(quota) > 0 && Number(period) > 0 ? Math.ceil(Number(quota) / Number(period)) : cores;
  });
  return Math.min(cores, ...quotas);
}

const numberAfter = (label: string, text: string | undefined): number => Number(new RegExp(`^${label}:? +(\\d+)`, 'm').exec(text ?? '')?.[1] ?? 0);

/** Returns a function that tells how many bytes are available now. */
export function memoryGauge(read = readKernelFile): () => number {
  const total = numberAfter('MemTotal', read('/proc/meminfo')) * 1024;
  const limited = cgroupFolders('memory', read)
    .map((folder) => ({ folder, limit: Number(read(`${folder}/memory.max`) ?? read(`${folder}/memory.limit_in_bytes`)) }))
    .filter(({ limit }) => limit < total);
  return () => {
    const inGroups = limited.map(({ folder, limit }) => {
      const stat = read(`${folder}/memory.stat`);
      return limit - numberAfter('(?:anon|total_rss)', stat) - numberAfter('(?:shmem|total_shmem)', stat);
    });
    return Math.min(numberAfter('MemAvailable', read('/proc/meminfo')) * 1024, ...inGroups);
  };
}
