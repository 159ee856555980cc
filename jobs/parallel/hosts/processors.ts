/** Counts this host's processors. Threads are those that this process may use. */
import { readKernelFile, usableCores } from '../../../system/machine';
import { namesIn } from '../../../system/real-files';
import type { GivenOptions } from '../command-line/given';

const CPU_FOLDER = '/sys/devices/system/cpu';

export type ProcessorUnit = 'threads' | 'cores' | 'sockets';

let threads: number | undefined;

export function processors(unit: ProcessorUnit): number {
  threads ??= usableCores();
  if (unit === 'threads') return threads;
  const file = unit === 'cores' ? 'thread_siblings_list' : 'physical_package_id';
  const groups = namesIn(CPU_FOLDER).flatMap(
    (cpu) => readKernelFile(`${CPU_FOLDER}/${cpu}/topology/${file}`) ?? [],
  );
  return Math.min(new Set(groups).size || 1, threads);
}

/** What -j counts from. */
export function unitOf(given: GivenOptions): ProcessorUnit {
  if (given.has('useSockets')) return 'sockets';
  return given.has('useCores') ? 'cores' : 'threads';
}
