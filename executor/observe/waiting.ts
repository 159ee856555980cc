/** Signs that an attempt is waiting for something outside its sandbox. */
import type { Access } from '../../common/access';
import { getOrAdd } from '../../common/collections';
import { isWithin } from '../../common/paths';
import type { Surroundings } from './surroundings';

/** A path that comes up in this many readings of the trace is being polled. */
const POLLING_READINGS = 4;
const SYSTEM_PATH = /^\/(usr|etc|lib|proc|sys|dev)\b/;

function reads(access: Access, path: string): boolean {
  if (access.kind === 'open') return !access.opening.writes;
  // A shell looks through such folders for every program.
  if (access.kind === 'stat') return !path.includes('/bin/');
  return access.kind === 'list';
}

export class WaitingSigns {
  readsAfterSleep = false;
  private readonly sightings = new Map<string, { count: number; reading: number }>();
  private reading = 0;
  private lastPollReading = -Infinity;

  constructor(private readonly around: Surroundings) {}

  get isPolling(): boolean {
    return this.reading - this.lastPollReading < POLLING_READINGS;
  }

  /** The trace is being read again, and has grown. */
  noteReading(): void {
    this.reading++;
  }

  /** `path` is where the access led. */
  note(access: Access, path: string, hasSlept: boolean): void {
    if (access.kind === 'exec' || access.kind === 'measure' || access.kind === 'seek') return;
    const { layout, folder } = this.around;
    if (hasSlept && path !== folder && reads(access, path)) {
      this.readsAfterSleep ||= layout.writableRoots.some((root) => isWithin(path, root));
    }
    const isRoutine = SYSTEM_PATH.test(path) || (path === folder && access.kind !== 'list');
    if (!isRoutine) this.noteSighting(path);
  }

  private noteSighting(path: string): void {
    const seen = getOrAdd(this.sightings, path, () => ({ count: 0, reading: -1 }));
    if (seen.reading === this.reading) return;
    seen.reading = this.reading;
    seen.count++;
    if (seen.count >= POLLING_READINGS) this.lastPollReading = this.reading;
  }
}
