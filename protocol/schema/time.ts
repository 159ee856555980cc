/** A file's time, as utimensat takes it. */
import { SECOND_NS, type TimeSetting } from '../../common/file-info';
import { BIG_NUMBER, converted, struct, type ValueOf } from '../codec';

/** What the kernel takes in place of nanoseconds. */
export const SPECIAL_TIMES = { now: 2n ** 30n - 1n, omit: 2n ** 30n - 2n };

const timestamp = struct('Timestamp', { seconds: BIG_NUMBER, nanoseconds: BIG_NUMBER });
type Timestamp = ValueOf<typeof timestamp>;

function timestampOf(time: TimeSetting): Timestamp {
  if (typeof time === 'string') return { seconds: 0n, nanoseconds: SPECIAL_TIMES[time] };
  const nanoseconds = ((time % SECOND_NS) + SECOND_NS) % SECOND_NS;
  return { seconds: (time - nanoseconds) / SECOND_NS, nanoseconds };
}

export function timeSettingOf({ seconds, nanoseconds }: Timestamp): TimeSetting {
  if (nanoseconds === SPECIAL_TIMES.now) return 'now';
  if (nanoseconds === SPECIAL_TIMES.omit) return 'omit';
  return seconds * SECOND_NS + nanoseconds;
}

export const fileTime = converted(timestamp, timestampOf, timeSettingOf);
