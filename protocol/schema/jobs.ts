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

/** The arguments that follow those. An empty one is not set. After them come NAME=VALUE pairs. */
export const JOB_ARGUMENTS = [
  /** The first of the descriptors for the list, the reports and the permits. */
  'channels',
  'environmentFile',
  'shell',
  /** The soft limit that hs-parallel was started with. */
  'openFiles',
  'niceness',
  'notBeforeMs',
  'timeoutMs',
  /** Holds a timeout that changes while the job runs. */
  'timeoutFile',
  /** A signal and the milliseconds to wait after it, and so on. */
  'termSequence',
  'tries',
  'sequence',
  'inputFile',
  /** An offset and a length in that file, and so on. */
  'inputRanges',
  'usesTerminal',
  /** One of "grouped", "lines", "direct", "file" and "results". */
  'delivery',
  /** For "results": a folder with its slash, or else the name of the file for stdout. */
  'resultsName',
  /** Print the name of the file that has the output. */
  'printsName',
  /** What would be printed goes into the report. */
  'reportsOutput',
  'tag',
  /** The command goes to stderr before it runs. */
  'announces',
  /** The command is the first line of its output. */
  'verbose',
  'command',
  /** What the shell runs, if that is more than the command. */
  'script',
] as const;

/** `hs-job --run` ends with this if all went well but the job itself. */
export const JOB_HAS_FAILED = 3;

export const jobReport = union('JobReport', 'JOB', {
  /** Its output waits for a permit. */
  finished: { status: NUMBER, signal: NUMBER },
  printed: {
    startedMs: NUMBER,
    tookMs: NUMBER,
    printedBytes: NUMBER,
    /** -1 after a timeout. */
    status: NUMBER,
    signal: NUMBER,
    /** Empty without `reportsOutput`. */
    output: BYTES,
    errors: BYTES,
  },
});

export type JobReport = ValueOf<typeof jobReport>;
