/** How the daemon's parts send events to the scheduler. */
import type { SchedulerEvent } from '../scheduler/messages';

type Untimed<Timed> = Timed extends unknown ? Omit<Timed, 'now'> : never;

/** An event is stamped with the present unless it has a time of its own. */
export type Post = (event: Untimed<SchedulerEvent> & { now?: number }) => void;

/** In ms since 1970, with fractions. */
export const clockMs = (): number => performance.timeOrigin + performance.now();
