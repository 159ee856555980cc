/**
 * With --cache, the real shell does not simply run a step that has no attempt at its turn. The step
 * is looked up first, and then traced, so that its result can be stored. With --near, it is sent to
 * the host that has its data.
 */
import { KEY_UNCACHED } from '../protocol/schema/reuse';
import type { Context } from './context';
import type { Forecast } from './forecast';
import type { LeaderId } from './messages';
import { mayPassByItsTurn, objectionToTracing } from './policy/caching';
import { hostNear } from './policy/near';
import type { Visit } from './position';
import type { Scouting } from './scouting';
import type { Step } from './step';

const SNAPSHOT_PATIENCE_MS = 3000;
/** If so many snapshots in a row have come to nothing, this shell can take none. */
const MOST_LOST_SNAPSHOTS = 2;

export class AtTurn {
  private lostSnapshots = 0;

  constructor(
    private readonly leader: LeaderId,
    private readonly forecast: Forecast,
    private readonly scouting: Scouting,
    private readonly context: Context,
  ) {}

  /** For a step without an attempt. False if the real shell should run it now. */
  advance({ step, state, watched }: Visit): boolean {
    const { caches, hasNearHosts } = this.context.options;
    if (!watched || state.size === 0 || step.node.objection) return false;
    if (!caches || state.has(KEY_UNCACHED)) return hasNearHosts && this.sendNear(step);
    if (step.phase.tag === 'left') {
      if (!mayPassByItsTurn(step)) return false;
      step.moveTo({ tag: 'pending' });
    }
    if (!step.turn.wasLookedUp) {
      step.turn.wasLookedUp = true;
      this.forecast.lookUp(step, state);
      return true;
    }
    const objection = objectionToTracing(step, this.context);
    if (objection) step.reason = this.context.profiles.update(step.node).takeRest() ?? objection;
    return !objection && this.trace(step);
  }

  /** Only a scout can tell which files it names. */
  private sendNear(step: Step): boolean {
    const isKnownToStay = step.seed !== undefined && !hostNear(step, this.context);
    const hasFailed = step.phase.tag === 'left' || this.context.profiles.of(step.node).staysHome;
    const mayGo = !isKnownToStay && !hasFailed && !objectionToTracing(step, this.context);
    return mayGo && this.trace(step);
  }

  private trace(step: Step): boolean {
    const { turn } = step;
    const { now } = this.context;
    if (step.seed !== undefined) {
      const host = hostNear(step, this.context);
      if (host === 'coming') return true;
      this.lostSnapshots = 0;
      turn.askedAt = undefined;
      turn.firstTracedAt ??= now;
      turn.traceCount++;
      this.forecast.start(step, undefined, true, host);
      return true;
    }
    if (turn.askedAt === undefined && this.lostSnapshots < MOST_LOST_SNAPSHOTS) {
      turn.askedAt = now;
      this.scouting.stop(1);
      this.scouting.isExpected = true;
      this.context.emit({ type: 'request-snapshot', leader: this.leader });
    }
    const mayCome = now - (turn.askedAt ?? -Infinity) < SNAPSHOT_PATIENCE_MS;
    if (mayCome && this.scouting.scout.tag !== 'ended') return true;
    this.lostSnapshots++;
    step.reason = { kind: 'fault', detail: 'no sandbox could be made for it' };
    return false;
  }
}
