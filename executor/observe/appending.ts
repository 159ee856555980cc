/** What an attempt does with the files that it appends to, and with their hollow stand-ins. */
import type { Access } from '../../common/access';
import { barrier, needsSetup } from '../../common/discard';
import { isWithin } from '../../common/paths';
import type { Observation } from '../attempt/observation';
import type { Surroundings } from './surroundings';

export class Appending {
  /** Stand-ins whose size it has asked for, as a matter of routine. */
  readonly measured = new Set<string>();
  /** Existing files that it appended to without a stand-in. */
  readonly appended = new Set<string>();
  /** A stand-in that it turned out to read. */
  misusedStandIn: string | undefined;

  constructor(private readonly around: Surroundings) {}

  useOf(access: Access, path: string): Observation['use'] {
    if (access.kind !== 'open' || access.error || !access.opening.creates) return 'read';
    const { opening } = access;
    if (opening.appends && this.around.appendTargets.has(path)) return 'append';
    // Now, because looking at a log that has just grown ends the attempt.
    if (opening.appends) this.appended.add(path);
    return opening.truncates && !opening.exclusive ? 'overwrite' : 'read';
  }

  /** False if the question makes the file one that it has used. */
  recordQuestion({ kind, path, isRoutine }: Extract<Access, { isRoutine: boolean }>): boolean {
    const isStream = isWithin(path, this.around.layout.runDir);
    if (!isStream && !this.around.appendTargets.has(path)) return true;
    if (kind === 'seek' && !isRoutine) return false;
    if (!isRoutine && isStream) {
      throw barrier('asks for the size of the file that takes its output');
    }
    if (!isRoutine) this.rejectStandIn(path);
    this.measured.add(path);
    return true;
  }

  rejectStandIn(path: string): never {
    this.misusedStandIn = path;
    throw needsSetup(`reads ${path} as well as appending to it`);
  }
}
