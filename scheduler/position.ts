/** Where a leader is, as far as the scheduler has heard. */
import type { ShellState } from '../common/shell-state';
import type { Transitions } from './state-machine';
import type { Step } from './step';

/** The leader is at a node. */
export interface Visit {
  step: Step;
  /** The real shell's. */
  state: ShellState;
  arrivedAt: number;
  /** The leader thinks that the node may be slow. */
  watched: boolean;
}

export interface Waiting extends Visit {
  tag: 'waiting';
  /** What the attempt had spent on tracing and on waiting when the leader came. */
  costAtArrival: number;
  idleAtArrival: number;
}

export type Position =
  | { tag: 'between' }
  /** The step is unknown if the leader began it before the daemon was up. */
  | { tag: 'running'; step: Step | undefined; arrivedAt: number; decidedAt: number }
  | Waiting
  /** "clearing": valid, and with --sandbox-killing the other attempts have to die first. */
  | ({ tag: 'validating' | 'clearing' } & Visit)
  | ({ tag: 'committing'; decidedAt: number } & Visit);

/**
 *     between --> waiting --> validating --> clearing --> committing --> between
 *        |         |  ^           |             |             |
 *        +---------+--|-----------+-------------+-------------+--> running --> between
 *                     +--the node calls a function-------------------+
 *
 * When the script ends, every state leads to "between". With --cache, a leader whose step has lost
 * its attempt may go back to "waiting".
 */
export const POSITIONS: Transitions<Position> = {
  between: ['waiting', 'running'],
  waiting: ['validating', 'running', 'between', 'waiting'],
  validating: ['clearing', 'running', 'between', 'waiting'],
  clearing: ['committing', 'running', 'between', 'waiting'],
  committing: ['between', 'running'],
  running: ['between', 'waiting', 'running'],
};
