/** What the scheduler learns about each node from its earlier rounds. */
import { getOrAdd, keepNewest } from '../common/collections';
import { shortDigest } from '../common/digest';
import type { Reason } from '../common/events';
import type { NodeHistory } from '../common/node-history';
import { SLOW_MS } from '../common/thresholds';
import type { NodeInfo } from './catalog';

const TRACING_MS_PER_FILE = 0.15;
const FAILURES_BEFORE_REST = 2;
const SCARCITIES_BEFORE_SPLIT = 3;
const LEAST_HEAVY_MS = 1000;
/** A busy machine may stretch a quick round, but hardly to this. */
const SURELY_SLOW_MS = 5 * SLOW_MS;
const LONGEST_REST = 64;
const MOST_ROUNDS = 500;
/** Then it is more likely this host that is unlike the others. */
const MOST_UNFIT_HOSTS = 3;

/** Short, and gives nothing of the text away. */
export const digest = (text: string): string => shortDigest(text).toString(36);

export class Profile {
  isFromHistory = false;
  attemptCount = 0;
  /** Single rounds, by a digest of the files that they name. */
  readonly rounds = new Map<string, [ms: number, status: number]>();
  /** How long it takes in the real shell. */
  expectedMs: number | undefined;
  /** What tracing added to its last attempt. */
  tracingMs = 0;
  /** The most cores that a round has used. Other work beside it can only lower the count. */
  cores = 0;
  peakBytes = 0;
  /** It cannot run on any other host, or not on those with these names. */
  staysHome = false;
  readonly unfitHosts = new Set<string>();
  lastStatus = 0;
  /** How many of its last rounds in this run were quick. */
  quickRounds = 0;
  wasOnceSlow = false;
  changesFiles: boolean | undefined;
  /** An attempt has shown that it is a sleep, which its text does not. */
  hasSlept = false;
  /** It is a span whose nodes are to run ahead one by one. */
  isSplit = false;
  /** Nodes whose results it has needed, with the file that showed it. Once may be chance. */
  readonly producers = new Map<number, { path: string | undefined; isHabit: boolean }>();
  private failures = 0;
  private scarcities = 0;
  private rest: { rounds: number; reason: Reason } | undefined;

  /** Tracing would take longer than the work. */
  get isHeavy(): boolean {
    return this.tracingMs > Math.max(this.expectedMs ?? 0, 2 * SLOW_MS) * 1.5;
  }

  /** Why its next round is to be left to the real shell, if it is. */
  get failure(): Reason | undefined {
    return this.rest?.rounds ? this.rest.reason : undefined;
  }

  /**
   * An attempt was given up. It stays heavy until a round in the real shell takes much longer than
   * those so far.
   */
  noteHeavy(): void {
    this.tracingMs = Math.max(4 * (this.expectedMs ?? 0), LEAST_HEAVY_MS);
  }

  noteFiles(count: number): void {
    this.tracingMs = Math.max(this.tracingMs, count * TRACING_MS_PER_FILE);
  }

  expectation(round: string): { ms: number | undefined; status: number } {
    const [ms, status] = this.rounds.get(round) ?? [this.expectedMs, this.lastStatus];
    return { ms, status };
  }

  noteRun(ms: number, status: number, round?: string): void {
    if (round !== undefined) {
      this.rounds.delete(round);
      this.rounds.set(round, [Math.round(ms), status]);
      keepNewest(this.rounds, MOST_ROUNDS);
    }
    // One slow round says more than one quick one.
    this.expectedMs =
      this.expectedMs === undefined || ms > this.expectedMs ? ms : (this.expectedMs + ms) / 2;
    this.lastStatus = status;
    this.quickRounds = ms < SLOW_MS ? this.quickRounds + 1 : 0;
    this.wasOnceSlow ||= ms >= SLOW_MS;
  }

