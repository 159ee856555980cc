/** The first message on every connection to the daemon. It says who is calling. */
import { BIG_NUMBER, NUMBER, TEXT, TEXT_MAP, union, type ValueOf } from '../codec';

export const greeting = union('Greeting', 'GREETING', {
  leader: { leader: NUMBER, parent: NUMBER },
  /** A fork of a leader that offers to become its scout. */
  snapshot: { leader: NUMBER, parent: NUMBER, arrival: NUMBER, startedUs: NUMBER, folder: TEXT },
  /** A scout that has left a seed behind, and with it its old connection. */
  scout: { scout: NUMBER },
  /**
   * A bash that has unpacked a parcel, with the state that it has come to. Or it says what is wrong
   * with its host, or with the parcel.
   */
  guest: { attempt: NUMBER, state: TEXT_MAP, unfit: TEXT, obstacle: TEXT },
  keeper: { attempt: NUMBER, pid: NUMBER, startedNs: BIG_NUMBER },
  /** A tracer that holds calls. `sandbox` is the name of its sandbox's folder. */
  gate: { sandbox: TEXT },
});

export type Greeting = ValueOf<typeof greeting>;
export type GreetingOf<Kind> = Extract<Greeting, { kind: Kind }>;
