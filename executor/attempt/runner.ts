/**
 * A runner turns requests into records, or says why it cannot. It knows nothing of order,
 * priorities or retries. executor/local/ has the one that uses this machine's sandboxes.
 */
import type { DiscardCause } from '../../common/discard';
import type { Assert, IsPlainData } from '../../common/plain-data';
import type { AttemptRecord } from './record';
import type { AttemptId, AttemptRequest } from './request';

export interface Runner {
  /** What becomes of it is told through events, of which the last is "dead". */
  start(request: AttemptRequest): void;
  setPaused(id: AttemptId, isPaused: boolean): void;
  /** Has a running attempt report its progress now. */
  poll(id: AttemptId): void;
  /** What a running attempt relies on so far. Undefined if it has not begun. */
  soFar(id: AttemptId): Pick<AttemptRecord, 'startedNs' | 'observations'> | undefined;
  /** Ends it if it runs. The files that its record names go once no running attempt needs them. */
  release(id: AttemptId): void;
}

export interface Read {
  /** A listing is the folder's path with a slash after it. */
  path: string;
  /** The attempt whose layer supplied it. */
  provider: AttemptId | undefined;
  /** For a listing of which only some names matter: the selection in programs/. */
  only?: string;
}

export interface Progress {
  /** What tracing it has cost so far, as a number of plain calls. */
  calls: number;
  /** These two are new since the last report. */
  reads: readonly Read[];
  writes: readonly string[];
  hasOutput: boolean;
  isIdle: boolean;
  isPolling: boolean;
}

/** What an attempt has shown about the files that it appends to. */
export interface AppendFindings {
  /** Existing files that it appended to without a stand-in. */
  appended: ReadonlySet<string>;
  /** A stand-in that it turned out to read. */
  misusedStandIn: string | undefined;
}

export type RunnerEvent = { attempt: AttemptId } & (
  | { type: 'progress'; progress: Progress; appends: AppendFindings }
  | { type: 'finished'; record: AttemptRecord }
  | { type: 'failed'; cause: DiscardCause; appends: AppendFindings }
  /** Its last process has ended. */
  | { type: 'dead' }
);

export type RunnerEventIsPlain = Assert<IsPlainData<RunnerEvent>>;

/** A runner gets this when it is made, and sends all its events there. */
export type RunnerListener = (event: RunnerEvent) => void;
