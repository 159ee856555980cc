/** What becomes of a step whose attempt has failed. */
import type { DiscardCause } from '../../common/discard';
import { placeOf, type Reason } from '../../common/events';
import { SLEEP_OBJECTION } from '../../common/reasons';
import type { Profiles } from '../profiles';
import type { Hold, Step } from '../step';
import { holdOn, likelyProducer } from './dependencies';

const MOST_FAILURES = 5;
/**
 * A command may simply fail. Without a sign of who makes the file that it missed, it gets one more
 * try.
 */
const MOST_BLIND_RETRIES = 1;

export type Remedy =
  /** Another attempt, after the step that changes this file. */
  | { kind: 'await-producer'; producer: Step; path: string; hold: Hold }
  | { kind: 'await-sleep'; sleep: Step; reason: Reason }
  | { kind: 'retry'; reason: Reason }
  /** No further attempt. With "give-up", that counts against the node's later rounds too. */
  | { kind: 'leave' | 'give-up'; reason: Reason };

/** What came before the step. */
export interface Background {
  earlier: readonly Step[];
  /** For the cause "uncommitted": the step of the attempt that it names. */
  owner: Step | undefined;
  profiles: Profiles;
}

function retryOrGiveUp({ failures }: Step, reason: Reason): Remedy {
  return { kind: failures + 1 < MOST_FAILURES ? 'retry' : 'give-up', reason };
}

/** Undefined if no earlier step is likely to make one of the files. */
export function remedyForMissing(
  step: Step,
  missed: readonly string[],
  earlier: readonly Step[],
): Remedy | undefined {
  const suspect = likelyProducer(missed, earlier);
  if (!suspect || step.failures >= (suspect.isNamed ? MOST_FAILURES : MOST_BLIND_RETRIES)) {
    return undefined;
  }
  const { step: producer, path, isWritten } = suspect;
  const paths = [...new Set([path, ...missed])];
  const hold: Hold = isWritten
    ? holdOn(producer, path, 'finished')
    : { until: 'finished', reason: { kind: 'suspicion', paths, ...placeOf(producer.node.source) } };
  return { kind: 'await-producer', producer, path, hold };
}

function remedyForChangedFile(step: Step, path: string, { earlier, owner }: Background): Remedy {
  const producer = owner ?? earlier.find(({ phase }) => phase.tag === 'real');
  const reason: Reason = { kind: 'file', path };
  if (!producer || step.failures >= MOST_FAILURES) return retryOrGiveUp(step, reason);
  const isKnownWriter = owner?.result?.changes.has(path) === true;
  const hold: Hold = isKnownWriter ? holdOn(producer, path, 'gone') : { until: 'gone', reason };
  return { kind: 'await-producer', producer, path, hold };
}

function remedyForClock(step: Step, { earlier, profiles }: Background): Remedy {
  const sleep = earlier.findLast(({ node }) => profiles.sleeps(node));
  const where = sleep ? ` in line ${sleep.node.source.line}` : '';
  const detail = `may read the time of day, and so has to wait for the sleep${where}`;
  const reason: Reason = { kind: 'barrier', detail };
  return sleep ? { kind: 'await-sleep', sleep, reason } : retryOrGiveUp(step, reason);
}

export function remedyFor(
  step: Step,
  cause: Exclude<DiscardCause, { kind: 'unstored' }>,
  background: Background,
): Remedy {
  switch (cause.kind) {
    case 'stale':
    case 'uncommitted':
      return remedyForChangedFile(step, cause.path, background);
    case 'missing': {
      const reason: Reason = { kind: 'suspicion', paths: cause.paths };
      return remedyForMissing(step, cause.paths, background.earlier) ?? { kind: 'leave', reason };
    }
    case 'clock':
      return remedyForClock(step, background);
    case 'setup':
      return retryOrGiveUp(step, { kind: 'setup', detail: cause.detail });
    case 'host': {
      const { how, detail } = cause;
      const words = how === 'home' ? `it cannot run on another host, since it ${detail}` : detail;
      return retryOrGiveUp(step, { kind: 'host', detail: words });
    }
    case 'sleep':
      return { kind: 'give-up', reason: { kind: 'barrier', detail: SLEEP_OBJECTION } };
    case 'barrier':
    case 'limit':
    case 'fault':
      return { kind: 'give-up', reason: cause };
  }
}
