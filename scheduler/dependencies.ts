/** Which earlier steps a step has to wait for. Validation is what makes a result right; this only avoids wasted work. */
import { isWithin, parentOf } from '../overlay-sandbox/real-files';
import type { Profiles } from './profiles';
import { attemptOf, type Hold, type Step } from './step';

export function holdOn(producer: Step, path: string, until: Hold['until']): Hold {
  return { until, reason: { kind: 'file', path, line: producer.node.source.line } };
}

/** Whether a step writes `path`, or only appends to it: as far as is known by now. */
function writeOf(step: Step, path: string): 'writes' | 'appends' | undefined {
  if (step.phase.tag === 'finished') {
    const appends = step.phase.result.changes.get(path);
    return appends === undefined ? undefined : appends ? 'appends' : 'writes';
  }
  if (step.paths.appends.includes(path)) return 'appends';
  return step.paths.outputs.includes(path) || attemptOf(step)?.writes.has(path) ? 'writes' : undefined;
}

function globMatcher(pattern: string): RegExp | undefined {
  if (!/[*?]/.test(pattern)) return undefined;
  return new RegExp(`^${pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&').replace(/\*+/g, '[^/]*').replace(/\?/g, '[^/]')}$`);
}

/** An output of an unfinished step that a pattern or a folder among `step`'s words would take in. */
function outputBelow(step: Step, earlier: Step, path: string): string | undefined {
  if (earlier.phase.tag === 'finished') return undefined;
  const glob = globMatcher(path);
  // Any tool may name a folder as the place for its own results. A file chore reads what is in it.
  const takesIn = (output: string): boolean => (glob ? glob.test(output) : isWithin(output, path));
  const applies = glob !== undefined || (step.node.pace === 'quick' && !step.node.commands.includes('mkdir'));
  return applies ? [...earlier.paths.outputs, ...(attemptOf(earlier)?.writes ?? [])].find(takesIn) : undefined;
}

const isOver = (step: Step, { until }: Hold): boolean => step.isGone || (until === 'finished' && step.phase.tag === 'finished');

/** The first thing that keeps a step from starting. `earlier` are the steps before it, in order. */
export function blockerOf(step: Step, earlier: readonly Step[], profiles: Profiles): [Step, Hold] | undefined {
  for (const [other, hold] of step.holds) {
    if (!isOver(other, hold) && earlier.includes(other)) return [other, hold];
  }
  for (const path of step.paths.reads) {
    const writer = earlier.findLast((other) => writeOf(other, path) !== undefined);
    const hold = writer && holdOn(writer, path, writeOf(writer, path) === 'appends' ? 'gone' : 'finished');
    if (writer && hold && !isOver(writer, hold)) return [writer, hold];
    for (const other of writer ? [] : earlier) {
      const output = outputBelow(step, other, path);
      if (output !== undefined) return [other, holdOn(other, output, 'finished')];
    }
  }
  for (const [node, { path, isHabit }] of profiles.of(step.node).producers) {
    const producer = isHabit ? earlier.findLast((other) => other.node.source.node === node) : undefined;
    if (producer && producer.phase.tag !== 'finished') return [producer, holdOn(producer, path, 'finished')];
  }
  return undefined;
}

/** A path that `writer` changes, and that `reader`'s attempt saw without that change. */
export function conflictBetween(writer: Step, reader: Step, order: readonly Step[]): string | undefined {
  const [writing, reading] = [attemptOf(writer), attemptOf(reader)];
  if (!writing || !reading || reading.layers.has(writing.id)) return undefined;
  const isFinal = writer.phase.tag === 'finished';
  for (const path of writer.phase.tag === 'finished' ? writer.phase.result.changes.keys() : writing.writes) {
    // A file that a running attempt has made may be gone again when it ends.
    if (isFinal && reading.reads.has(`${parentOf(path)}/`) && !reading.reads.has(path)) return path;
    if (!reading.reads.has(path) || (!isFinal && reading.writes.has(path))) continue;
    const provider = reading.reads.get(path);
    const providerIndex = provider === undefined ? -1 : order.findIndex((step) => attemptOf(step)?.id === provider);
    if (providerIndex < order.indexOf(writer)) return path;
  }
  return undefined;
}

/** The unfinished step that most probably makes one of the files that a failed attempt looked for. */
export function likelyProducer(missed: readonly string[], earlier: readonly Step[]): { step: Step; path: string; isNamed: boolean } | undefined {
  const unfinished = earlier.filter((step) => step.phase.tag !== 'finished');
  for (const step of unfinished.toReversed()) {
    const named = [...step.paths.reads, ...step.paths.outputs, ...step.paths.appends];
    const path = missed.find((absent) => named.some((name) => isWithin(name, absent) || name === parentOf(absent)) || writeOf(step, absent));
    if (path !== undefined) return { step, path, isNamed: true };
  }
  const [step, path] = [unfinished.at(-1), missed[0]];
  return step && path !== undefined ? { step, path, isNamed: false } : undefined;
}
