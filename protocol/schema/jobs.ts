/** Job lists: what xargs, find and hs-parallel put on them, and what hs-job answers. */
import { BYTES, listOf, NUMBER, struct, TEXT, union, type ValueOf } from '../codec';

/** The last entry of xargs's list has no arguments. */
export const jobEntry = struct('JobEntry', {
  /** For stderr, before the job. From find: the job's folder. */
  text: BYTES,
  /**
   * From xargs: its status, or at first the pid of the lister. From hs-parallel: 1 to await a
   * permit. From find: how many jobs came before.
   */
  status: NUMBER,
  arguments: listOf(TEXT),
});

/** "hs-job" and "--run". */
export const JOB_LEADING_WORDS = 2;

/** The arguments that follow those. An empty one is not set. */
export const JOB_ARGUMENTS = [
  'environmentFile',
  'shell',
  'timeoutMs',
  'tries',
  'niceness',
  'verbose',
  'sequence',
  'slot',
  'tag',
  'inputFile',
  'command',
] as const;

/** `hs-job --run` ends with this if all went well but the job itself. */
export const JOB_HAS_FAILED = 3;

export const jobReport = union('JobReport', 'JOB', {
  /** Its output waits for a permit. */
  finished: {},
  printed: {
    startedMs: NUMBER,
    tookMs: NUMBER,
    printedBytes: NUMBER,
    /** -1 after a timeout. */
    status: NUMBER,
    signal: NUMBER,
  },
});

export type JobReport = ValueOf<typeof jobReport>;
