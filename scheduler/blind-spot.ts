/** Keeps track of why a leader's next node has not been predicted. */
import { type Place, placeOf, type Reason } from '../common/events';
import type { ShellState } from '../common/shell-state';
import { SLOW_MS } from '../common/thresholds';
import type { NodeInfo } from './catalog';
import type { Context } from './context';
import type { Scouting } from './scouting';

/** "watched": it might have been slow. "unheard": it ended before the daemon was up. */
export type Attention = 'watched' | 'unwatched' | 'unheard';

export class BlindSpot {
  private cause: Reason | undefined;
  private last: NodeInfo | undefined;
  private hasPassedSlowNode = false;

  constructor(
    private readonly scouting: Scouting,
    private readonly context: Context,
  ) {}

  get reason(): Reason {
    if (this.hasPassedSlowNode && this.cause) return this.cause;
    return this.context.hasSlowPast ? { kind: 'first', isInner: true } : { kind: 'first' };
  }

  /** The same, but more exact if this node uses a variable from the one before it. */
  reasonAt({ reads }: NodeInfo, state: ShellState | undefined): Reason {
    const { reason } = this;
    const isJustAfter = reason.kind === 'unpredicted' || reason.kind === 'unscouted';
    const { last } = this;
    if (!isJustAfter || !last || reason.node !== last.source.node) return reason;
    const needed = last.writes.find(({ name }) => reads.includes(name) || state?.has(`e:${name}`));
    return needed ? { kind: 'variable', name: needed.name, ...placeOf(last.source) } : reason;
  }

  /** For a node that the leader has run. `planned` is its step's reason, if it had a step. */
  reasonAfter(node: NodeInfo, tookMs: number, planned: Reason | undefined): Reason {
    if (node.objection) return node.objection;
    const latest = this.reason;
    if (!planned) {
      const isCheap = this.context.profiles.isCheap(node) && tookMs < SLOW_MS;
      return isCheap ? { kind: 'cheap' } : latest;
    }
    // The reports of earlier nodes may have come only after this one was found.
    return planned.kind === 'first' && latest.kind !== 'first' ? latest : planned;
  }

  /** The prediction has been given up. A variable that one node needs says nothing of the next. */
  note(reason: Reason): void {
    if (reason.kind === 'variable') {
      const { name: variable, line, file } = reason;
      this.cause = { kind: 'unpredicted', variable, line, file };
    } else if (reason.kind !== 'first') {
      this.cause = reason;
    }
  }

  /** Call this before a scout that is behind is stopped. */
  notePassed(node: NodeInfo, workMs: number, attention: Attention): void {
    const { source, isFence, startsStopwatch } = node;
    this.last = node;
    const isSlow = workMs >= SLOW_MS;
    const place = placeOf(source);
    if (isFence) {
      this.cause = { kind: 'fence', isStopwatch: startsStopwatch === true, ...place };
    } else if (isSlow || this.scouting.scout.tag !== 'none') {
      this.cause = this.whyNotPast(place, attention);
    }
    this.hasPassedSlowNode ||= isSlow;
    this.context.hasSlowPast ||= isSlow;
  }

  private whyNotPast(place: Place, attention: Attention): Reason {
    const { scout, isResting } = this.scouting;
    if (this.context.account.wasRestingAt(this.context.now)) return { kind: 'unprofitable' };
    const wasStarting =
      attention === 'unheard' || (!this.context.hasScouted && scout.tag !== 'ended');
    if (wasStarting) return { kind: 'unscouted', why: 'starting', ...place };
    if (scout.tag === 'ended') return { kind: 'unscouted', why: 'lost', ...place };
    if (scout.tag === 'none' && isResting) return { kind: 'unscouted', why: 'resting' };
    const isUnexpected = scout.tag === 'none' && attention === 'unwatched';
    return { kind: 'unscouted', why: isUnexpected ? 'unexpected' : 'behind', ...place };
  }
}
