/** What an attempt costs, and when that is too much. */
import { SLOW_MS } from '../../common/thresholds';
import type { Context } from '../context';
import type { AttemptResult } from '../messages';
import type { AttemptState, Finished, Step } from '../step';

const MS_PER_CALL = 0.06;
const MS_PER_WRITTEN_FILE = 0.15;
/** What a sandbox and a tracer's start add to an attempt. */
const START_MS = 15;
/** A node that uses less than this waits, and its CPU time says little about its length. */
const BUSY_CORES = 0.7;
/**
 * Below this share of its time, tracing is never the reason to give a node of unknown length up.
 */
const TOLERATED_SHARE = 1 / 5;
/** What a program is taken to need if it is unknown, and mostly waits for its tracer. */
const UNKNOWN_PROGRAM_MS = 1000;
/** The cache gets nothing from a command that is not traced, so it is worth a longer try. */
const UNKNOWN_CACHED_PROGRAM_MS = 10_000;

/**
 * What the sandbox has added to an attempt so far: in the tracer, in overlayfs and in the daemon.
 */
export function sandboxCostMs({ calls, writes }: AttemptState): number {
  return MS_PER_CALL * calls + MS_PER_WRITTEN_FILE * writes.size;
}

/**
 * Many calls at the start may be a big program loading. The programs that are known by name are all
 * small.
 */
function assumedMs({ node }: Step, attempt: AttemptState, { now, options }: Context): number {
  const isMostlyTracing = sandboxCostMs(attempt) > (now - attempt.startedAt) * TOLERATED_SHARE;
  if (!isMostlyTracing) return Infinity;
  if (node.pace === 'quick') return 0;
  return options.caches ? UNKNOWN_CACHED_PROGRAM_MS : UNKNOWN_PROGRAM_MS;
}

export function isTracingTooDear(step: Step, attempt: AttemptState, context: Context): boolean {
  const { ms } = context.profiles.of(step.node).expectation(step.round);
  const guessedMs = assumedMs(step, attempt, context);
  // With the cache, a quick round says too little against tracing the next one to its end.
  const expectedMs = context.options.caches ? Math.max(ms ?? 0, guessedMs) : (ms ?? guessedMs);
  return sandboxCostMs(attempt) > Math.max(expectedMs / 2, SLOW_MS);
}

/** An attempt's age, without what the sandbox has added. */
export function workSoFarMs(attempt: AttemptState, now: number): number {
  return Math.max(now - attempt.startedAt - sandboxCostMs(attempt) - START_MS, 0);
}

/** How long the real shell would have taken for an attempt that has just finished. */
export function realDurationMs(
  attempt: AttemptState,
  { cpuMs, reusedMs }: AttemptResult,
  now: number,
): number {
  if (reusedMs !== undefined) return reusedMs;
  const workMs = workSoFarMs(attempt, now);
  // A busy machine slows a sandbox's start, which says nothing about the command.
  const wasOnlyStarting = cpuMs < SLOW_MS && attempt.idleMs === 0 && workMs < 3 * SLOW_MS;
  return wasOnlyStarting ? cpuMs / 2 : workMs;
}

/** How long a command would have taken if nothing had run beside it. */
export function aloneMs(tookMs: number, cpuMs: number | undefined, cores: number): number {
  return cpuMs === undefined || cores < BUSY_CORES ? tookMs : Math.min(tookMs, cpuMs / cores);
}

/** The same for the command of a finished attempt. */
export function savedByAttemptMs({ attempt, result, endedAt }: Finished, cores: number): number {
  const cpuMs = Math.max(result.cpuMs - sandboxCostMs(attempt), 0);
  return aloneMs(realDurationMs(attempt, result, endedAt), cpuMs, cores);
}
