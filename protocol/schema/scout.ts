/** What a scout or a seed and the daemon say to each other. */
import { BYTES, FLAG, listOf, NUMBER, TEXT, TEXT_MAP, union, type ValueOf } from '../codec';
import { attemptOrder } from './keeper';
import { nodeReference } from './leader';
import { mountOperation } from './mounts';

export const scoutMessage = union('ScoutMessage', 'SCOUT', {
  /** It has come to a node, whose whole text it includes. */
  announce: { node: nodeReference, state: TEXT_MAP },
  /** For each word that it was asked about, what that expands to. */
  expanded: { expansions: listOf(listOf(TEXT)) },
  /** A parcel, or why there can be none. */
  packed: { attempt: NUMBER, parcel: BYTES, obstacle: TEXT },
});

/** How a scout gets past a node. */
export const scoutAdvice = union('ScoutAdvice', 'ADVICE', {
  run: {},
  /** See jit_runtime/optimism.h for `trustsEval`. */
  guess: { code: TEXT, status: NUMBER, stages: NUMBER, trustsEval: FLAG },
  result: { effects: BYTES },
});

const surroundings = {
  /** Those of a new sandbox. With none, the scout stays in the one that it has. */
  mounts: listOf(mountOperation),
  /** See tracer/scout_gate.h for these two. */
  gatedFolders: listOf(TEXT),
  sandbox: TEXT,
};

export const scoutOrder = union('ScoutOrder', 'SCOUT', {
  /** The answer to a snapshot's greeting. */
  admit: { templateMounts: listOf(mountOperation), ...surroundings },
  expand: { words: listOf(TEXT) },
  attempt: { attempt: attemptOrder },
  /** For an attempt on another host. */
  pack: { forAttempt: NUMBER },
  /** Unless `heir` is 0, the scout leaves a seed behind and goes on under that number. */
  proceed: { heir: NUMBER, advice: scoutAdvice, ...surroundings },
});

export type ScoutMessage = ValueOf<typeof scoutMessage>;
export type ScoutAdvice = ValueOf<typeof scoutAdvice>;
export type ScoutOrder = ValueOf<typeof scoutOrder>;
