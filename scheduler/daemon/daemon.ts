/** Connects the scheduler to the world: messages and measurements become events, and actions are carried out. */
import { mayUpdateCopy } from '../../executor/unseen';
import { Layout } from '../../overlay-sandbox/layout';
import type { Facts, PartialOrder } from '../../preprocessor/partial-order';
import { decodePairs, fromText } from '../../protocol/wire';
import { catalogOf, describeJob, describeNode, type NodeInfo } from '../catalog';
import type { Action, AttemptId, Event, LeaderId } from '../messages';
import { Scheduler } from '../scheduler';
import { Attempts } from './attempts';
import { Gates } from './gates';
import { isIdle, Load } from './load';
import type { Log } from './log';
import { readKernelFile, usableCores } from './machine';
import { Memory } from './memory';
import type { DaemonOptions } from './options';
import { Outputs } from './outputs';
import { Pacing } from './pacing';
import { Scouts } from './scouts';
import type { Peer } from './transport';
import { Watchdog } from './watchdog';

/** Commands show early what they read and whether they wait. After that, looking costs more than it tells. */
const BRISK_TICK_MS = 25;
const CALM_TICK_MS = 120;
const BRISK_SPELL_MS = 200;
const CLOSELY_WATCHED_ATTEMPTS = 2;
/** Something outside the script may change the files of a running attempt. */
const TICKS_PER_RECHECK = 4;
const SMALLEST_WINDOW = 64;
const WINDOW_PER_SLOT = 8;

type Untimed<Timed> = Timed extends unknown ? Omit<Timed, 'now'> : never;
export type Post = (event: Untimed<Event> & { now?: number }) => void;

const clock = (): number => performance.timeOrigin + performance.now();

export class Daemon {
  private readonly scheduler: Scheduler;
  private readonly catalog: Map<number, NodeInfo>;
  private readonly attempts: Attempts;
  private readonly scouts: Scouts;
  private readonly gates: Gates;
  private readonly load: Load;
  private readonly watchdog: Watchdog;
  private readonly memory: Memory;
  readonly outputs: Outputs;
  private readonly leaders = new Map<LeaderId, { peer: Peer; committing?: AttemptId }>();
  private readonly inbox: Event[] = [];
  private timer: NodeJS.Timeout | undefined;
  private lastStartAt = -Infinity;
  private slots: number;
  private tickCount = 0;
  private hasConcluded = false;

  constructor(
    runDir: string,
    order: PartialOrder,
    private readonly options: DaemonOptions,
    private readonly log: Log,
    private readonly factsOfText: (text: string) => Facts,
    private readonly stop: () => void,
  ) {
    const cores = usableCores();
    const { jobs, sandboxKilling, checkAllOnArrival } = options;
    this.slots = jobs ?? cores;
    const window = options.window ?? Math.max(SMALLEST_WINDOW, WINDOW_PER_SLOT * this.slots);
    this.scheduler = new Scheduler({ window, slotsAreStrict: jobs !== undefined, sandboxKilling, checkAllOnArrival }, this.slots);
    this.catalog = catalogOf(order, options.overlapSleep);
    this.memory = new Memory(options.history, { script: options.script, startedAt: options.startedAt, slots: this.slots }, this.scheduler.profiles, log);
    this.outputs = new Outputs(options, this.memory, this.slots);
    this.memory.recall([...this.catalog.values()]);
    const layout = new Layout(runDir, !options.usesStrace);
    this.load = new Load(cores);
    this.attempts = new Attempts(layout, options, new Pacing(order.nodes.some(({ text }) => mayUpdateCopy(text))), this.post, (pid) => isIdle(this.load.jobs.get(pid)));
    this.gates = new Gates(layout, this.attempts.admit);
    this.scouts = new Scouts(layout, this.attempts, this.gates, this.post, this.nodeOf);
    this.watchdog = new Watchdog(runDir, options.limits, this.attempts, this.load);
  }

