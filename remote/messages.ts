/** What the daemon and an outpost say to each other. Both run the same build of hs. */
import type { DiscardCause } from '../common/discard';
import type { Assert, IsPlainData } from '../common/plain-data';
import type { Observations } from '../executor/attempt/observation';
import type { AttemptRecord } from '../executor/attempt/record';
import type { AttemptId, AttemptRequest } from '../executor/attempt/request';
import type { AppendFindings, Progress } from '../executor/attempt/runner';
import type { Portrait, Sitting } from './portraits';

/** Each end speaks at least this often, and takes a much longer silence for a cut link. */
export const PULSE_MS = 1000;
export const SILENCE_MS = 15_000;

export interface Welcome {
  stage: string;
  bash: string;
  /** The user's, on the script's own host. */
  groups: readonly number[];
  usesStrace: boolean;
  outputLimit: number;
}

export interface HostFacts {
  /** As Slurm knows it; empty without Slurm. */
  name: string;
  cores: number;
  /** What its attempts may take. */
  memory: number;
  /** These are 0 unless Slurm sets such a limit. */
  megabytesPerNode: number;
  megabytesPerCore: number;
  uid: number;
  gid: number;
  groups: readonly number[];
  nowMs: number;
  seesStage: boolean;
  /** By path: the digests of what runs before the tracer is there. */
  programs: ReadonlyMap<string, string>;
}

/** Where in the stage the contents of a layer's files are, by path. The others stay hollow. */
export type Cargo = ReadonlyMap<string, string>;

export interface RemoteStart {
  request: AttemptRequest;
  /** For each of the request's layers. */
  cargoes: readonly Cargo[];
  parcel: string;
  /** The folders in which the script is known to write. */
  roots: readonly string[];
  /** For how long the real shell has been running its command. The hosts' clocks may differ. */
  realAgeMs: number | undefined;
}

export type Order =
  | ({ type: 'welcome' } & Welcome)
  | ({ type: 'start' } & RemoteStart)
  | { type: 'pause'; attempt: AttemptId; isPaused: boolean }
  | { type: 'release'; attempt: AttemptId }
  | { type: 'portray'; question: number; sittings: readonly Sitting[] }
  | { type: 'pulse' };

export type AttemptNews = { attempt: AttemptId } & (
  | { type: 'progress'; progress: Progress; appends: AppendFindings }
  /** Its files are in the stage. */
  | { type: 'finished'; record: AttemptRecord }
  | {
      type: 'failed';
      cause: DiscardCause;
      appends: AppendFindings;
      observations: Observations;
      roots: readonly string[];
    }
);

export type News =
  | ({ type: 'hello' } & HostFacts)
  | AttemptNews
  | { type: 'portraits'; question: number; portraits: readonly Portrait[] }
  | { type: 'pulse' };

export type RemoteMessagesArePlain = Assert<IsPlainData<Order | News>>;
