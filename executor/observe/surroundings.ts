/** The sandbox in which an attempt runs. */
import type { Layout } from '../../overlay-sandbox/layout';
import type { Mirror } from '../../overlay-sandbox/mirror';

export interface Surroundings {
  layout: Layout;
  mirror: Mirror;
  /** The shell's current folder. */
  folder: string;
  /** The files that the shell has open for reading. */
  inputs: readonly string[];
  /** How many of the layout's writable roots this sandbox has. */
  rootCount: number;
  /** Files for which the sandbox holds a hollow stand-in, with its size. */
  appendTargets: ReadonlyMap<string, number>;
  /** Where a file that the attempt has written is kept. */
  upperPathOf(path: string): string;
}
