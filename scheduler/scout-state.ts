/** What a leader's scout is doing. */
import type { ScoutId } from './messages';
import type { Transitions } from './state-machine';
import type { Step } from './step';

export type ScoutState =
  | { tag: 'none' }
  /** `isNew`: its first announcement will be the node that the leader is at. */
  | { tag: 'running'; id: ScoutId; since: number; isNew: boolean }
  /** At a step's node, waiting for advice. */
  | { tag: 'waiting'; step: Step }
  /** It came to the end of the script, as far as it could tell. */
  | { tag: 'ended' };

/**
 *     none --admit, or go on from a seed--> running --announce--> waiting
 *                                            |   ^                  |
 *                                          ended +-----proceed------+
 *
 * When a prediction is given up, every other state leads to "none".
 */
export const SCOUT_STATES: Transitions<ScoutState> = {
  none: ['running'],
  running: ['waiting', 'running', 'ended', 'none'],
  waiting: ['running', 'none'],
  ended: ['none'],
};
