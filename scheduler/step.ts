/** A step is one predicted visit to a node. */
import type { NameFilter } from '../executor/access';
import type { Reason } from '../report/events';
import type { NodeInfo } from './catalog';
import type { AttemptId, AttemptResult, NamedPaths, ScoutId } from './messages';
import { digest } from './profiles';
import type { ShellState } from './shell-state';

export interface AttemptState {
  id: AttemptId;
  /** The prediction that it started from. */
  state: ShellState;
  layers: ReadonlySet<AttemptId>;
  startedAt: number;
  calls: number;
  /** Each path, with the attempt whose layer supplied it. */
  reads: Map<string, AttemptId | undefined>;
  /** Listings of which only some names matter. */
  selections: Map<string, NameFilter>;
  writes: Set<string>;
  hasOutput: boolean;
  /** How long it has been seen to wait, and when it was last seen. */
  idleMs: number;
  seenAt: number;
  isPolling: boolean;
  paused: boolean;
}

/**
 *                 start               end              valid at its turn
 *     pending ----------> running ---------> finished -------------------> (committed)
 *      |   ^                 |                  |
 *      |   +---- stale ------+------------------+
 *      |                     |                  |
 *      +-----> left <--- barrier, or stale too often
 *      |        |
 *      +--------+-----> real: its turn came without a valid attempt
 */
export type Phase =
  | { tag: 'pending' }
  | { tag: 'running'; attempt: AttemptState }
  | { tag: 'finished'; attempt: AttemptState; endedAt: number; result: AttemptResult }
  | { tag: 'left' }
  | { tag: 'real' };

export interface Hold {
  /** "gone": committed, or run by the real shell. */
  until: 'finished' | 'gone';
  reason: Reason;
}

export interface Step {
  id: number;
  node: NodeInfo;
  state: ShellState;
  paths: NamedPaths;
  /** Tells this round of the node from its others, in this run and the next. */
  round: string;
  phase: Phase;
  seed: ScoutId | undefined;
  /** What the scout assumed of it. `effects` is set if that was an attempt's result. */
  told: { status: number; effects?: string } | undefined;
  /** It uses a value that the scout has only guessed. */
  isGuesswork: boolean;
  holds: Map<Step, Hold>;
  /** What last kept it from starting. That lasts at least as long as the producer's phase. */
  blocker: { producer: Step; phase: Phase; reason: Reason } | undefined;
  failures: number;
  /** Why it has no valid attempt. */
  reason: Reason | undefined;
  /** The steps whose results it has needed. */
  after: Set<number>;
  isGone: boolean;
}

export const roundOf = ({ reads, outputs }: NamedPaths): string => digest([...reads, ...outputs].join('\0'));

export function newStep(id: number, node: NodeInfo, state: ShellState, paths: NamedPaths): Step {
  const untouched = { seed: undefined, told: undefined, blocker: undefined, isGuesswork: false, failures: 0, reason: undefined, isGone: false };
  return { id, node, state, paths, round: roundOf(paths), phase: { tag: 'pending' }, holds: new Map(), after: new Set(), ...untouched };
}

/** What the sandbox has added to an attempt so far: in the tracer, in overlayfs and in the daemon. */
export const sandboxCostMs = ({ calls, writes }: AttemptState): number => 0.06 * calls + 0.15 * writes.size;

export const isStillBlocked = ({ blocker }: Step): boolean => blocker !== undefined && !blocker.producer.isGone && blocker.producer.phase === blocker.phase;

export function attemptOf(step: Step): AttemptState | undefined {
  return 'attempt' in step.phase ? step.phase.attempt : undefined;
}

/** The state keys that matter to a step's attempt: exact once it has finished, read off the text until then. */
export function usesOf(step: Step): ReadonlySet<string> {
  return step.phase.tag === 'finished' ? step.phase.result.uses : step.node.uses;
}
