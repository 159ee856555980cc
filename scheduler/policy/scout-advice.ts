/**
 * What a scout should assume about a node, how long it should wait for better, and when it is worth
 * a new one.
 */
import { hintsFor } from '../../programs';
import type { ScoutAdvice } from '../../protocol/schema/scout';
import type { NodeInfo } from '../catalog';
import type { Context } from '../context';
import type { Profiles } from '../profiles';
import type { Step } from '../step';

/** How long the scout waits for a command that should be quick, before it guesses. */
export const QUICK_PATIENCE_MS = 120;
/** A scout that finds no node for this long is running something big, or an endless loop. */
export const SILENCE_LIMIT_MS = 3000;
/**
 * With a history, the first attempts wait at most this long for the scout to find the critical
 * path.
 */
const LONGEST_SURVEY_MS = 500;
const FRUITLESS_SCOUTS_BEFORE_REST = 6;
const LONGEST_SCOUTING_REST = 8;

/**
 * The guess makes a node's output files. What a real program puts in them seldom decides the way.
 */
export function guessSuffices({ writesFiles, pace, steers, sequel }: NodeInfo): boolean {
  return writesFiles && pace !== 'instant' && !steers && sequel !== 'pattern';
}

/**
 * Names that the scout lists for itself are a better guess than a placeholder, even if a folder is
 * still filling.
 */
function onlyLists({ pace, writesFiles, commands, files }: NodeInfo): boolean {
  const hints = commands.map(hintsFor);
  const changesFiles =
    writesFiles || hints.some((hint) => hint.pace === 'chore' || hint.endsWithTarget);
  const isRedirected = files.some(({ use }) => use !== 'argument');
  const lists = pace === 'quick' && hints.some(({ listsNames }) => listsNames);
  return lists && !changesFiles && !isRedirected;
}

export function adviceFor({ node, phase, result }: Step, status: number): ScoutAdvice {
  if (result) return { kind: 'result', effects: result.effects };
  const isInstant = node.pace === 'instant' && !node.writesFiles;
  const listsForLater = node.steers && phase.tag === 'pending' && onlyLists(node);
  if (isInstant || listsForLater) return { kind: 'run' };
  const { guess: code, stages, sequel } = node;
  return { kind: 'guess', code, status, stages, trustsEval: sequel === 'check' };
}

/** A cheap step is worth an attempt only for the sake of the steps after it. */
export function isWorthAttempt(step: Step, steps: readonly Step[], profiles: Profiles): boolean {
  const { node, told } = step;
  if (!profiles.isCheap(node) || node.steers || node.sequel === 'pattern') return true;
  const mayChangeFiles = profiles.of(node).changesFiles !== false;
  if (told === undefined && mayChangeFiles && !guessSuffices(node)) return true;
  for (let index = steps.length - 1; index >= 0; index--) {
    const later = steps[index] as Step;
    if (later === step) break;
    const waitsForIt = later.phase.tag === 'pending' && later.after.has(step.id);
    if (waitsForIt && isWorthAttempt(later, steps, profiles)) return true;
  }
  return false;
}

/**
 * Whether a scout that has been out for so long may yet find a much longer command than `first`.
 */
export function isSurveyWorthwhile(first: Step, scoutingMs: number, profiles: Profiles): boolean {
  const firstMs = profiles.of(first.node).expectation(first.round).ms;
  const { longestMs } = profiles;
  if (firstMs === undefined || longestMs <= 2 * firstMs) return false;
  return scoutingMs < Math.min(longestMs / 5, LONGEST_SURVEY_MS);
}

/** How many chances for a new scout to pass over, after so many in a row have led to no commit. */
export function scoutingRestAfter(fruitlessScouts: number): number {
  const excess = fruitlessScouts - FRUITLESS_SCOUTS_BEFORE_REST;
  return excess <= 0 ? 0 : Math.min(2 ** (excess - 1), LONGEST_SCOUTING_REST);
}

/** The scout has seen half its window, and nothing in it that is worth an attempt. */
export function isOnlyCheapInSight(
  steps: readonly Step[],
  { options, profiles }: Context,
): boolean {
  return steps.length > options.window / 2 && steps.every(({ node }) => profiles.isCheap(node));
}

/**
 * A leftover was found within the window, so a leader that has gone further has probably missed it.
 * Keeping it makes the leader report every node, which costs many times what a cheap one does.
 */
export function hasStrayedFromLeftovers(cheapNodesPassed: number, { options }: Context): boolean {
  return cheapNodesPassed > options.window;
}
