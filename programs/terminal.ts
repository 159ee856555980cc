/** A sandbox's terminal does not process output, and stty would report that. */
import type { Family } from './family';

const OBJECTION = "reads or changes the terminal's settings";

export const terminal: Family = {
  programs: [{ names: ['stty'], rules: { objection: () => OBJECTION } }],
};
