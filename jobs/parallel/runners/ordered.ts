/** Gives the jobs to hs, which runs them early in sandboxes and commits them in order. */
import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';

import { toText } from '../../../common/bytes';
import { installed } from '../../../system/installation';
import type { OptionKey } from '../command-line/names';
import type { Place } from '../hosts/places';
import type { Job, PreparedJob, Result } from '../job';
import { CHANNELS, entryMaker, type Started, startRunning } from './hs-job';
import { watchForFifo } from './order-notices';
import { type Failure, JobRunner, type RunnerSetting } from './runner';

const MOST_WAITING = 512;
const WAITING_PER_SLOT = 4;
/** Run one by one, every job is in the first slot. */
const SLOT = 1;

const FOR_HS: [OptionKey, string][] = [
  ['cache', '--cache'],
  ['cacheFolder', '--cache-dir='],
  ['cacheLimit', '--limit=cache='],
  ['explain', '--explain'],
  ['remoteJobs', '--remote-jobs='],
  ['report', '--report='],
  ['slurm', '--slurm'],
  ['slurmOptions', '--slurm-options='],
  ['stage', '--stage='],
  ['stats', '--stats='],
];

/**
 * The scout can look into a pipe without taking from it, but not into the sockets that Node makes.
 */
function makePipe(path: string): { readEnd: number; writer: Socket } {
  execFileSync('mkfifo', [path]);
  const placeholder = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = new Socket({ fd: openSync(path, constants.O_WRONLY), readable: false });
  const readEnd = openSync(path, constants.O_RDONLY);
  closeSync(placeholder);
  return { readEnd, writer };
}

function hsCommand({ options, places }: RunnerSetting, here: Place): string[] {
  const passedOn = FOR_HS.flatMap(([key, start]) =>
    options.given.all(key).map((value) => start + value),
  );
  const words = [
    `--job-list=${CHANNELS}`,
    `--jobs=${here.slots()}`,
    ...passedOn,
    ...places.hostOptions,
  ];
  return [installed('build/hs'), ...words.map(toText)];
}

/** A job may start as soon as it is given, and a block takes room on the disk. */
function mostWaiting({ options, places, preparesLate }: RunnerSetting): number {
  const { given, blocksFrom } = options;
  if (preparesLate) return 1;
  if (given.has('load', 'memoryFree', 'noSwap', 'interactive')) return places.slots;
  const least = WAITING_PER_SLOT * places.slots;
  return blocksFrom === 'stdin' ? least : Math.max(MOST_WAITING, least);
}

export class OrderedRunner extends JobRunner {
  private readonly waiting: PreparedJob[] = [];
  private readonly entryOf;
  private readonly here: Place;
  private readonly list: Socket;
  private readonly hs: Started;
  private ending: { failure: Failure } | undefined;
  private hasAllJobs = false;
  /** For --delay: when the latest job that was given may start, and when the real shell's did. */
  private latestStartMs = -Infinity;
  private permittedMs = 0;

  /** With `mayHalt`, each job waits until the result of the one before has been looked at. */
  constructor(
    private readonly setting: RunnerSetting,
    private readonly mayHalt: boolean,
  ) {
    super();
    this.entryOf = entryMaker(setting);
    this.here = setting.places.list[0] as Place;
    const { readEnd, writer } = makePipe(`${toText(setting.folder)}/jobs`);
    // These are meant for the jobs, which get the whole environment back.
    const env = {
      ...process.env,
      BASH_ENV: undefined,
      SHELLOPTS: undefined,
      POSIXLY_CORRECT: undefined,
    };
    this.hs = startRunning(
      hsCommand(setting, this.here),
      readEnd,
      (report) => report.kind === 'printed' && this.onResult(report),
      env,
    );
    closeSync(readEnd);
    this.list = writer.on('error', () => undefined);
    this.hs.process.on('close', (status, signal) => {
      this.isOver = true;
      this.ending = { failure: signal ?? (status || undefined) };
      this.noteChange();
    });
    if (setting.places.slots > 1) watchForFifo(this.hs.process.pid, () => this.waiting.length > 1);
  }

  private get needsPermits(): boolean {
    return this.mayHalt || this.setting.options.delayMs > 0;
  }

  private onResult(result: Result): void {
    const prepared = this.waiting.shift();
    if (!prepared) return;
    this.setting.onResult(prepared, result);
    this.setting.onEnding(prepared, result);
    if (this.needsPermits) this.permitNext(result);
    this.noteChange();
  }

  private permitNext({ startedMs }: Result): void {
    const dueMs = Math.max(this.permittedMs, startedMs) + this.setting.options.delayMs;
    const permit = (): void => {
      this.permittedMs = Date.now();
      if (!this.isOver) this.hs.permits.write('y');
    };
    // A signal that the job has sent is handled first.
    if (dueMs > Date.now()) setTimeout(permit, dueMs - Date.now());
    else setImmediate(permit);
    this.endIfDone();
  }

  private endIfDone(): void {
    if (this.hasAllJobs && this.waiting.length === 0) this.halt();
  }

  room(): Promise<void> {
    const most = mostWaiting(this.setting);
    return this.until(() => this.waiting.length < most || this.isOver);
  }

  /** Keeps the attempts apart too. The cache would take the time for a change of the job. */
  private nextStartMs(): number | undefined {
    const { delayMs, given } = this.setting.options;
    if (delayMs === 0 || given.has('cache', 'cacheFolder')) return undefined;
    return (this.latestStartMs = Math.max(this.latestStartMs + delayMs, Date.now()));
  }

  give(job: Job): void {
    const prepared = this.setting.prepare(job, SLOT, this.here.login);
    this.waiting.push(prepared);
    this.list.write(
      this.entryOf(prepared, { awaitsPermit: this.needsPermits, notBeforeMs: this.nextStartMs() }),
    );
  }

  halt(): void {
    this.isOver = true;
    this.hs.permits.end();
  }

  interrupt(signal: NodeJS.Signals): void {
    this.hs.process.kill(signal);
  }

  async finish(): Promise<Failure> {
    this.list.end();
    this.hasAllJobs = true;
    this.endIfDone();
    await this.until(() => this.ending !== undefined);
    return this.ending?.failure;
  }
}
