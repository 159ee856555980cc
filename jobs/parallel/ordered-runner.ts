/** Gives the jobs to hs, which runs them early in sandboxes and commits them in order. */
import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';

import { toText } from '../../common/bytes';
import { installed } from '../../system/installation';
import {
  entryOf,
  type Job,
  JOB_PERMITS_FD,
  JOB_RESULTS_FD,
  JobRunner,
  type JobRunnerSetting,
  readReports,
  type Result,
  type StartedJob,
} from './job';
import type { Options } from './options';

const MOST_WAITING = 512;
const WAITING_PER_SLOT = 4;
/** Run one by one, every job is in the first slot. */
const SLOT = 1;

/**
 * The scout can look into a pipe without taking from it, but not into the sockets that Node makes.
 */
function makePipe(folder: string): { readEnd: number; writer: Socket } {
  const path = join(folder, 'jobs');
  execFileSync('mkfifo', [path]);
  const placeholder = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = new Socket({ fd: openSync(path, constants.O_WRONLY), readable: false });
  const readEnd = openSync(path, constants.O_RDONLY);
  closeSync(placeholder);
  return { readEnd, writer };
}

function startHs({ jobs, hsOptions }: Options, list: number): ChildProcess {
  const args = ['--job-list', `--jobs=${jobs}`, ...hsOptions.map(toText)];
  return spawn(installed('build/hs'), args, {
    stdio: ['ignore', 'inherit', 'inherit', list, 'pipe', 'pipe'],
    // These are meant for the jobs, which get the whole environment back.
    env: { ...process.env, BASH_ENV: undefined, SHELLOPTS: undefined, POSIXLY_CORRECT: undefined },
  });
}

/** A job may start as soon as it is given, and a block takes room on the disk. */
function mostWaiting({ jobs, maxLoad, minMemory, switches }: Options): number {
  if (maxLoad !== undefined || minMemory !== undefined) return jobs;
  const least = WAITING_PER_SLOT * jobs;
  return switches.has('pipe') ? least : Math.max(MOST_WAITING, least);
}

export class OrderedRunner extends JobRunner {
  private readonly waiting: StartedJob[] = [];
  private readonly list: Socket;
  private readonly permits: Writable;
  private readonly kill: (signal: NodeJS.Signals) => void;
  private ending: { failure: number | NodeJS.Signals | undefined } | undefined;

  constructor(private readonly setting: JobRunnerSetting) {
    super();
    const { readEnd, writer } = makePipe(setting.folder);
    const hs = startHs(setting.options, readEnd);
    closeSync(readEnd);
    this.kill = (signal) => hs.kill(signal);
    this.list = writer.on('error', () => undefined);
    this.permits = (hs.stdio.at(JOB_PERMITS_FD) as Writable).on('error', () => undefined);
    readReports(hs.stdio[JOB_RESULTS_FD] as Readable, (report) => {
      if (report.kind === 'printed') this.onResult(report);
    });
    hs.on('close', (status, signal) => {
      this.isOver = true;
      this.ending = { failure: signal ?? (status || undefined) };
      this.noteChange();
    });
  }

  private onResult(result: Result): void {
    const job = this.waiting.shift();
    if (job) this.setting.onResult(job, result);
    if (this.setting.options.halt && !this.isOver) this.permits.write('y');
    this.noteChange();
  }

  room(): Promise<void> {
    const most = mostWaiting(this.setting.options);
    return this.until(() => this.waiting.length < most || this.isOver);
  }

  give(job: Job): void {
    const started = { ...job, command: this.setting.render(job, SLOT) };
    this.waiting.push(started);
    const awaitsPermit = this.setting.options.halt !== undefined;
    this.list.write(entryOf(this.setting, started, SLOT, awaitsPermit));
  }

  halt(): void {
    this.isOver = true;
    this.permits.end();
  }

  interrupt(signal: NodeJS.Signals): void {
    this.kill(signal);
  }

  async finish(): Promise<number | NodeJS.Signals | undefined> {
    this.list.end();
    await this.until(() => this.ending !== undefined);
    return this.ending?.failure;
  }
}
