/** What hs-parallel says on stderr. All text is bytes. */
import { writeFileSync } from 'node:fs';

import { toBuffer } from '../../common/bytes';

export class ParallelError extends Error {}

export const unsupported = (what: string): ParallelError =>
  new ParallelError(`${what} is not supported; see hs-parallel --help`);

export function say(text: string): void {
  try {
    writeFileSync(2, toBuffer(text));
  } catch {
    // The jobs go on even if nobody listens.
  }
}

const noticesGiven = new Set<string>();

/** Says it once. */
export function notice(text: string): void {
  if (!noticesGiven.has(text)) say(`hs-parallel: ${text}\n`);
  noticesGiven.add(text);
}
