/**
 * Runs jobs directly, as GNU parallel does. Each worker is a small program that stays, since Node
 * forks slowly.
 */
import type { JobReport } from '../../../protocol/schema/jobs';
import type { Place } from '../hosts/places';
import type { Ending, Job, PreparedJob } from '../job';
import { hasSucceeded } from '../outcome/tally';
import { CHANNELS, deliveryOf, entryMaker, HS_JOB, type Started, startRunning } from './hs-job';
import { type Failure, JobRunner, type RunnerSetting } from './runner';

/** With -k, a finished job keeps its worker until its output's turn comes. */
const MOST_HELD = 200;
/** The file of -j may change while no job ends. */
const LOOK_AGAIN_MS = 1000;

interface Run {
  worker: Started;
  place: Place;
  slot: number;
  prepared: PreparedJob;
  hasFinished: boolean;
  mayPrint: boolean;
  /** It has failed, and the job gets another try. */
  isRepeated?: boolean;
  /** `onEnding` has been told of it. */
  isCounted?: boolean;
}

interface Task {
  job: Job;
  /** The hosts of its failed tries. */
  failures: Place[];
  run?: Run;
}

export class IndependentRunner extends JobRunner {
  /** In the order of their jobs, until they have printed. */
  private readonly tasks: Task[] = [];
  private readonly idle: Started[] = [];
  private readonly entryOf;
  /** Jobs print while they run, so several may at once. */
  private readonly streams: boolean;
  private alive = 0;
  private failure: Failure;
  private fault: Error | undefined;
  private nextStartMs = 0;
  private delayTimer: NodeJS.Timeout | undefined;

  constructor(private readonly setting: RunnerSetting) {
    super();
    this.entryOf = entryMaker(setting);
    this.streams = ['lines', 'direct'].includes(deliveryOf(setting.options));
    setInterval(() => this.advance(), LOOK_AGAIN_MS).unref();
  }

  /** With --halt, no job takes the slot of one that may yet call for it. */
  private runsInSlots(): Run[] {
    const awaitsResult = this.setting.options.halt !== undefined;
    const isOut = (run: Run): boolean => (awaitsResult ? run.isCounted === true : run.hasFinished);
    return this.tasks.flatMap(({ run }) => (run && !isOut(run) ? run : []));
  }

  private freePlaces(): Place[] {
    const { places, options } = this.setting;
    const runs = this.runsInSlots();
    // With --onall, -j counts hosts.
    const mostHosts = options.given.has('onall', 'nonall')
      ? options.jobs?.(() => places.list.length)
      : undefined;
    if (runs.length >= (mostHosts ?? Infinity) || Date.now() < this.nextStartMs) return [];
    const loadOf = (place: Place): number => runs.filter((run) => run.place === place).length;
    const free = places.list.filter((place) => loadOf(place) < place.slots());
    return free.sort((a, b) => loadOf(a) - loadOf(b));
  }

  private get heldCount(): number {
    return this.tasks.filter(({ run }) => run?.hasFinished).length;
  }

  room(): Promise<void> {
    return this.until(
      () => this.isOver || (this.heldCount < MOST_HELD && this.freePlaces().length > 0),
    );
  }

  give(job: Job): void {
    this.tasks.push({ job, failures: [] });
    this.advance();
  }

  /** A job that has failed goes to the hosts where it has done so least often. */
  private placeFor({ job, failures }: Task): Place | undefined {
    const failuresAt = (place: Place): number => failures.filter((other) => other === place).length;
    const allowed = this.setting.places.list.filter(
      ({ login }) => (job.hostName ?? login.name) === login.name,
    );
    const fewest = Math.min(...allowed.map(failuresAt));
    return this.freePlaces().find(
      (place) => allowed.includes(place) && failuresAt(place) === fewest,
    );
  }

  private start(task: Task, place: Place): void {
    const taken = new Set(this.tasks.map(({ run }) => run && !run.hasFinished && run.slot));
    let slot = 1;
    while (taken.has(slot)) slot++;
    const prepared = this.setting.prepare(task.job, slot, place.login);
    const worker = this.idle.pop() ?? this.startWorker();
    task.run = { worker, place, slot, prepared, hasFinished: false, mayPrint: false };
    worker.list.write(this.entryOf(prepared, { tries: this.retriesElsewhere ? 1 : undefined }));
    const { delayMs } = this.setting.options;
    if (delayMs === 0) return;
    this.nextStartMs = Date.now() + delayMs;
    clearTimeout(this.delayTimer);
    this.delayTimer = setTimeout(() => this.advance(), delayMs + 1);
  }

