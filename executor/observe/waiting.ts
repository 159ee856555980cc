/** Signs that an attempt is waiting for something outside its sandbox. */
import type { Access } from '../../common/access';
import { getOrAdd } from '../../common/collections';
import { isWithin, nameOf } from '../../common/paths';
import type { Surroundings } from './surroundings';

/** A path that comes up in this many readings of the trace is being polled. */
const POLLING_READINGS = 4;
const SYSTEM_PATH = /^\/(usr|etc|lib|proc|sys|dev)(\/|$)/;

function reads(access: Access): boolean {
  if (access.kind === 'open') return !access.opening.writes;
  return access.kind === 'stat' || access.kind === 'list';
}

export class WaitingSigns {
  private hasReadAfterSleep = false;
  /** Names that may have been part of a search for a program, and that have not been run since. */
  private readonly soughtAfterSleep = new Set<string>();
  private readonly sightings = new Map<string, { count: number; reading: number }>();
  private reading = 0;
  private lastPollReading = -Infinity;

  constructor(private readonly around: Surroundings) {}

  get readsAfterSleep(): boolean {
    return this.hasReadAfterSleep || this.soughtAfterSleep.size > 0;
  }

  get isPolling(): boolean {
    return this.reading - this.lastPollReading < POLLING_READINGS;
  }

  /** The trace is being read again, and has grown. */
  noteReading(): void {
    this.reading++;
  }

  /** `path` is where the access led. */
  note(access: Access, path: string, hasSlept: boolean): void {
    if (access.kind === 'exec') this.soughtAfterSleep.delete(nameOf(access.path));
    if (access.kind === 'exec' || access.kind === 'measure' || access.kind === 'seek') return;
    const { folder } = this.around;
    if (hasSlept && path !== folder && reads(access)) this.noteReadAfterSleep(access, path);
    const isRoutine = SYSTEM_PATH.test(path) || (path === folder && access.kind !== 'list');
    if (!isRoutine) this.noteSighting(path);
  }

  private noteReadAfterSleep(access: Access, path: string): void {
    if (!this.around.layout.writableRoots.some((root) => isWithin(path, root))) return;
    const mayBeSearch = access.kind === 'stat' && path.includes('/bin/');
    if (mayBeSearch) this.soughtAfterSleep.add(nameOf(access.path));
    else this.hasReadAfterSleep = true;
  }

  private noteSighting(path: string): void {
    const seen = getOrAdd(this.sightings, path, () => ({ count: 0, reading: -1 }));
    if (seen.reading === this.reading) return;
    seen.reading = this.reading;
    seen.count++;
    if (seen.count >= POLLING_READINGS) this.lastPollReading = this.reading;
  }
}
