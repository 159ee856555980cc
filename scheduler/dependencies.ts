/** Which earlier steps a step has to wait for. Validation is what makes a result right; this only avoids wasted work. */
import { isWithin, parentOf } from '../overlay-sandbox/real-files';
import type { Profiles } from './profiles';
import { attemptOf, type AttemptState, type Hold, type Step } from './step';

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

const mayWrite = ({ paths, phase }: Step): boolean => paths.outputs.length + paths.appends.length > 0 || 'attempt' in phase;

function globMatcher(pattern: string): RegExp | undefined {
  if (!/[*?]/.test(pattern)) return undefined;
  return new RegExp(`^${pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&').replace(/\*+/g, '[^/]*').replace(/\?/g, '[^/]')}$`);
}

/** Any tool may name a folder as the place for its own results. A file chore reads what is in it. */
const mayTakeIn = ({ node }: Step, path: string): boolean => /[*?]/.test(path) || (node.pace === 'quick' && !node.commands.includes('mkdir'));

/** An output of an unfinished step that a pattern or a folder would take in. */
function outputBelow(earlier: Step, path: string): string | undefined {
  const writes = attemptOf(earlier)?.writes;
  if (earlier.phase.tag === 'finished' || (earlier.paths.outputs.length === 0 && !writes?.size)) return undefined;
  const glob = globMatcher(path);
  return [...earlier.paths.outputs, ...(writes ?? [])].find((output) => (glob ? glob.test(output) : isWithin(output, path)));
}

const isOver = (step: Step, { until }: Hold): boolean => step.isGone || (until === 'finished' && step.phase.tag === 'finished');

/** The first thing that keeps a step from starting. `earlier` are the steps before it, in order. */
export function blockerOf(step: Step, earlier: readonly Step[], profiles: Profiles): [Step, Hold] | undefined {
  for (const [other, hold] of step.holds) {
    if (!isOver(other, hold) && earlier.includes(other)) return [other, hold];
  }
  const writers = step.paths.reads.length === 0 ? [] : earlier.filter(mayWrite);
  for (const path of step.paths.reads) {
    const writer = writers.findLast((other) => writeOf(other, path) !== undefined);
    const hold = writer && holdOn(writer, path, writeOf(writer, path) === 'appends' ? 'gone' : 'finished');
    if (writer && hold && !isOver(writer, hold)) return [writer, hold];
    for (const other of mayTakeIn(step, path) ? writers.slice(writer ? writers.indexOf(writer) : 0).reverse() : []) {
      const output = outputBelow(other, path);
      if (output !== undefined) return [other, holdOn(other, output, 'finished')];
    }
  }
  for (const [node, { path, isHabit }] of profiles.of(step.node).producers) {
    const producer = isHabit ? earlier.findLast((other) => other.node.source.node === node) : undefined;
    if (producer && producer.phase.tag !== 'finished') return [producer, holdOn(producer, path, 'finished')];
  }
  return undefined;
}

function hasListed({ reads, selections }: AttemptState, path: string): boolean {
  const listing = `${parentOf(path)}/`;
  return reads.has(listing) || selections.get(listing)?.(path.slice(listing.length), () => true) === true;
}

/** A path that `writer` changes, and that `reader`'s attempt saw without that change. */
export function conflictBetween(writer: Step, reader: Step, order: readonly Step[]): string | undefined {
  const [writing, reading] = [attemptOf(writer), attemptOf(reader)];
  if (!writing || !reading || reading.layers.has(writing.id)) return undefined;
  const isFinal = writer.phase.tag === 'finished';
  for (const path of writer.phase.tag === 'finished' ? writer.phase.result.changes.keys() : writing.writes) {
    // A file that a running attempt has made may be gone again when it ends.
    if (isFinal && hasListed(reading, path) && !reading.reads.has(path)) return path;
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
