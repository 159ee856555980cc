/** What a runner is asked to do. It is plain data: see executor/stored.ts. */
import type { VariableWrite } from '../../common/partial-order';
import type { Assert, IsPlainData } from '../../common/plain-data';
import type { ShellState } from '../../common/shell-state';
import { listOf, TEXT, TEXT_MAP } from '../../protocol/codec';
import type { Layer } from './layer';

export type AttemptId = number;

export interface AttemptRequest {
  id: AttemptId;
  /** The node's whole text, as bash prints it. */
  text: string;
  /** It is several commands of the script. The text then has the functions that they name too. */
  isSpan: boolean;
  /** The variables that the text assigns. */
  assigns: readonly VariableWrite[];
  /** The state that the node starts from. Long values and functions are there as digests. */
  state: ShellState;
  /** The local shell that is in that state, and can be forked. Without one, nothing can run it. */
  seed: number | undefined;
  /** The number of the host that is to run it, unless that is the script's own. */
  host?: number;
  /** The user has fewer groups there. */
  lacksGroups?: boolean;
  /** With --cache: the real shell has arrived at it, and waits. */
  isAtTurn: boolean;
  /** The script may ask how old a file is, so an output that is in place must get a new time. */
  renewsTimes: boolean;
  /** The uncommitted changes that it is to see, oldest first. */
  layers: readonly Layer[];
  /** The files that get a hollow stand-in, with its size. */
  appendTargets: ReadonlyMap<string, number>;
  /** The files that its words name, other than for appending. */
  namedFiles: readonly string[];
  /**
   * When the real shell began the command that it is running. That may be in the middle of a write.
   */
  realSinceNs: bigint | undefined;
  /** A sleep counts as work. */
  overlapSleep: boolean;
  /** Programs may print the time at which they really run. */
  earlyClock: boolean;
  /** A sleep of the script's comes before its turn, so it must not read the time of day. */
  watchesClock: boolean;
  /** The shell has background jobs, which may be writing through a mapping. */
  hasBackgroundJobs: boolean;
}

/** The files that the shell has open for reading. */
export const inputsOf = (state: ShellState): readonly string[] =>
  listOf(TEXT).decode(state.get('!inputs') ?? '');

/** The inode numbers of the files that the shell has open for writing, by descriptor. */
export const outputsOf = (state: ShellState): ReadonlyMap<string, string> =>
  TEXT_MAP.decode(state.get('!outputs') ?? '');

export type RequestIsPlain = Assert<IsPlainData<AttemptRequest>>;
