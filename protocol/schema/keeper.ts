/** What starts an attempt, and what its keeper and its tracer then say to the daemon. */
import { BYTES, encoded, FLAG, listOf, NUMBER, struct, TEXT, union, type ValueOf } from '../codec';
import { inputPremise, outputChunk } from './commit';
import { mountOperation } from './mounts';

export { EARLY_CLOCK_ADVICE } from '../../common/advice';

/** Barriers that the daemon tells apart from the others. */
export const READS_THE_CLOCK = 'reads the time of day';
export const ENDS_THE_SCRIPT = 'ends the script';

/** A variable that the node assigns. `how` is as in the partial order. */
export const variableWrite = struct('VariableWrite', { name: TEXT, how: TEXT });

/** A file that gets a hollow stand-in of this size. */
export const appendTarget = struct('AppendTarget', { path: TEXT, size: NUMBER });

export const attemptOrder = struct('AttemptOrder', {
  attempt: NUMBER,
  variableWrites: listOf(variableWrite),
  mounts: listOf(mountOperation),
  appendTargets: listOf(appendTarget),
  firstPid: NUMBER,
  outputLimit: NUMBER,
  /** See tracer/gate.h for these three. */
  gatedFolders: listOf(TEXT),
  holdsStart: FLAG,
  watchesClock: FLAG,
});

export const workerResult = struct('WorkerResult', {
  status: NUMBER,
  changesVariables: FLAG,
  /** The keys of the shell's state that it depends on. */
  uses: listOf(TEXT),
  /** What it did to the shell. Only jit_runtime/effects.c writes and reads this. */
  effects: BYTES,
  /** With --cache: all the shell code that it may have run, and the values that it has read. */
  code: BYTES,
});

export const keeperMessage = union('KeeperMessage', 'KEEPER', {
  /** The attempt has printed something, or looked for input. */
  output: {},
  /** The node is to blame for a barrier, and the sandbox for a fault. */
  barrier: { detail: TEXT },
  fault: { detail: TEXT },
  /** `detail` is the shell's folder, or one of its inputs, which the sandbox lacks. */
  missing: { detail: TEXT },
  ended: {
    result: encoded(workerResult),
    chunks: listOf(outputChunk),
    /** From its first write to a pipe or socket until its last. */
    pipedForUs: NUMBER,
    inputs: listOf(inputPremise),
    cpuUs: NUMBER,
    /** What the keeper and the tracer have used. */
    ownCpuUs: NUMBER,
    peakKb: NUMBER,
    bytesWritten: NUMBER,
  },
});

export const keeperOrder = union('KeeperOrder', 'KEEPER', { pause: {}, resume: {}, end: {} });

/** A call that a tracer holds, and the gated paths that it names. */
export const heldCall = struct('HeldCall', { pid: NUMBER, call: BYTES, paths: listOf(TEXT) });

/** What makes the sandbox ready for that call. To refuse it, the daemon hangs up. */
export const clearance = struct('Clearance', { mounts: listOf(mountOperation) });

export type AttemptOrder = ValueOf<typeof attemptOrder>;
export type KeeperMessage = ValueOf<typeof keeperMessage>;
export type KeeperEnding = Extract<KeeperMessage, { kind: 'ended' }>;
export type HeldCall = ValueOf<typeof heldCall>;
