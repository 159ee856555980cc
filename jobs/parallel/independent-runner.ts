/** Runs jobs directly, as GNU parallel does. Each worker is a small program that stays, since Node forks slowly. */
import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';

import { HS_JOB, type Job, parseResult, recordOf, Runner, type RunnerSetting, type StartedJob } from './job';

/** With -k, a finished job keeps its worker until its output's turn comes. */
const MOST_HELD = 200;

interface Worker {
  process: ChildProcess;
  task?: { job: StartedJob; slot: number; state: 'running' | 'finished' | 'printing' };
}

export class IndependentRunner extends Runner {
  private readonly idle: Worker[] = [];
  /** In the order of their jobs. */
  private readonly busy: Worker[] = [];
  private alive = 0;
  private failure: number | NodeJS.Signals | undefined;

  constructor(private readonly setting: RunnerSetting) {
    super();
  }

  private running(): Worker[] {
    return this.busy.filter(({ task }) => task?.state === 'running');
  }

  room(): Promise<void> {
    const { jobs, halt } = this.setting.options;
    // Whether to halt is known only once a job has printed.
    const hasSlot = (): boolean => (halt ? this.busy : this.running()).length < jobs && this.busy.length < jobs + MOST_HELD;
    return this.until(() => this.isOver || hasSlot());
  }

  give(job: Job): void {
    const taken = new Set(this.running().map(({ task }) => task?.slot));
    let slot = 1;
    while (taken.has(slot)) slot++;
    const worker = this.idle.pop() ?? this.startWorker();
    worker.task = { job: { ...job, command: this.setting.render(job, slot) }, slot, state: 'running' };
    this.busy.push(worker);
    (worker.process.stdio[3] as Writable).write(recordOf(this.setting, worker.task.job, slot, false));
  }

  private startWorker(): Worker {
    const worker: Worker = { process: spawn(HS_JOB, ['--serve'], { stdio: ['ignore', 'inherit', 'inherit', 'pipe', 'pipe', 'pipe'] }) };
    this.alive++;
    for (const stream of worker.process.stdio) stream?.on('error', () => undefined);
    createInterface({ input: worker.process.stdio[4] as Readable }).on('line', (line) => this.onLine(worker, line));
    worker.process.on('close', (status, signal) => {
      this.alive--;
      if (worker.task) this.failure ??= signal ?? status ?? undefined;
      if (worker.task) this.halt(true);
      this.noteChange();
    });
    return worker;
  }

  private onLine(worker: Worker, line: string): void {
    const { task } = worker;
    if (!task) return;
    if (line === 'finished') {
      task.state = 'finished';
    } else {
      worker.task = undefined;
      this.idle.push(...this.busy.splice(this.busy.indexOf(worker), 1));
      this.setting.onResult(task.job, parseResult(line));
    }
    const candidates = this.setting.options.switches.has('keepOrder') ? this.busy.slice(0, 1) : this.busy;
    const next = this.busy.some((other) => other.task?.state === 'printing') ? undefined : candidates.find((other) => other.task?.state === 'finished');
    if (next?.task) next.task.state = 'printing';
    (next?.process.stdio.at(5) as Writable | undefined)?.write('y');
    this.noteChange();
  }

  halt(now: boolean): void {
    this.isOver = true;
    if (now) this.interrupt('SIGTERM');
  }

  interrupt(signal: NodeJS.Signals): void {
    for (const worker of this.busy.splice(0)) {
      worker.task = undefined;
      worker.process.kill(signal);
    }
  }

  async finish(): Promise<number | NodeJS.Signals | undefined> {
    await this.until(() => this.busy.length === 0);
    for (const worker of this.idle) (worker.process.stdio[3] as Writable).end();
    await this.until(() => this.alive === 0);
    return this.failure;
  }
}