  /** Otherwise a worker makes all tries of its job. */
  private get retriesElsewhere(): boolean {
    return this.setting.places.list.length > 1;
  }

  private advance(): void {
    for (const task of this.tasks.filter(({ run }) => !run)) {
      const place = this.placeFor(task);
      if (place) this.startOrDrop(task, place);
    }
    this.permitPrinting();
    this.noteChange();
  }

  /** A job that had to wait starts outside `give`, so its fault is kept for `finish`. */
  private startOrDrop(task: Task, place: Place): void {
    try {
      this.start(task, place);
    } catch (error) {
      this.fault ??= error as Error;
      this.isOver = true;
      this.tasks.splice(this.tasks.indexOf(task), 1);
    }
  }

  private startWorker(): Started {
    const taskOf = (): Task | undefined => this.tasks.find(({ run }) => run?.worker === worker);
    const worker = startRunning([HS_JOB, '--serve', String(CHANNELS)], 'pipe', (report) =>
      this.onReport(taskOf(), report),
    );
    this.alive++;
    worker.process.on('close', (status, signal) => {
      this.alive--;
      if (taskOf()) {
        this.failure ??= signal ?? status ?? undefined;
        this.isOver = true;
        this.interrupt('SIGTERM');
      }
      this.noteChange();
    });
    return worker;
  }

  private onReport(task: Task | undefined, report: JobReport): void {
    const run = task?.run;
    if (!task || !run) return;
    const hasTriesLeft = this.retriesElsewhere && task.failures.length + 1 < run.prepared.tries;
    if (report.kind === 'finished') {
      run.hasFinished = true;
      run.isRepeated = !hasSucceeded(report) && hasTriesLeft && !this.isOver;
      if (run.isRepeated && !run.mayPrint) this.refuse(task, run);
      const awaitsTurn = this.setting.options.keepsOrder && task !== this.tasks[0];
      if (awaitsTurn && !run.isRepeated) this.count(run, report);
    } else if (run.isRepeated) {
      this.repeat(task, run);
    } else {
      this.tasks.splice(this.tasks.indexOf(task), 1);
      this.idle.push(run.worker);
      this.setting.onResult(run.prepared, report);
      if (!run.isCounted) this.count(run, report);
    }
    this.advance();
  }

  private count(run: Run, ending: Ending): void {
    run.isCounted = true;
    this.setting.onEnding(run.prepared, ending);
  }

  private refuse(task: Task, run: Run): void {
    run.worker.permits.write('n');
    this.repeat(task, run);
  }

  private repeat(task: Task, { worker, place }: Run): void {
    task.run = undefined;
    task.failures.push(place);
    this.idle.push(worker);
  }

  private permitPrinting(): void {
    const { keepsOrder, isUngrouped } = this.setting.options;
    const candidates =
      keepsOrder && !(isUngrouped && this.streams) ? this.tasks.slice(0, 1) : this.tasks;
    const runs = candidates.flatMap(({ run }) => run ?? []);
    if (!this.streams && runs.some(({ mayPrint }) => mayPrint)) return;
    const ready = runs.filter(
      ({ mayPrint, hasFinished }) => !mayPrint && (this.streams || hasFinished),
    );
    for (const run of this.streams ? ready : ready.slice(0, 1)) {
      run.mayPrint = true;
      run.worker.permits.write('y');
    }
  }

  halt(now: boolean): void {
    this.isOver = true;
    const waitingForHost = this.tasks.filter(({ run, failures }) => !run && failures.length === 0);
    for (const task of waitingForHost) this.tasks.splice(this.tasks.indexOf(task), 1);
    // Jobs that have finished still print, as far as they need not wait for one that has not.
    const cut = now ? this.tasks.findIndex(({ run }) => !run?.hasFinished) : -1;
    for (const task of cut < 0 ? [] : this.tasks.splice(cut)) {
      if (task.run?.hasFinished && !this.setting.options.keepsOrder) this.tasks.push(task);
      else task.run?.worker.process.kill('SIGTERM');
    }
    this.noteChange();
  }

  interrupt(signal: NodeJS.Signals): void {
    for (const { run } of this.tasks.splice(0)) run?.worker.process.kill(signal);
  }

  async finish(): Promise<Failure> {
    await this.until(() => this.tasks.length === 0);
    for (const worker of this.idle) worker.list.end();
    await this.until(() => this.alive === 0);
    if (this.fault) throw this.fault;
    return this.failure;
  }
}
