/** Scripts sleep on purpose, so a sleep keeps its time, and clocks must not be read across it. */
import type { Family } from './family';

/** The real shell looks out for it too: see jit_runtime/pauses.c. */
export const SLEEP_PROGRAM = 'sleep';

export const sleepers: Family = { programs: [{ names: [SLEEP_PROGRAM], rules: { sleeps: true } }] };
