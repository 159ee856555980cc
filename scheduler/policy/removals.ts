/**
 * A loop often makes and removes one scratch name in each round. The rounds can overlap if each
 * takes the removal before it for granted.
 */
import { isWithin, patternMatcher } from '../../common/paths';
import { hintsFor } from '../../programs';
import type { NodeInfo } from '../catalog';
import type { AttemptResult, NamedPaths } from '../messages';

/** As much of a step as this needs. */
interface Remover {
  node: NodeInfo;
  removals: readonly string[];
  result: AttemptResult | undefined;
}

/** Each costs a layer. Names that the rounds share are always among the last that were removed. */
const MOST_REMOVERS = 4;

/** The paths and patterns that a node is expected to remove. */
export function expectedRemovals(
  { commands, stages, repeats, source, objection, isSpan }: NodeInfo,
  { reads }: NamedPaths,
): readonly string[] {
  const isPlainRound = repeats && stages === 1 && !isSpan && objection === undefined;
  const removed = isPlainRound ? hintsFor(commands[0] ?? '').removes?.(source.text) : undefined;
  if (removed === undefined) return [];
  return removed === 'all' ? reads : reads.slice(0, -1);
}

export function removes({ removals }: Remover, path: string): boolean {
  return removals.some((removed) => patternMatcher(removed)?.test(path) ?? isWithin(path, removed));
}

/** The last round of each node that removes something, unless its attempt has shown how it goes. */
export function presumedRemovers<Step extends Remover>(earlier: readonly Step[]): Step[] {
  const lastRounds = new Map<NodeInfo, Step>();
  for (const step of earlier.toReversed()) {
    if (lastRounds.size === MOST_REMOVERS) break;
    if (step.removals.length > 0 && !lastRounds.has(step.node)) lastRounds.set(step.node, step);
  }
  return [...lastRounds.values()].filter(({ result }) => !result?.changes.size);
}
