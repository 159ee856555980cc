/** What the scheduler learns about each node from its earlier rounds. */
import type { Reason } from '../report/events';
import type { NodeInfo } from './catalog';

/** A node that takes less than this cannot repay a sandbox. */
export const CHEAP_MS = 40;
/** What tracing adds to one system call, in the tracer and in the daemon. */
export const CALL_COST_MS = 0.06;
const FAILURES_BEFORE_REST = 2;
const LONGEST_REST = 64;

export class Profile {
  /** How long it takes in the real shell. */
  expectedMs: number | undefined;
  /** What tracing added to its last attempt. */
  tracingMs = 0;
  lastStatus = 0;
  changesFiles: boolean | undefined;
  /** Nodes whose results it has needed, with the file that showed it. */
  readonly producers = new Map<number, { path: string; count: number }>();
  private failures = 0;
  private rest: { rounds: number; reason: Reason } | undefined;

  noteRun(ms: number, status: number): void {
    // One slow round says more than one quick one.
    this.expectedMs = this.expectedMs === undefined || ms > this.expectedMs ? ms : (this.expectedMs + ms) / 2;
    this.lastStatus = status;
  }

  noteCommit(): void {
    this.failures = 0;
    this.rest = undefined;
  }

  /** Each failure in a row doubles the number of rounds that are left to the real shell. */
  noteFailure(reason: Reason): void {
    if (++this.failures >= FAILURES_BEFORE_REST) this.rest = { rounds: Math.min(2 ** this.failures, LONGEST_REST), reason };
  }

  noteProducer(node: number, path: string): void {
    this.producers.set(node, { path, count: (this.producers.get(node)?.count ?? 0) + 1 });
  }

  /** Uses up one round of rest, if any is left, and returns its reason. */
  takeRest(): Reason | undefined {
    return this.rest && this.rest.rounds-- > 0 ? this.rest.reason : undefined;
  }
}

export class Profiles {
  readonly byNode = new Map<number, Profile>();

  of(node: NodeInfo): Profile {
    const profile = this.byNode.get(node.source.node) ?? new Profile();
    this.byNode.set(node.source.node, profile);
    return profile;
  }

  isCheap(node: NodeInfo): boolean {
    const { expectedMs } = this.of(node);
    return expectedMs === undefined ? node.pace === 'instant' && node.objection?.kind !== 'barrier' : expectedMs < CHEAP_MS;
  }

  /** Cheap, or with nothing known against it. */
  looksQuick(node: NodeInfo): boolean {
    return this.of(node).expectedMs === undefined ? node.pace !== 'unknown' : this.isCheap(node);
  }
}
