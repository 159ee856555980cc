/**
 * What the scheduler says about a run. Statistics, explanations and logs are all drawn from these.
 * Times are in ms.
 */

/**
 * Why a command did not run ahead, or why an attempt was discarded. `line` is the line responsible.
 */
export type Reason =
  | { kind: 'first' }
  | { kind: 'unpredicted'; line?: number }
  | { kind: 'fence'; line: number }
  | { kind: 'not-reached' }
  | { kind: 'cheap' }
  | { kind: 'no-slot' }
  | { kind: 'young' }
  | { kind: 'loop' }
  | { kind: 'repeat' }
  | { kind: 'heavy' }
  | { kind: 'waits-for-outside' }
  | { kind: 'signal' }
  | { kind: 'sandbox-killing' }
  | { kind: 'file'; path: string; line?: number }
  | { kind: 'variable'; name: string; line?: number }
  | { kind: 'state'; what: string }
  | { kind: 'barrier' | 'setup' | 'limit' | 'fault' | 'refused'; detail: string };

export interface Source {
  node: number;
  line: number;
  /** Set for a node outside the script itself. */
  file?: string;
  text: string;
}

/** The real shell has passed a node. */
export interface CommandEvent extends Source {
  type: 'command';
  step: number;
  how: 'committed' | 'native';
  arrivedAt: number;
  /** When it stopped waiting, and began to commit or to run the node itself. */
  decidedAt: number;
  leftAt: number;
  /** How long the work took, in the shell or in the attempt. */
  workMs: number;
  /** -1 if the script ended inside it. */
  status: number;
  reason?: Reason;
  /** Of a command that the real shell ran. */
  cpuMs?: number;
  peakBytes?: number;
  /** Into how many parts --width split it. */
  width?: number;
  /** Earlier steps whose files or variables it needed. */
  after: number[];
}

export interface AttemptEvent extends Source {
  type: 'attempt';
  step: number;
  attempt: number;
  /** "killed" did not finish; "discarded" did. */
  fate: 'committed' | 'discarded' | 'killed';
  startedAt: number;
  endedAt: number;
  cpuMs?: number;
  peakBytes?: number;
  reason?: Reason;
}

export type RunEvent = CommandEvent | AttemptEvent;
