/** A step is one predicted visit to a node. */
import type { Reason } from '../common/events';
import { firstDifference, type ShellState } from '../common/shell-state';
import type { AttemptId } from '../executor/attempt/request';
import type { NodeInfo } from './catalog';
import type { AttemptResult, HostOffer, LayerOrder, NamedPaths, ScoutId } from './messages';
import { expectedRemovals } from './policy/removals';
import { digest } from './profiles';
import { StateMachine, type Transitions } from './state-machine';

/** What the scheduler knows of an attempt. */
export interface AttemptState {
  id: AttemptId;
  /** The prediction that it started from. */
  state: ShellState;
  layers: ReadonlySet<AttemptId>;
  /** The steps whose removals it takes for granted. */
  removers: readonly Step[];
  startedAt: number;
  calls: number;
  /** Each path, with the attempt whose layer supplied it. */
  reads: Map<string, AttemptId | undefined>;
  /** Listings of which only some names matter, with the selections. */
  selections: Map<string, string[]>;
  writes: Set<string>;
  hasOutput: boolean;
  /** How long it has been seen to wait, and when it was last seen. */
  idleMs: number;
  seenAt: number;
  isPolling: boolean;
  paused: boolean;
  /** It has no seed, so only the cache can answer it. */
  isLookup?: boolean;
  /** Unless it runs here. */
  host?: HostOffer;
}

export type Phase =
  /** It may get an attempt. */
  | { tag: 'pending' }
  | { tag: 'running'; attempt: AttemptState }
  | { tag: 'finished'; attempt: AttemptState; endedAt: number; result: AttemptResult }
  | { tag: 'committed' }
  /** It gets no further attempt before its turn, and without --cache none at all. */
  | { tag: 'left' }
  /** The real shell is running it. */
  | { tag: 'real' };

export type Finished = Extract<Phase, { tag: 'finished' }>;

/**
 *     pending --start--> running --end--> finished --valid at its turn--> committed
 *      | | ^                |                |
 *      | | +----discard-----+----------------+
 *      | +--> left
 *      |       |
 *      +-------+--its turn has come--> real
 */
export const PHASES: Transitions<Phase> = {
  pending: ['running', 'left', 'real'],
  running: ['finished', 'pending'],
  finished: ['committed', 'pending'],
  committed: [],
  left: ['real', 'pending'],
  real: [],
};

export interface TurnTries {
  wasLookedUp?: boolean;
  /** The lookup by which the cache has called it quick. */
  quickAnswer?: AttemptId;
  /** When the leader was asked for a snapshot that has not become a seed yet. */
  askedAt?: number;
  traceCount: number;
  firstTracedAt?: number;
}

export interface Hold {
  /** "gone": committed, or run by the real shell. */
  until: 'finished' | 'gone';
  reason: Reason;
}

export interface Obstacle {
  reason: Reason | undefined;
  /** The earlier step that has to get further first. */
  producer?: Step;
}

export class Step {
  /** Tells this round of the node from its others, in this run and the next. */
  round: string;
  /** The paths and patterns that it is expected to remove. */
  removals: readonly string[];
  seed: ScoutId | undefined;
  /** What the scout assumed of it. `effects` is set if that was an attempt's result. */
  told: { status: number; effects?: string } | undefined;
  /** Its status was another than the first scout assumed. */
  hasSurprised = false;
  /** It uses a value that the scout has only guessed. */
  isGuesswork = false;
  readonly holds = new Map<Step, Hold>();
  /** What last kept it from starting. That lasts at least as long as the producer's phase. */
  blocker: { producer: Step; phase: Phase; reason: Reason } | undefined;
  /** Nothing kept it from starting when that was last looked into. */
  seemsReady = false;
  /** When a scout came to it. */
  foundAt = Infinity;
  failures = 0;
  /** Why it has no valid attempt. */
  reason: Reason | undefined;
  /** The steps whose results it has needed. */
  readonly after = new Set<number>();
  /** What has been tried at its turn, with --cache. */
  readonly turn: TurnTries = { traceCount: 0 };
  /** Why the cache did not answer for its valid attempt. */
  miss: Reason | undefined;
  /** The leader has its plan, so only the leader can say what becomes of it. */
  isWithLeader = false;
  isGone = false;
  private readonly machine = new StateMachine<Phase>(PHASES, { tag: 'pending' });

  constructor(
    readonly id: number,
    readonly node: NodeInfo,
    public state: ShellState,
    public paths: NamedPaths,
  ) {
    this.round = roundOf(paths);
    this.removals = expectedRemovals(node, paths);
  }

  get phase(): Phase {
    return this.machine.state;
  }

  get attempt(): AttemptState | undefined {
    const { phase } = this;
    return phase.tag === 'running' || phase.tag === 'finished' ? phase.attempt : undefined;
  }

  get result(): AttemptResult | undefined {
    return this.phase.tag === 'finished' ? this.phase.result : undefined;
  }

  /**
   * The state keys that matter: exact once an attempt has finished, read off the text until then.
   */
  get uses(): ReadonlySet<string> {
    return this.result?.uses ?? this.node.uses;
  }

  get isStillBlocked(): boolean {
    const { blocker } = this;
    return (
      blocker !== undefined && !blocker.producer.isGone && blocker.producer.phase === blocker.phase
    );
  }

  moveTo(phase: Phase): void {
    this.machine.moveTo(phase);
    this.seemsReady = false;
  }

  /** Remembering the producer spares the next search for it. */
  noteObstacle({ reason, producer }: Obstacle): void {
    this.reason = reason;
    this.seemsReady = false;
    if (!producer || !reason) return;
    this.blocker = { producer, phase: producer.phase, reason };
    this.after.add(producer.id);
  }

  /** The first key in which a shell's state is not the one that was assumed. */
  misfitWith(state: ShellState): string | undefined {
    return firstDifference(this.attempt?.state ?? this.state, state, this.uses);
  }

  /** A scout has come to it, perhaps not the first. */
  takeSeed(seed: ScoutId, state: ShellState, paths: NamedPaths): void {
    Object.assign(this, {
      seed,
      state,
      paths,
      round: roundOf(paths),
      removals: expectedRemovals(this.node, paths),
      told: undefined,
      blocker: undefined,
      seemsReady: false,
    });
  }
}

const roundOf = ({ reads, outputs }: NamedPaths): string =>
  digest([...reads, ...outputs].join('\0'));

export function newAttempt(
  id: AttemptId,
  state: ShellState,
  layers: readonly LayerOrder[],
  removers: readonly Step[],
  now: number,
): AttemptState {
  return {
    id,
    state,
    layers: new Set(layers.filter((layer) => typeof layer === 'number')),
    removers,
    startedAt: now,
    calls: 0,
    reads: new Map(),
    selections: new Map(),
    writes: new Set(),
    hasOutput: false,
    idleMs: 0,
    seenAt: now,
    isPolling: false,
    paused: false,
  };
}
