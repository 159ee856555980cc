/**
 * A commit plan. executor/commit/plan.ts writes its steps, and executor/commit/commit.c carries it
 * out.
 */
import { FLAG, listOf, NUMBER, oneOf, struct, TEXT, union, type ValueOf } from '../codec';
import { fileTime } from './time';

/** The real shell holds each lock until the commit ends. */
export const MOST_LOCKS = 32;

const step = {
  path: TEXT,
  /** If a later step fails, this one can be taken back, and the command can still run for real. */
  canUndo: FLAG,
};

const making = { mode: NUMBER, umask: NUMBER };

const writing = {
  /** The sandbox's file. */
  source: TEXT,
  /** The file's time must be after that of the one before it. */
  isLater: FLAG,
  syncs: FLAG,
};

export const fileStep = union('FileStep', 'STEP', {
  create: {
    ...step,
    ...writing,
    ...making,
    /** Where the content begins in the source. */
    offset: NUMBER,
    /** The source must not be a copy of a real file. */
    isNew: FLAG,
    how: oneOf('copy', 'move', 'whole', 'empty'),
  },
  overwrite: { ...step, ...writing },
  append: { ...step, ...writing, offset: NUMBER },
  patch: { ...step, ...writing, offset: NUMBER, length: NUMBER },
  truncate: { ...step, size: NUMBER },
  reserve: { ...step, size: NUMBER },
  mkdir: { ...step, ...making },
  mkfifo: { ...step, ...making },
  symlink: { ...step, target: TEXT },
  link: { ...step, from: TEXT },
  rename: { ...step, from: TEXT },
  unlink: step,
  rmdir: step,
  chmod: { ...step, mode: NUMBER },
  chown: { ...step, uid: NUMBER, gid: NUMBER },
  touch: step,
  /** What follows gets later times than all before it. The path is a file of hs's own. */
  'advance-clock': step,
  times: { ...step, accessed: fileTime, modified: fileTime },
  /** Gives the file the time of `other`, or the last one before that. */
  backdate: { ...step, other: TEXT, isEarlier: FLAG },
  /** Gives the file the attribute as `source` has it, or removes it if `source` is empty. */
  attribute: { ...step, name: TEXT, source: TEXT },
  /** Fails unless the file has the attribute as `source` has it. */
  'expect-attribute': { ...step, name: TEXT, source: TEXT },
  'expect-no-acl': step,
  sync: step,
  lock: { ...step, how: oneOf('flock', 'read', 'write') },
  /** Reports the stamp that the file has now. */
  stamp: step,
});

/** A piece of output, which is to go to one of the shell's descriptors. */
export const outputChunk = struct('OutputChunk', { fd: NUMBER, length: NUMBER });

/**
 * How an attempt has found one of the shell's inputs. "keyboard" is an idle terminal whose mode it
 * has changed for a while.
 */
export const inputPremise = struct('InputPremise', {
  fd: NUMBER,
  state: oneOf('idle', 'keyboard', 'ended'),
});

export const commitPlan = struct('CommitPlan', {
  /** Has a file `stream.FD` for each descriptor. */
  outputFolder: TEXT,
  chunks: listOf(outputChunk),
  inputs: listOf(inputPremise),
  steps: listOf(fileStep),
});

type WithoutUndo<Step> = Step extends unknown ? Omit<Step, 'canUndo'> : never;

export type PlannedStep = ValueOf<typeof fileStep>;
export type CommitStep = WithoutUndo<PlannedStep>;
export type OutputChunk = ValueOf<typeof outputChunk>;
export type InputPremise = ValueOf<typeof inputPremise>;
export type CommitPlan = ValueOf<typeof commitPlan>;
