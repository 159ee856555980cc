/**
 * Which earlier steps a step has to wait for. Validation is what makes a result right; this only
 * avoids wasted work.
 */
import { placeOf, type Reason } from '../../common/events';
import { isWithin, nameOf, parentOf, patternMatcher } from '../../common/paths';
import type { AttemptId } from '../../executor/attempt/request';
import { hintsFor, selectionsNamed } from '../../programs';
import type { Profiles } from '../profiles';
import type { AttemptState, Hold, Step } from '../step';
import { presumedRemovers, removes } from './removals';

/** For a producer that is known to write the path. */
export function holdOn(producer: Step, path: string, until: Hold['until']): Hold {
  return { until, reason: { kind: 'file', path, ...placeOf(producer.node.source) } };
}

/** Whether a step writes `path`, or only appends to it: as far as is known by now. */
function writeOf(step: Step, path: string): 'writes' | 'appends' | undefined {
  if (step.phase.tag === 'finished') {
    const appends = step.phase.result.changes.get(path);
    if (appends === undefined) return undefined;
    return appends ? 'appends' : 'writes';
  }
  if (step.paths.appends.includes(path)) return 'appends';
  return step.paths.outputs.includes(path) || step.attempt?.writes.has(path) ? 'writes' : undefined;
}

const mayWrite = ({ paths, phase }: Step): boolean =>
  paths.outputs.length + paths.appends.length > 0 || 'attempt' in phase;

/**
 * Any tool may name a folder as the place for its own results. A file chore reads what is in it.
 */
function mayTakeIn({ node }: Step, path: string): boolean {
  if (/[*?]/.test(path)) return true;
  return node.pace === 'quick' && !node.commands.some((name) => hintsFor(name).ignoresContent);
}

/** An output of an unfinished step that a pattern or a folder would take in. */
function outputBelow(earlier: Step, path: string): string | undefined {
  const writes = earlier.attempt?.writes;
  if (earlier.phase.tag === 'finished' || (earlier.paths.outputs.length === 0 && !writes?.size)) {
    return undefined;
  }
  const glob = patternMatcher(path);
  return [...earlier.paths.outputs, ...(writes ?? [])].find((output) =>
    glob ? glob.test(output) : isWithin(output, path),
  );
}

const isOver = (step: Step, { until }: Hold): boolean =>
  step.isGone || (until === 'finished' && step.phase.tag === 'finished');

type Blocker = [producer: Step, hold: Hold];

/** An earlier step that writes a file which the step names, or something below it. */
function blockerOfPath(step: Step, path: string, writers: readonly Step[]): Blocker | undefined {
  const writer = writers.findLast((other) => writeOf(other, path) !== undefined);
  if (writer) {
    const hold = holdOn(writer, path, writeOf(writer, path) === 'appends' ? 'gone' : 'finished');
    if (!isOver(writer, hold)) return [writer, hold];
  }
  if (!mayTakeIn(step, path)) return undefined;
  const sinceWriter = writers.slice(writer ? writers.indexOf(writer) : 0);
  for (const other of sinceWriter.reverse()) {
    const output = outputBelow(other, path);
    if (output !== undefined) return [other, holdOn(other, output, 'finished')];
  }
  return undefined;
}

/** The last earlier step of a node that this one has needed in other rounds. */
function habitualBlocker(
  step: Step,
  earlier: readonly Step[],
  profiles: Profiles,
): Blocker | undefined {
  for (const [node, { path, isHabit }] of profiles.of(step.node).producers) {
    const producer = isHabit
      ? earlier.findLast((other) => other.node.source.node === node)
      : undefined;
    if (!producer || producer.result) continue;
    const paths = [...(path === undefined ? [] : [path]), ...step.paths.reads];
    const reason: Reason = { kind: 'suspicion', paths, isHabit, ...placeOf(producer.node.source) };
    return [producer, { until: 'finished', reason }];
  }
  return undefined;
}

/** The scout's pattern has found a file again, which the earlier round may well take away. */
function twinBlocker(step: Step, earlier: readonly Step[]): Blocker | undefined {
  if (!step.node.consumesPattern || step.paths.reads.length === 0) return undefined;
  const twin = earlier.find(({ node, round }) => node === step.node && round === step.round);
  return twin && [twin, { until: 'gone', reason: { kind: 'repeat' } }];
}

