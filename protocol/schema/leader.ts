/** What a leader and the daemon say to each other. */
import {
  BIG_NUMBER,
  BYTES,
  FLAG,
  NUMBER,
  struct,
  TEXT,
  TEXT_MAP,
  union,
  type ValueOf,
} from '../codec';
import { commitPlan } from './commit';

export const nodeReference = struct('NodeReference', {
  id: NUMBER,
  /**
   * "FILE:LINE" for a node that the partial order lacks, and otherwise empty. A job has no file.
   */
  origin: TEXT,
  /** Empty unless the daemon needs it. */
  text: TEXT,
  /** That of a script which the main one starts or sources, with the first of its nodes. */
  partialOrder: BYTES,
});

export const leaderMessage = union('LeaderMessage', 'LEADER', {
  arrive: {
    arrival: NUMBER,
    node: nodeReference,
    /** The node may be slow. */
    watched: FLAG,
    atUs: NUMBER,
    /** The end of the script's last pause. */
    pausedUntilNs: BIG_NUMBER,
    /** Empty if the leader expects no attempt. */
    state: TEXT_MAP,
  },
  /** It has run a node itself. */
  done: {
    arrival: NUMBER,
    node: nodeReference,
    status: NUMBER,
    startedUs: NUMBER,
    tookUs: NUMBER,
    cpuUs: NUMBER,
    /** The CPU time that --width has added. */
    splittingUs: NUMBER,
    peakKb: NUMBER,
    width: NUMBER,
  },
  /** `stamps` are by path. */
  committed: { stamps: TEXT_MAP },
  refused: { detail: TEXT },
  /** A signal has ended its wait. */
  abandon: {},
  /** `preparingUs` went into hs's own start, preprocessing other scripts and needless snapshots. */
  finish: { nativeCount: NUMBER, endedUs: NUMBER, preparingUs: NUMBER },
});

export const leaderOrder = union('LeaderOrder', 'ORDER', {
  run: {
    /** Report every node from now on, with the shell's state. */
    engaged: FLAG,
    takesSnapshot: FLAG,
    /** Report none of the nodes inside this one, unless it goes on for long. */
    keepsQuiet: FLAG,
    /** No leader is to look ahead for so long. */
    restMs: NUMBER,
  },
  /** Go into the span, and offer its nodes. `isForGood`: and do so from now on without asking. */
  enter: { engaged: FLAG, isForGood: FLAG },
  /** Take a snapshot, and go on waiting. */
  snapshot: {},
  commit: { effects: BYTES, plan: commitPlan },
  /** The answer to "finish", with texts for stderr. */
  farewell: { explanation: TEXT, complaints: TEXT },
});

export type NodeReference = ValueOf<typeof nodeReference>;
export type LeaderMessage = ValueOf<typeof leaderMessage>;
export type LeaderOrder = ValueOf<typeof leaderOrder>;
