/** What running ahead has gained and spent, and whether hs should stand back for a while. */
import type { AttemptEvent, CommandEvent } from '../common/events';
import type { LeaderId } from './messages';

/** The CPU time, in all processes, of predicting a step and of an attempt that does nothing. */
const STEP_MS = 4;
const ATTEMPT_MS = 11;
const TOLERATED_LOSS_MS = 80;
/** Large losses that are not counted. The first ones teach the profiles what not to try again. */
const LESSONS = 2;
/** Old gains must not hide for long that a later loop is losing. */
const LARGEST_SAVINGS_MS = 1000;
/** So a try that loses again costs a fortieth of the time, and then half as much each time. */
const FIRST_REST_MS = 40 * TOLERATED_LOSS_MS;
/** On a crowded machine, tracing costs several times the usual. */
const MOST_TRACING_FACTOR = 4;
const LONGEST_REST_MS = 120_000;

export class Account {
  /** How much sooner than under bash the shell has got where it is. */
  private savedMs = 0;
  /** The work that bash would not have done. What is lost beyond that is other programs' doing. */
  private spentMs = 0;
  private lessonsLeft = LESSONS;
  private restCount = 0;
  private restsUntil = -Infinity;
  private lastPassed: { leader: LeaderId; at: number } | undefined;

  noteStep(): void {
    this.spentMs += STEP_MS;
  }

  /** `tracingMs` is what its sandbox has added, and `idleMs` how long it has only waited. */
  noteAttempt({ fate, startedAt, endedAt }: AttemptEvent, tracingMs: number, idleMs: number): void {
    const wastedMs =
      fate === 'committed' ? MOST_TRACING_FACTOR * tracingMs : endedAt - startedAt - idleMs;
    this.spentMs += ATTEMPT_MS + Math.max(wastedMs, 0);
  }

  /** `aloneMs` is how long the command would have taken under bash. */
  notePassed(leader: LeaderId, { arrivedAt, leftAt }: CommandEvent, aloneMs: number): void {
    const inner = this.lastPassed;
    const isCountedInside = inner !== undefined && inner.leader !== leader && inner.at > arrivedAt;
    this.lastPassed = { leader, at: leftAt };
    if (isCountedInside) return;
    const gainMs = aloneMs - (leftAt - arrivedAt);
    if (gainMs < -TOLERATED_LOSS_MS && this.lessonsLeft > 0) {
      this.lessonsLeft--;
      return;
    }
    this.savedMs = Math.min(this.savedMs + gainMs, LARGEST_SAVINGS_MS);
    this.savedMs = Math.max(this.savedMs, -this.spentMs);
    if (this.savedMs < LARGEST_SAVINGS_MS) return;
    this.restCount = 0;
    this.lessonsLeft = LESSONS;
  }

  /** `aheadMs` is the work in attempts that may yet be committed. */
  isLosing(aheadMs: number): boolean {
    return this.savedMs + aheadMs < -TOLERATED_LOSS_MS;
  }

  /** Returns how long it lasts. The account then starts afresh. */
  beginRest(now: number): number {
    const restMs = Math.min(FIRST_REST_MS * 2 ** this.restCount, LONGEST_REST_MS);
    this.restCount++;
    this.restsUntil = now + restMs;
    this.savedMs = this.spentMs = 0;
    return restMs;
  }

  /** A command that is new, or much slower than before, is worth a look. */
  endRest(): void {
    this.restsUntil = -Infinity;
  }

  wasRestingAt(time: number): boolean {
    return time < this.restsUntil;
  }
}