  greet(peer: Peer, [word, ...fields]: string[]): void {
    if (word === 'snapshot') this.scouts.greetSnapshot(peer, fields);
    else if (word === 'scout') this.scouts.greetFork(peer, fields);
    else if (word === 'keeper') this.attempts.greet(peer, fields);
    else if (word === 'gate') this.gates.greet(peer, fields);
    else if (word === 'leader') this.greetLeader(peer, Number(fields[0]), Number(fields[1]));
    else peer.close();
  }

  /** Ends all attempts and writes what was asked for. Returns the texts for the shell's stderr. */
  conclude(nativeCount?: number, endedAt = clock()): string[] {
    if (this.hasConcluded) return [];
    this.hasConcluded = true;
    this.post({ type: 'end', now: endedAt });
    clearTimeout(this.timer);
    const { explanation, complaints } = this.outputs.conclude(endedAt, nativeCount);
    return [explanation, complaints].map(fromText);
  }

  private readonly nodeOf = ([id, origin = '', text = '']: readonly string[]): NodeInfo => {
    const colon = origin.lastIndexOf(':');
    const source = { node: Number(id), file: origin.slice(0, colon), line: Number(origin.slice(colon + 1)), text };
    const describe = (): NodeInfo => (source.file === '' ? describeJob(source) : describeNode(source, this.factsOfText(text), this.options.overlapSleep));
    const node = this.catalog.get(source.node) ?? describe();
    // One list of hs-parallel says nothing about the next.
    if (!this.catalog.has(source.node) && !this.options.isJobList) this.memory.recall([node]);
    this.catalog.set(source.node, node);
    return node;
  };

  /** Events that arise while one is being handled wait their turn. */
  private readonly post: Post = (event) => {
    if (this.inbox.push({ ...event, now: event.now ?? clock() }) > 1) return;
    for (let next = this.inbox[0]; next; this.inbox.shift(), next = this.inbox[0]) {
      this.log.event(next);
      for (const action of this.scheduler.handle(next)) this.perform(action);
    }
    this.timer ??= setTimeout(() => this.tick(), BRISK_TICK_MS);
  };

  private greetLeader(peer: Peer, leader: LeaderId, parent: LeaderId): void {
    this.leaders.set(leader, { peer });
    peer.listener = {
      message: (fields) => this.hearLeader(leader, peer, fields),
      closed: () => {
        this.leaders.delete(leader);
        this.post({ type: 'leader-gone', leader });
      },
    };
    this.post({ type: 'leader', leader, parent });
  }

  private hearLeader(leader: LeaderId, peer: Peer, [word, first = '', ...fields]: string[]): void {
    const [arrival, detail] = [Number(first), fields.slice(3)];
    if (word === 'arrive') {
      const state = detail[3] === undefined ? undefined : new Map(decodePairs(detail[3]));
      if (!this.options.overlapSleep) this.attempts.notePause(BigInt(detail[2] ?? 0));
      this.load.forget(leader);
      this.post({ type: 'arrive', leader, arrival, node: this.nodeOf(fields), watched: detail[0] === '1', state, now: Number(detail[1]) / 1000 });
    } else if (word === 'done') {
      const [status = 0, startedUs = 0, tookUs = 0, cpuUs = 0, peakKb = 0, width = 0] = detail.map(Number);
      const usage = { cpuMs: cpuUs / 1000, peakBytes: peakKb > 0 ? peakKb * 1024 : undefined, width: width > 1 ? width : undefined };
      this.post({ type: 'done', leader, arrival, node: this.nodeOf(fields), status, startedAt: startedUs / 1000, tookMs: tookUs / 1000, usage });
    } else if (word === 'committed') {
      this.attempts.noteCommitted(this.leaders.get(leader)?.committing ?? -1, first);
      this.post({ type: word, leader });
    } else if (word === 'refused' || word === 'abandon') {
      this.post({ type: word, leader, detail: first });
    } else if (word === 'finish') {
      peer.send(this.conclude(Number(first), Number(fields[0]) / 1000));
      peer.listener = { message: () => undefined, closed: this.stop };
    }
  }

