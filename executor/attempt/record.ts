/** What a runner returns. It is plain data, and all that validation and the commit need to know. */
import type { Activity } from '../../common/events';
import type { FileInfo } from '../../common/file-info';
import type { Assert, IsPlainData } from '../../common/plain-data';
import type { Condition } from '../../programs/family';
import type { InputPremise, OutputChunk } from '../../protocol/schema/commit';
import type { Inode, Operation } from './journal';
import type { Change, Layer } from './layer';
import type { Observations } from './observation';
import type { AttemptId } from './request';

/** A name that exists after the attempt, with something changed at it or below it. */
export interface FinalEntry {
  path: string;
  inode: Inode;
  change: Change & { info: FileInfo };
}

/** The real `path` must have the attribute as `source` has it. */
export interface ExpectedAttribute {
  path: string;
  name: string;
  source: string;
}

/** What the attempt relies on besides its observations. */
export interface Assumptions {
  /** Existing files on which it got a lock. Locks in an overlay are its own, so it got them all. */
  lockedFiles: readonly string[];
  /** Stand-ins whose size it has asked for, as a matter of routine. */
  measuredStandIns: ReadonlySet<string>;
  inheritedAcls: readonly ExpectedAttribute[];
  /** Pairs that it has found on two mounts. Another host's mounts need not be this one's. */
  foldersApart?: readonly (readonly [string, string])[];
  /** Only the real shell can check these. */
  inputs: readonly InputPremise[];
  /** It slept and then read the script's files. */
  readsAfterSleep: boolean;
  /** Nothing would have shown it if it had read the time of day. */
  mayHaveReadClock: boolean;
  /** Those that rules about its programs have set. */
  conditions: readonly Condition[];
}

export interface AttemptRecord {
  id: AttemptId;
  startedNs: bigint;
  endedNs: bigint;

  observations: Observations;
  assumptions: Assumptions;

  /** Its changes to files, in the order in which it made them. */
  journal: readonly Operation[];
  /** What they left. A folder comes before what is in it. */
  entries: readonly FinalEntry[];
  layer: Layer;

  /** The folder has a file `stream.FD` for each descriptor that it wrote to. */
  output: { folder: string; chunks: readonly OutputChunk[] };
  shell: {
    status: number;
    changesVariables: boolean;
    /** The keys of the shell's state that it depends on. */
    uses: readonly string[];
    /** What it did to the shell. Only the runtime can read this. */
    effects: string;
    /** With --cache: all the shell code that it may have run, and the values that it has read. */
    code: string;
  };

  usage: {
    cpuMs: number;
    /** What the runner has spent on it besides. */
    ownCpuMs: number;
    peakBytes: number;
    bytesWritten: number;
    activity?: Activity;
  };
  /** If it failed: absent files that may be the cause. */
  missedFiles: readonly string[];
  /** A program in it takes a file for unchanged if the second of its time is. */
  updatesCopy: boolean;
  /** The path of a program or file in it that gives another result each time. */
  unrepeatable?: string;
  /** For a record from the cache: how long the command once took. */
  reusedMs?: number;
}

export type RecordIsPlain = Assert<IsPlainData<AttemptRecord>>;