  /** Quick rounds end first, and would make the node look cheap while a slow one still runs. */
  noteUnfinishedRound(msSoFar: number): void {
    const looksCheap = this.expectedMs !== undefined && this.expectedMs < SLOW_MS;
    if (looksCheap && msSoFar >= SURELY_SLOW_MS) this.expectedMs = msSoFar;
  }

  noteUnfitHost(name: string): void {
    this.staysHome ||= this.unfitHosts.add(name).size >= MOST_UNFIT_HOSTS;
  }

  noteUsage(tookMs: number, cpuMs = 0, peakBytes = 0): void {
    this.peakBytes = Math.max(this.peakBytes, peakBytes);
    if (tookMs >= SLOW_MS) this.cores = Math.max(this.cores, cpuMs / tookMs);
  }

  /** A scout has gone over a span's rounds in vain, since they were too few. */
  noteScarcity(): void {
    this.isSplit ||= ++this.scarcities >= SCARCITIES_BEFORE_SPLIT;
  }

  noteCommit(): void {
    this.failures = 0;
    this.rest = undefined;
  }

  /** Each failure in a row doubles the number of rounds that are left to the real shell. */
  noteFailure(reason: Reason): void {
    if (++this.failures >= FAILURES_BEFORE_REST) {
      this.rest = { rounds: Math.min(2 ** this.failures, LONGEST_REST), reason };
    }
  }

  noteProducer(node: number, path: string | undefined, isCertain: boolean): void {
    this.producers.set(node, { path, isHabit: isCertain || this.producers.has(node) });
  }

  /** Uses up one round of rest, if any is left, and returns its reason. */
  takeRest(): Reason | undefined {
    if (!this.rest || this.rest.rounds === 0) return undefined;
    this.rest.rounds--;
    return this.rest.reason;
  }
}

/** A profile without the means to change it. */
type ProfileFacts = Readonly<Omit<Profile, `note${string}` | 'takeRest'>>;

const NOTHING_KNOWN: ProfileFacts = new Profile();

export class Profiles {
  readonly byNode = new Map<number, Profile>();
  hasHistory = false;
  /** The longest that any command took in earlier runs. */
  longestMs = 0;

  of(node: NodeInfo): ProfileFacts {
    return this.byNode.get(node.source.node) ?? NOTHING_KNOWN;
  }

  /** The profile, for changing it. */
  update(node: NodeInfo): Profile {
    return getOrAdd(this.byNode, node.source.node, () => new Profile());
  }

  restore(node: NodeInfo, past: NodeHistory, producers: readonly number[]): void {
    const { expectedMs, tracingMs, lastStatus, changesFiles } = past;
    const profile = Object.assign(this.update(node), {
      expectedMs,
      tracingMs,
      lastStatus,
      changesFiles,
      isFromHistory: true,
      wasOnceSlow: (expectedMs ?? 0) >= SLOW_MS,
    });
    for (const [round, outcome] of Object.entries(past.rounds)) profile.rounds.set(round, outcome);
    // A node that once needed its own last round would never again get the chance to show
    // otherwise.
    for (const producer of producers) {
      if (producer !== node.source.node) profile.noteProducer(producer, undefined, true);
    }
    this.hasHistory = true;
    this.longestMs = Math.max(this.longestMs, ...Object.values(past.rounds).map(([ms]) => ms));
  }

  isCheap(node: NodeInfo): boolean {
    const { expectedMs } = this.of(node);
    if (expectedMs !== undefined) return expectedMs < SLOW_MS;
    return node.pace === 'instant' && node.objection?.kind !== 'barrier';
  }

  sleeps(node: NodeInfo): boolean {
    return node.sleeps || this.of(node).hasSlept;
  }

  /** Cheap, or with nothing known against it. */
  looksQuick(node: NodeInfo): boolean {
    return this.of(node).expectedMs === undefined ? node.pace !== 'unknown' : this.isCheap(node);
  }
}