  private perform(action: Action): void {
    const leader = 'leader' in action ? this.leaders.get(action.leader) : undefined;
    this.log.action(action);
    switch (action.type) {
      case 'run':
        if (action.snapshot) this.hurry();
        return leader?.peer.send(['run', action.engaged, action.snapshot]);
      case 'request-snapshot':
        return leader?.peer.send(['scout']);
      case 'validate':
        return this.attempts.validate(action.attempt, action.state);
      case 'commit': {
        const { plan = [], attempt } = this.attempts.tracked.get(action.attempt) ?? {};
        if (leader) leader.committing = action.attempt;
        return leader?.peer.send(['commit', true, attempt?.ended?.ending.effects ?? '', plan]);
      }
      case 'admit-scout':
        return this.scouts.admit(action.scout);
      case 'proceed':
        return this.scouts.proceed(action);
      case 'stop-scout':
        return this.scouts.stop(action.scout);
      case 'start':
        if (this.scheduler.profiles.of(action.node).attemptCount <= CLOSELY_WATCHED_ATTEMPTS) this.hurry();
        return this.scouts.send(action.seed, this.attempts.start(action));
      case 'pause':
      case 'resume':
        return this.attempts.setPaused(action.attempt, action.type === 'pause');
      case 'release':
        return this.attempts.release(action.attempt);
      case 'recheck':
        return this.attempts.recheck((tracked) => tracked.leader === action.leader);
      case 'record':
        return this.outputs.take(action.event);
    }
  }

  private hurry(): void {
    const wasCalm = performance.now() - this.lastStartAt > BRISK_SPELL_MS;
    this.lastStartAt = performance.now();
    if (!wasCalm) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.tick(), BRISK_TICK_MS);
  }

  private chooseSlots(): number {
    const { load, watchdog, options } = this;
    const active = this.attempts.running().filter(({ paused }) => !paused);
    const leaders = this.scheduler.busyLeaders();
    const measured = active.flatMap(({ attempt }) => (attempt.live && attempt.live.reader.callCount > 0 ? attempt.live.pid : []));
    load.sample([...leaders, ...measured], options.jobs === undefined);
    if (!watchdog.hasDiskToSpare) return 1;
    // A command that --width has split takes a slot for each part that is running.
    const extraParts = leaders.reduce((sum, pid) => sum + Math.max(Math.min(Math.round(load.jobs.get(pid)?.demand ?? 1), options.width) - 1, 0), 0);
    if (options.jobs !== undefined) return Math.max(Math.min(options.jobs - extraParts, load.byMemory(leaders.length + active.length, watchdog.spareMemory)), 1);
    return load.slots(active.length - measured.length, watchdog.spareMemory);
  }

  private tick(): void {
    const isBrisk = performance.now() - this.lastStartAt < BRISK_SPELL_MS;
    this.timer = setTimeout(() => this.tick(), isBrisk ? BRISK_TICK_MS : CALM_TICK_MS);
    if (++this.tickCount % TICKS_PER_RECHECK !== 0) this.attempts.followAll();
    else this.attempts.recheck(({ attempt }) => !attempt.ended);
    if (this.attempts.running().some(({ attempt }) => attempt.isTracingHard)) this.hurry();
    this.watchdog.check();
    if (!this.watchdog.hasDiskToSpare || this.watchdog.spareMemory < 0) this.scouts.stopRunning();
    const slots = this.chooseSlots();
    // Commands that wait make room for more of their kind.
    if ([...this.load.jobs.values()].some((job) => job.demand < 0.5) && slots !== this.slots) this.hurry();
    this.slots = slots;
    let isStopped = false;
    for (const leader of this.scheduler.leaders()) {
      const state = readKernelFile(`/proc/${leader}/stat`)?.split(') ').at(-1)?.[0];
      // A subshell may end before it has ever connected.
      if (state === undefined && !this.leaders.has(leader)) this.post({ type: 'leader-gone', leader });
      isStopped ||= state === 'T';
    }
    this.post({ type: 'tick', slots: isStopped ? 0 : this.slots });
    this.outputs.showProgress(isStopped ? undefined : () => this.scheduler.counts(), clock());
  }
}
