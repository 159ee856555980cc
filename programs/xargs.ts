/**
 * The jobs of xargs run ahead one by one (see jobs/), so the whole of it is not worth an attempt.
 */
import type { Family } from './family';

/** An option that makes it run several jobs, and none that makes it run them at once. */
const IN_ROUNDS = /\bxargs\b(?![^|]*\s(-\w*P|--max-procs))[^|]*\s(-\w*[nLlIi]|--max-|--replace)/;

export const xargs: Family = {
  programs: [{ names: ['xargs'], hints: { runsInRounds: IN_ROUNDS } }],
};
