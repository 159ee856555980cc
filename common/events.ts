/**
 * What the scheduler says about a run. Statistics, explanations and logs are all drawn from these.
 * Times are in ms.
 */

export interface Place {
  line: number;
  /** Set for a node outside the script itself. */
  file?: string;
  /** Tells the nodes of one line apart. */
  node?: number;
}

export const placeOf = ({ line, file, node }: Place): Place =>
  file === undefined ? { line, node } : { line, file, node };

/**
 * Why a command did not run ahead, or why an attempt was discarded. A file or a variable comes with
 * a place only if the node there is known to have written it.
 */
export type Reason =
  | { kind: 'first'; isInner?: boolean }
  /** Something slow came before it, and yet no scout got as far. */
  | ({
      kind: 'unscouted';
      why: 'starting' | 'behind' | 'unexpected' | 'resting' | 'all-quick' | 'lost' | 'split';
    } & Partial<Place>)
  /** The node's status, or the value that it gave a variable, misled the scout. */
  | ({ kind: 'unpredicted'; variable?: string } & Partial<Place>)
  | ({ kind: 'fence'; isStopwatch?: boolean } & Place)
  | { kind: 'not-reached' }
  /** A span has been given up for the commands in it. */
  | { kind: 'split' }
  /** Running ahead has cost more than it has gained. */
  | { kind: 'unprofitable' }
  | { kind: 'cheap' }
  | { kind: 'no-slot' }
  | { kind: 'next' }
  | { kind: 'young' }
  | { kind: 'loop' }
  | { kind: 'repeat' }
  /** It removes a file that the node there names. */
  | ({ kind: 'in-use' } & Place)
  | { kind: 'heavy' }
  | { kind: 'waits-for-outside' }
  | { kind: 'signal' }
  | { kind: 'sandbox-killing' }
  | ({ kind: 'file'; path: string } & Partial<Place>)
  /** It may need one of the paths from that node. */
  | ({ kind: 'suspicion'; paths: readonly string[]; isHabit?: boolean } & Partial<Place>)
  | ({ kind: 'variable'; name: string } & Partial<Place>)
  | { kind: 'position'; path: string }
  | { kind: 'state'; what: string }
  /** These say why the cache had no result, or why it will have none. */
  | { kind: 'never-stored' | 'lost-output' | 'no-room' | 'unfit' }
  | {
      kind: 'changed-file';
      path: string;
      how: 'changed' | 'program' | 'new' | 'gone' | 'time' | 'names';
    }
  | { kind: 'changed-state'; what: string }
  | { kind: 'unstorable'; detail: string }
  | { kind: 'barrier' | 'setup' | 'limit' | 'fault' | 'refused' | 'host'; detail: string };

export interface Source extends Place {
  node: number;
  text: string;
  /** Set for a span. */
  lastLine?: number;
}

/** What samples of a command's threads have shown. */
export interface Activity {
  /** For how long none of them wanted a core, and for how long some did. */
  idleMs: number;
  busyMs: number;
  /** `busyMs`, weighted by the number of cores that they would have used. */
  wantedMs: number;
}

/** The real shell has passed a node. */
export interface CommandEvent extends Source {
  type: 'command';
  step: number;
  how: 'committed' | 'cached' | 'native';
  arrivedAt: number;
  /** When it stopped waiting, and began to commit or to run the node itself. */
  decidedAt: number;
  leftAt: number;
  /** How long the work took, in the shell, in the attempt, or when the cache got its result. */
  workMs: number;
  /** -1 if the script ended inside it. */
  status: number;
  reason?: Reason;
  /** Of a command that the real shell ran. */
  cpuMs?: number;
  /** What dealing out its input and merging its parts have used besides. */
  ownCpuMs?: number;
  peakBytes?: number;
  activity?: Activity;
  /** Into how many parts --width split it. */
  width?: number;
  /** With --cache, of a commit: why the command had to run, and whether only at its turn. */
  miss?: Reason;
  isAtTurn?: boolean;
  /** Of a commit. */
  changesFiles?: boolean;
  /** Of a commit whose attempt ran on another host. */
  host?: string;
  /** Earlier steps whose files or variables it needed. */
  after: number[];
}

export interface AttemptEvent extends Source {
  type: 'attempt';
  step: number;
  attempt: number;
  /** "killed" did not finish; "discarded" did. */
  fate: 'committed' | 'discarded' | 'killed';
  /** For an answer from the cache: how long the command once took. */
  reusedMs?: number;
  /** Unless it ran on the script's own. */
  host?: string;
  startedAt: number;
  endedAt: number;
  cpuMs?: number;
  /** What its keeper and its tracer have used besides. */
  ownCpuMs?: number;
  peakBytes?: number;
  activity?: Activity;
  reason?: Reason;
}

export type RunEvent = CommandEvent | AttemptEvent;
