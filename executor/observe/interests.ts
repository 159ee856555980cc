/**
 * Within a run, a file's stamp stands for all about it. The cache has to know what a program has
 * looked at, so that the rest may change.
 */
import type { Access, Replacer } from '../../common/access';
import type { Interest, Observation } from '../attempt/observation';
import type { FileTree, Reached } from './file-tree';

const SOURCE_OF_CHANCE = /^\/dev\/u?random$|^\/proc\/sys\/kernel\/random\//;

export function interestIn(observation: Observation | undefined): Interest {
  return observation ? (observation.interest ??= {}) : {};
}

export const drawsChance = (access: Access, path: string): boolean =>
  access.kind === 'open' && access.opening.reads && SOURCE_OF_CHANCE.test(path);

/** The programs that have found a name absent, and may have been looking for their output. */
const replacersAt = new WeakMap<Observation, Set<Replacer>>();

/** Call this before the access has its effect on the tree. With `isUnseen`, it replaces a file. */
export function noteAbsence(
  tree: FileTree,
  { inode, path }: Reached,
  replacer: Replacer | undefined,
  isUnseen = false,
): void {
  const observation = inode ? undefined : tree.observations.get(path);
  if (!observation || observation.info) return;
  const earlier = [...(replacersAt.get(observation) ?? [])];
  // One that has ended without making the file may have wanted to read it.
  const wasMissed = earlier.some((other) => other !== replacer && other.hasEnded);
  interestIn(observation).absence ||= wasMissed || !(replacer ?? isUnseen);
  if (replacer) replacersAt.set(observation, new Set([...earlier, replacer]));
}
