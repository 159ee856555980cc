/** Which files of the layers under an attempt get their content before it starts. */
import { getOrAdd } from '../common/collections';
import { isWithin, parentOf, patternMatcher } from '../common/paths';
import type { Layer } from '../executor/attempt/layer';
import { type AttemptRequest, inputsOf } from '../executor/attempt/request';

/** Copying so little costs less than one attempt that has to start again. */
const LARGEST_SMALL_FILE = 1n << 18n;
const MOST_SMALL_BYTES = 32n << 20n;
const MOST_MISSED_FOLDERS = 2;

type Wish = (path: string) => boolean;

/** The small files, and those that are wished for. */
export function pathsToCarry({ changes }: Layer, isWished: Wish = () => false): string[] {
  let room = MOST_SMALL_BYTES;
  return [...changes].flatMap(([path, { info }]) => {
    if (info?.kind !== 'file') return [];
    const isSmall = info.size <= LARGEST_SMALL_FILE && info.size <= room;
    if (isSmall) room -= info.size;
    return isSmall || isWished(path) ? path : [];
  });
}

export class Appetites {
  /** By a node's text: the folders in which its attempts have met a hollow file. */
  private readonly misses = new Map<string, Set<string>>();

  noteMiss({ text }: AttemptRequest, path: string): void {
    getOrAdd(this.misses, text, () => new Set<string>()).add(parentOf(path));
  }

  /** What its words name, and what lies beside a file that it has missed before. */
  wishOf({ text, namedFiles, state }: AttemptRequest): Wish {
    const named = [...namedFiles, ...inputsOf(state)];
    const patterns = named.flatMap((word) => patternMatcher(word) ?? []);
    const folders = this.misses.get(text) ?? new Set<string>();
    // Each round may have a folder of its own, as with one for each sample.
    const takesAll = folders.size > MOST_MISSED_FOLDERS;
    return (path) =>
      takesAll ||
      folders.has(parentOf(path)) ||
      named.some((word) => isWithin(path, word) || path.startsWith(`${word}.`)) ||
      patterns.some((pattern) => pattern.test(path));
  }
}
