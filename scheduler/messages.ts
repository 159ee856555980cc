/** The scheduler's whole interface: events in, actions out. Times are in ms. */
import type { DiscardCause } from '../common/discard';
import type { Activity, CommandEvent, Reason, RunEvent } from '../common/events';
import type { Assert, IsPlainData } from '../common/plain-data';
import type { ShellState } from '../common/shell-state';
import type { AttemptId } from '../executor/attempt/request';
import type { Progress } from '../executor/attempt/runner';
import type { ScoutAdvice } from '../protocol/schema/scout';
import type { NodeInfo } from './catalog';

/** A real shell or subshell, by pid. */
export type LeaderId = number;
/** A scout process. One that stays behind at a node is that node's seed. */
export type ScoutId = number;

/** Another host that is ready for attempts. Several may have the same name. */
export interface HostOffer {
  id: number;
  name: string;
  slots: number;
  memory: number;
  /** The folders that it stores. */
  near: readonly string[];
}

/** Absolute paths from a node's expanded words. */
export interface NamedPaths {
  /** Arguments and input redirections. */
  reads: readonly string[];
  outputs: readonly string[];
  appends: readonly string[];
  /** The folder of --near in which most of the data is that it names. */
  near?: string;
}

export interface AttemptResult {
  status: number;
  changesVariables: boolean;
  uses: ReadonlySet<string>;
  /** What it did to the shell. Only the runtime can read this. */
  effects: string;
  /** The names that it changed; true for those that nothing may read before the commit. */
  changes: ReadonlyMap<string, boolean>;
  /** Absent files that may explain a failure. */
  missed: readonly string[];
  cpuMs: number;
  ownCpuMs: number;
  peakBytes: number;
  activity?: Activity;
  /** For an answer from the cache: how long the command once took. */
  reusedMs?: number;
}

export type LeaderEvent =
  /** `state` is missing if the leader expects no attempt. `watched`: the node may be slow. */
  | {
      type: 'arrive';
      arrival: number;
      node: NodeInfo;
      watched: boolean;
      state: ShellState | undefined;
    }
  | {
      type: 'done';
      arrival: number;
      node: NodeInfo;
      status: number;
      startedAt: number;
      tookMs: number;
      usage?: Pick<CommandEvent, 'cpuMs' | 'ownCpuMs' | 'peakBytes' | 'activity' | 'width'>;
    }
  | { type: 'committed' | 'abandon' | 'leader-gone' }
  | { type: 'refused'; detail: string }
  | { type: 'snapshot'; scout: ScoutId; arrival: number; startedAt: number }
  /** `files`: how many it is known to go through. */
  | {
      type: 'announce';
      scout: ScoutId;
      node: NodeInfo;
      state: ShellState;
      paths: NamedPaths;
      files?: number;
    }
  | { type: 'scout-gone'; scout: ScoutId }
  | { type: 'progress'; attempt: AttemptId; progress: Progress }
  | { type: 'finished'; attempt: AttemptId; result: AttemptResult }
  | { type: 'failed'; attempt: AttemptId; cause: DiscardCause }
  /** The answer to "validate", unless that is "failed". `miss`: why the cache did not answer. */
  | { type: 'valid'; attempt: AttemptId; miss?: Reason };

export type SchedulerEvent = { now: number } & (
  | (LeaderEvent & { leader: LeaderId })
  | { type: 'leader'; leader: LeaderId; parent: LeaderId }
  /** The last process of a killed attempt has ended. */
  | { type: 'dead'; attempt: AttemptId }
  /** How many commands may run at once from now on. */
  | { type: 'tick'; slots: number }
  /** All that are ready from now on. */
  | { type: 'hosts'; hosts: readonly HostOffer[] }
  | { type: 'end' }
);

/** An attempt's layer, or one that only lacks what a step is expected to remove. */
export type LayerOrder = AttemptId | { id: number; paths: readonly string[] };

/** What comes between now and an attempt's turn. */
interface Past {
  layers: LayerOrder[];
  /** When the real shell began the command that it is running. */
  realSince: number | undefined;
  /** Those of the files that it appends to which an earlier step writes. */
  filled: readonly string[];
  hasSleep: boolean;
  /** Background jobs run at some point until then. */
  hasBackgroundJobs: boolean;
}

export type Action =
  /** See protocol/schema/leader.ts for these two. */
  | {
      type: 'run';
      leader: LeaderId;
      engaged: boolean;
      snapshot: boolean;
      keepsQuiet: boolean;
      restMs: number;
      reason: Reason;
    }
  | { type: 'enter'; leader: LeaderId; engaged: boolean; isForGood: boolean }
  | { type: 'request-snapshot'; leader: LeaderId }
  /** `workMs` is how long the real shell would have taken. */
  | { type: 'validate'; leader: LeaderId; attempt: AttemptId; state: ShellState; workMs: number }
  | { type: 'commit'; leader: LeaderId; attempt: AttemptId }
  | { type: 'admit-scout'; scout: ScoutId }
  /**
   * With `heir`, the scout stays as a seed and its fork goes on. With `layers`, it gets a new
   * sandbox.
   */
  | {
      type: 'proceed';
      leader: LeaderId;
      scout: ScoutId;
      heir: ScoutId | undefined;
      advice: ScoutAdvice;
      layers: LayerOrder[] | undefined;
    }
  | { type: 'stop-scout'; scout: ScoutId }
  | ({
      type: 'start';
      leader: LeaderId;
      attempt: AttemptId;
      /** Without one, only the cache can answer. */
      seed: ScoutId | undefined;
      /** The number of another host. */
      host?: number;
      isAtTurn: boolean;
      node: NodeInfo;
      state: ShellState;
      paths: NamedPaths;
    } & Past)
  /** How many slots on other hosts would be of use, and how many cores one step may need. */
  | { type: 'demand'; slots: number; cores: number }
  | { type: 'pause' | 'resume'; attempt: AttemptId }
  /** Ends it if it runs, and frees it. */
  | { type: 'release'; attempt: AttemptId }
  /** The command that this lookup called quick has proved slow. */
  | { type: 'note-slow'; attempt: AttemptId }
  /** The real shell may have changed files under this leader's attempts. */
  | { type: 'recheck'; leader: LeaderId }
  | { type: 'record'; event: RunEvent };

export type MessagesArePlain = Assert<IsPlainData<SchedulerEvent | Action>>;