/** An early removal would miss what is still being written, and spoil the next round's start. */
function removalBlocker(step: Step, earlier: readonly Step[]): Blocker | undefined {
  if (step.removals.length === 0) return undefined;
  const isRemoved = (path: string): boolean => removes(step, path);
  const user = earlier.findLast(({ result, removals, paths }) => {
    if (result || removals.length > 0) return false;
    return paths.reads.some(isRemoved) || paths.outputs.some(isRemoved);
  });
  if (!user) return undefined;
  return [user, { until: 'finished', reason: { kind: 'in-use', ...placeOf(user.node.source) } }];
}

/** The first thing that keeps a step from starting. `earlier` are the steps before it, in order. */
export function blockerOf(
  step: Step,
  earlier: readonly Step[],
  profiles: Profiles,
): Blocker | undefined {
  for (const [other, hold] of step.holds) {
    if (!isOver(other, hold) && earlier.includes(other)) return [other, hold];
  }
  const writers = step.paths.reads.length === 0 ? [] : earlier.filter(mayWrite);
  const removers = writers.length === 0 ? [] : presumedRemovers(earlier);
  for (const path of step.paths.reads) {
    const remover = removers.find((other) => removes(other, path));
    const since = remover ? earlier.slice(earlier.indexOf(remover) + 1).filter(mayWrite) : writers;
    const blocker = blockerOfPath(step, path, since);
    if (blocker) return blocker;
  }
  return (
    removalBlocker(step, earlier) ??
    twinBlocker(step, earlier) ??
    habitualBlocker(step, earlier, profiles)
  );
}

/** A file that `reader` has got from another attempt's layer. */
export function pathTakenFrom(layer: AttemptId, reader: AttemptState): string | undefined {
  if (!reader.layers.has(layer)) return undefined;
  return [...reader.reads].find(([, provider]) => provider === layer)?.[0];
}

function hasListed({ reads, selections }: AttemptState, path: string): boolean {
  const listing = `${parentOf(path)}/`;
  if (reads.has(listing)) return true;
  const selection = selections.get(listing);
  return selection !== undefined && selectionsNamed(selection)(nameOf(path), () => true);
}

/** A path that `writer` changes, and that `reader`'s attempt saw without that change. */
export function conflictBetween(
  writer: Step,
  reader: Step,
  order: readonly Step[],
): string | undefined {
  const [writing, reading] = [writer.attempt, reader.attempt];
  if (!writing || !reading || reading.layers.has(writing.id)) return undefined;
  const isFinal = writer.phase.tag === 'finished';
  const removers = reading.removers.filter((step) => order.indexOf(step) >= order.indexOf(writer));
  for (const path of writer.phase.tag === 'finished'
    ? writer.phase.result.changes.keys()
    : writing.writes) {
    if (removers.some((remover) => removes(remover, path))) continue;
    // A file that a running attempt has made may be gone again when it ends.
    if (isFinal && hasListed(reading, path) && !reading.reads.has(path)) return path;
    if (!reading.reads.has(path) || (!isFinal && reading.writes.has(path))) continue;
    const provider = reading.reads.get(path);
    const providerIndex =
      provider === undefined ? -1 : order.findIndex((step) => step.attempt?.id === provider);
    if (providerIndex < order.indexOf(writer)) return path;
  }
  return undefined;
}

/**
 * The unfinished step that most probably makes one of the files that a failed attempt looked for.
 */
export function likelyProducer(
  missed: readonly string[],
  earlier: readonly Step[],
): { step: Step; path: string; isNamed: boolean; isWritten: boolean } | undefined {
  const unfinished = earlier.filter((step) => step.phase.tag !== 'finished');
  for (const step of unfinished.toReversed()) {
    const named = [...step.paths.reads, ...step.paths.outputs, ...step.paths.appends];
    const path = missed.find(
      (absent) =>
        named.some((name) => isWithin(name, absent) || name === parentOf(absent)) ||
        writeOf(step, absent),
    );
    if (path === undefined) continue;
    return { step, path, isNamed: true, isWritten: writeOf(step, path) !== undefined };
  }
  const [step, path] = [unfinished.at(-1), missed[0]];
  return step && path !== undefined ? { step, path, isNamed: false, isWritten: false } : undefined;
}
