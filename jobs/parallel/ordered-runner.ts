/** Gives the jobs to hs, which runs them early in sandboxes and commits them in order. */
import { execFileSync, spawn } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';

import { toText } from '../../protocol/wire';
import { type Job, parseResult, recordOf, Runner, type RunnerSetting, type StartedJob } from './job';

const MOST_WAITING = 512;
/** Run one by one, every job is in the first slot. */
const SLOT = 1;

/** The scout can look into a pipe without taking from it, but not into the sockets that Node makes. */
function makePipe(folder: string): { readEnd: number; writer: Socket } {
  const path = join(folder, 'jobs');
  execFileSync('mkfifo', [path]);
  const placeholder = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = new Socket({ fd: openSync(path, constants.O_WRONLY), readable: false });
  const readEnd = openSync(path, constants.O_RDONLY);
  closeSync(placeholder);
  return { readEnd, writer };
}

export class OrderedRunner extends Runner {
  private readonly waiting: StartedJob[] = [];
  private readonly list: Socket;
  private readonly permits: Writable;
  private readonly kill: (signal: NodeJS.Signals) => void;
  private ending: { failure: number | NodeJS.Signals | undefined } | undefined;

  constructor(private readonly setting: RunnerSetting) {
    super();
    const { readEnd, writer } = makePipe(setting.folder);
    const { jobs, hsOptions } = setting.options;
    const hs = spawn(join(__dirname, '../build/hs'), ['--job-list', `--jobs=${jobs}`, ...hsOptions.map(toText)], {
      stdio: ['ignore', 'inherit', 'inherit', readEnd, 'pipe', 'pipe'],
      // These are meant for the jobs, which get the whole environment back.
      env: { ...process.env, BASH_ENV: undefined, SHELLOPTS: undefined, POSIXLY_CORRECT: undefined },
    });
    closeSync(readEnd);
    this.kill = (signal) => hs.kill(signal);
    this.list = writer.on('error', () => undefined);
    this.permits = (hs.stdio.at(5) as Writable).on('error', () => undefined);
    createInterface({ input: hs.stdio[4] as Readable }).on('line', (line) => this.onLine(line));
    hs.on('close', (status, signal) => {
      this.isOver = true;
      this.ending = { failure: signal ?? (status === 0 ? undefined : (status ?? undefined)) };
      this.noteChange();
    });
  }

  private onLine(line: string): void {
    const job = this.waiting.shift();
    if (job) this.setting.onResult(job, parseResult(line));
    if (this.setting.options.halt && !this.isOver) this.permits.write('y');
    this.noteChange();
  }

  room(): Promise<void> {
    const { jobs, maxLoad, minMemory, switches } = this.setting.options;
    // A job may start as soon as it is given, and a block takes room on the disk.
    const most = maxLoad !== undefined || minMemory !== undefined ? jobs : switches.has('pipe') ? 4 * jobs : Math.max(MOST_WAITING, 4 * jobs);
    return this.until(() => this.waiting.length < most || this.isOver);
  }

  give(job: Job): void {
    const started = { ...job, command: this.setting.render(job, SLOT) };
    this.waiting.push(started);
    this.list.write(recordOf(this.setting, started, SLOT, this.setting.options.halt !== undefined));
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
