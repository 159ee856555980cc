/**
 * Runs jobs directly, as GNU parallel does. Each worker is a small program that stays, since Node
 * forks slowly.
 */
import { type ChildProcess, spawn } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';

import type { JobReport } from '../../protocol/schema/jobs';
import {
  entryOf,
  HS_JOB,
  type Job,
  JOB_LIST_FD,
  JOB_PERMITS_FD,
  JOB_RESULTS_FD,
  JobRunner,
  type JobRunnerSetting,
  readReports,
  type StartedJob,
} from './job';

/** With -k, a finished job keeps its worker until its output's turn comes. */
const MOST_HELD = 200;

interface Worker {
  process: ChildProcess;
  task?: { job: StartedJob; slot: number; state: 'running' | 'finished' | 'printing' };
}

const jobListOf = (worker: Worker): Writable => worker.process.stdio[JOB_LIST_FD] as Writable;

export class IndependentRunner extends JobRunner {
  private readonly idle: Worker[] = [];
  /** In the order of their jobs. */
  private readonly busy: Worker[] = [];
  private alive = 0;
  private failure: number | NodeJS.Signals | undefined;

  constructor(private readonly setting: JobRunnerSetting) {
    super();
  }

  private running(): Worker[] {
    return this.busy.filter(({ task }) => task?.state === 'running');
  }

  room(): Promise<void> {
    const { jobs, halt } = this.setting.options;
    // Whether to halt is known only once a job has printed.
    const hasSlot = (): boolean => {
      const inSlots = halt ? this.busy : this.running();
      return inSlots.length < jobs && this.busy.length < jobs + MOST_HELD;
    };
    return this.until(() => this.isOver || hasSlot());
  }

  give(job: Job): void {
    const taken = new Set(this.running().map(({ task }) => task?.slot));
    let slot = 1;
    while (taken.has(slot)) slot++;
    const worker = this.idle.pop() ?? this.startWorker();
    const started = { ...job, command: this.setting.render(job, slot) };
    worker.task = { job: started, slot, state: 'running' };
    this.busy.push(worker);
    jobListOf(worker).write(entryOf(this.setting, started, slot, false));
  }

  private startWorker(): Worker {
    const worker: Worker = {
      process: spawn(HS_JOB, ['--serve'], {
        stdio: ['ignore', 'inherit', 'inherit', 'pipe', 'pipe', 'pipe'],
      }),
    };
    this.alive++;
    for (const stream of worker.process.stdio) stream?.on('error', () => undefined);
    readReports(worker.process.stdio[JOB_RESULTS_FD] as Readable, (report) =>
      this.onReport(worker, report),
    );
    worker.process.on('close', (status, signal) => {
      this.alive--;
      if (worker.task) {
        this.failure ??= signal ?? status ?? undefined;
        this.halt(true);
      }
      this.noteChange();
    });
    return worker;
  }

  private onReport(worker: Worker, report: JobReport): void {
    const { task } = worker;
    if (!task) return;
    if (report.kind === 'finished') {
      task.state = 'finished';
    } else {
      worker.task = undefined;
      this.idle.push(...this.busy.splice(this.busy.indexOf(worker), 1));
      this.setting.onResult(task.job, report);
    }
    this.permitNext();
    this.noteChange();
  }

  /** One job prints at a time. */
  private permitNext(): void {
    if (this.busy.some(({ task }) => task?.state === 'printing')) return;
    const keepsOrder = this.setting.options.switches.has('keepOrder');
    const candidates = keepsOrder ? this.busy.slice(0, 1) : this.busy;
    const next = candidates.find(({ task }) => task?.state === 'finished');
    if (!next?.task) return;
    next.task.state = 'printing';
    (next.process.stdio.at(JOB_PERMITS_FD) as Writable).write('y');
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
    for (const worker of this.idle) jobListOf(worker).end();
    await this.until(() => this.alive === 0);
    return this.failure;
  }
}
