/** Why an attempt cannot be committed. */

export type DiscardCause =
  /** The node does something that only the real shell may do. */
  | { kind: 'barrier'; detail: string }
  /** Something that it looked at has changed. */
  | { kind: 'stale'; path: string }
  /** It needs the final form of a file that another attempt has not yet committed. */
  | { kind: 'uncommitted'; path: string; attempt: number }
  /**
   * It failed so badly that the script would end, perhaps because these files are not there yet.
   */
  | { kind: 'missing'; paths: readonly string[] }
  /** It would read the time of day before a sleep of the script's has passed. */
  | { kind: 'clock' }
  /** It has turned out to be a sleep of the script's. */
  | { kind: 'sleep' }
  /** The sandbox lacked something that the next one can have, such as the content of this file. */
  | { kind: 'setup'; detail: string; hollowFile?: string }
  /**
   * It was on another host, which is "lost" or "unfit" for this node. With "home", all others are
   * too, and the detail follows "it".
   */
  | { kind: 'host'; how: 'lost' | 'unfit' | 'home'; detail: string }
  /** The cache has no result for it. `isQuick`: it was not worth one when it last ran. */
  | { kind: 'unstored'; isQuick: boolean }
  | { kind: 'limit'; detail: string }
  /** The sandbox or its tracer failed. */
  | { kind: 'fault'; detail: string };

export class Discard extends Error {
  constructor(override readonly cause: DiscardCause) {
    super(cause.kind);
  }
}

export const barrier = (detail: string): Discard => new Discard({ kind: 'barrier', detail });
export const stale = (path: string): Discard => new Discard({ kind: 'stale', path });
export const fault = (detail: string): Discard => new Discard({ kind: 'fault', detail });
export const overLimit = (detail: string): Discard => new Discard({ kind: 'limit', detail });
export const needsSetup = (detail: string): Discard => new Discard({ kind: 'setup', detail });

export function uncommitted(path: string, { attempt }: { attempt: number }): Discard {
  return new Discard({ kind: 'uncommitted', path, attempt });
}

/** Any error in following an attempt only costs that attempt. */
export function causeOf(error: unknown): DiscardCause {
  return error instanceof Discard ? error.cause : { kind: 'fault', detail: String(error) };
}
