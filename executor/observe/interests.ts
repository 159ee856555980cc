/**
 * Within a run, a file's stamp stands for all about it. The cache has to know what a program has
 * looked at, so that the rest may change.
 */
import type { Access } from '../../common/access';
import type { Interest, Observation } from '../attempt/observation';
import type { FileTree, Reached } from './file-tree';

const SOURCE_OF_CHANCE = /^\/dev\/u?random$|^\/proc\/sys\/kernel\/random\//;

export function interestIn(observation: Observation | undefined): Interest {
  return observation ? (observation.interest ??= {}) : {};
}

export const drawsChance = (access: Access, path: string): boolean =>
  access.kind === 'open' && access.opening.reads && SOURCE_OF_CHANCE.test(path);

/** Call this before the access has its effect on the tree. */
export function noteAbsence(tree: FileTree, { inode, path }: Reached, matters: boolean): void {
  const observation = inode ? undefined : tree.observations.get(path);
  if (observation && !observation.info) interestIn(observation).absence ||= matters;
}
