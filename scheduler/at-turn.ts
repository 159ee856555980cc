/**
 * With --cache, the real shell does not simply run a step that has no attempt at its turn. The step
 * is looked up first, and then traced, so that its result can be stored.
 */
import { KEY_UNCACHED } from '../protocol/schema/reuse';
import type { Context } from './context';
import type { Forecast } from './forecast';
import type { LeaderId } from './messages';
import { mayPassByItsTurn, objectionToTracing } from './policy/caching';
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
    const isCached = this.context.options.caches && watched && !state.has(KEY_UNCACHED);
    if (!isCached || state.size === 0 || step.node.objection) return false;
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

  private trace(step: Step): boolean {
    const { turn } = step;
    const { now } = this.context;
    if (step.seed !== undefined) {
      this.lostSnapshots = 0;
      turn.askedAt = undefined;
      turn.firstTracedAt ??= now;
      turn.traceCount++;
      this.forecast.start(step, undefined, true);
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
