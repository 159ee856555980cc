/**
 * Connects the scheduler to the world: messages and measurements become events, and actions are
 * carried out.
 */
import type { PartialOrder } from '../common/partial-order';
import { hasBackgroundJobs } from '../common/shell-state';
import { SLOW_MS } from '../common/thresholds';
import type { CacheRunner } from '../executor/cache/runner';
import { ContentEvidence } from '../executor/content-evidence';
import { LocalRunner } from '../executor/local/runner';
import { Layout } from '../overlay-sandbox/layout';
import { mayUpdateCopy } from '../programs';
import type { Greeting } from '../protocol/schema/greeting';
import type { RemoteRunner } from '../remote/runner';
import type { Action, SchedulerEvent } from '../scheduler/messages';
import { Scheduler } from '../scheduler/scheduler';
import { statusOf } from '../system/machine';
import { inspect } from '../system/real-files';
import type { Peer } from '../system/transport';
import { Attempts } from './attempts';
import { CommitDelay } from './commit-delay';
import { Gates } from './gates';
import { Leaders } from './leaders';
import { Load } from './load';
import type { Log } from './log';
import { Nodes } from './nodes';
import type { DaemonOptions } from './options';
import { type Ending, Outputs } from './outputs';
import { clockMs, type Post } from './post';
import { RunHistory } from './run-history';
import { Scouts } from './scouts';
import { SlotCount } from './slot-count';
import { Ticker } from './ticker';
import { Watchdog } from './watchdog';
import { Witness } from './witness';

/** The first attempts of a node show most about it. */
const CLOSELY_WATCHED_ATTEMPTS = 2;
const TICKS_PER_RECHECK = 4;

export interface DaemonSetting {
  log: Log;
  /** Only with --cache. */
  Cache: typeof CacheRunner | undefined;
  /** Only if other hosts may be used. */
  Remote: typeof RemoteRunner | undefined;
  stop: () => void;
}

export class Daemon {
  readonly outputs: Outputs;
  private readonly scheduler: Scheduler;
  /** Beyond being a runner, it has keepers to greet and takes this machine's resources. */
  private readonly local: LocalRunner;
  private readonly remote: RemoteRunner | undefined;
  private readonly cache: CacheRunner | undefined;
  private readonly log: Log;
  private readonly nodes: Nodes;
  private readonly attempts: Attempts;
  private readonly leaders: Leaders;
  private readonly scouts: Scouts;
  private readonly gates: Gates;
  private readonly load: Load;
  private readonly watchdog: Watchdog;
  private readonly witness: Witness;
  private readonly slots: SlotCount;
  private readonly ticker = new Ticker(() => this.tick());
  private readonly inbox: SchedulerEvent[] = [];
  private tickCount = 0;
  private hasConcluded = false;

  constructor(
    runDir: string,
    order: PartialOrder,
    options: DaemonOptions,
    { log, Cache, Remote, stop }: DaemonSetting,
  ) {
    this.log = log;
    const { script, startedAt, overlapSleep, limits, usesStrace, firstSlots: slots } = options;
    const { post } = this;
    this.scheduler = new Scheduler(options, slots);
    const history = new RunHistory(
      options.history,
      { script, startedAt, slots },
      this.scheduler.profiles,
      log,
    );
    const nodes = new Nodes(order, options, history);
    this.nodes = nodes;
    const layout = new Layout(runDir, !usesStrace);
    const evidence = new ContentEvidence();
    const commitDelay = new CommitDelay(order.nodes.some(({ text }) => mayUpdateCopy(text)));
    this.outputs = new Outputs(options, history, slots);
    this.witness = new Witness(inspect, order.hasOtherWrites !== false);
    this.load = new Load(options.cores);
    this.local = new LocalRunner(
      {
        layout,
        evidence,
        outputLimit: limits.output,
        canWatchClock: !usesStrace,
        isIdle: (pid) => this.load.isIdle(pid),
        activityOf: (pid) => this.load.activityOf(pid),
        tell: (event) => (this.remote ?? this.cache ?? this.attempts).hear(event),
      },
      (seed, attempt) => this.scouts.send(seed, { kind: 'attempt', attempt }),
      (folder, request) => log.keep(folder, 'request', request),
    );
    if (Remote && options.remote) {
      this.remote = new Remote({
        settings: options.remote,
        layout,
        ownSlots: slots,
        outputLimit: limits.output,
        local: this.local,
        askForParcel: (seed, forAttempt) => this.scouts.send(seed, { kind: 'pack', forAttempt }),
        log: (text) => log.error(text),
        offer: (hosts) => post({ type: 'hosts', hosts }),
        tell: (event) => (this.cache ?? this.attempts).hear(event),
      });
    }
    if (Cache && options.store !== undefined) {
      this.cache = new Cache({
        folder: options.store,
        limit: options.cacheLimit,
        leastWorkMs: options.cachesAll ? 0 : SLOW_MS,
        script,
        runStartedMs: startedAt,
        layout,
        evidence,
        inner: this.remote ?? this.local,
        tell: (event) => this.attempts.hear(event),
      });
    }
    this.attempts = new Attempts({
      runner: this.cache ?? this.remote ?? this.local,
      cache: this.cache,
      remote: this.remote,
      layout,
      evidence,
      commitDelay,
      overlapSleep,
      earlyClock: options.earlyClock,
      log,
      post,
    });
    this.gates = new Gates(layout, (attempt, call) => this.local.admit(attempt, call));
    this.scouts = new Scouts({
      layout,
      gates: this.gates,
      nodes,
      commitDelay,
      nearFolders: [...(options.remote?.near.keys() ?? [])],
      hasPacked: ({ attempt, parcel, obstacle }) =>
        this.remote?.takeParcel(attempt, parcel, obstacle),
      layersOf: (orders, sandbox) => this.attempts.layers(orders, sandbox),
      post,
    });
    this.leaders = new Leaders(nodes, post, {
      arrives: (leader, pausedUntilNs) => {
        if (!overlapSleep) this.attempts.notePause(leader, pausedUntilNs);
        this.load.forget(leader);
      },
      hasRun: (leader) => {
        const activity = this.load.activityOf(leader);
        this.load.forget(leader);
        return activity;
      },
      leaves: (leader) => this.attempts.forgetPause(leader),
      hasCommitted: (attempt, stamps) => this.attempts.noteCommitted(attempt, stamps),
      hasRefused: (attempt, detail) => this.cache?.noteRefusal(attempt, detail),
      finishes: (ending) => this.conclude(ending),
      hasEnded: stop,
    });
    this.watchdog = new Watchdog(runDir, limits, this.attempts, this.local, this.load);
    this.slots = new SlotCount(options, this.load, this.watchdog, this.scheduler);
  }

  greet(peer: Peer, caller: Greeting): void {
    switch (caller.kind) {
      case 'leader':
        return this.leaders.greet(peer, caller);
      case 'snapshot':
        return this.scouts.greetSnapshot(peer, caller);
      case 'scout':
        return this.scouts.greetFork(peer, caller);
      case 'keeper':
        return this.local.greetKeeper(peer, caller);
      case 'guest':
        return peer.close();
      case 'gate':
        return this.gates.greet(peer, caller);
    }
  }

  /** Ends all attempts and writes what was asked for. Returns the texts for the shell's stderr. */
  conclude(ending: Ending = { endedAt: clockMs() }): { explanation: string; complaints: string } {
    if (this.hasConcluded) return { explanation: '', complaints: '' };
    this.hasConcluded = true;
    this.post({ type: 'end', now: ending.endedAt });
    this.ticker.stop();
    return this.outputs.conclude(ending, this.cache?.close(), this.remote?.close());
  }

  /** Events that arise while one is being handled wait their turn. */
  private readonly post: Post = (event) => {
    const { inbox, scheduler, log } = this;
    inbox.push({ ...event, now: event.now ?? clockMs() });
    if (inbox.length > 1) return;
    // The iteration sees what is pushed meanwhile.
    for (const next of inbox) {
      log.event(next);
      if ('state' in next && next.state) {
        this.witness.hasBackgroundJobs ||= hasBackgroundJobs(next.state);
      }
      const actions = scheduler.handle(next);
      log.activity(scheduler);
      for (const action of actions) this.perform(this.witnessed(action));
    }
    inbox.length = 0;
    this.ticker.start();
  };

  private witnessed(action: Action): Action {
    if (action.type === 'run') this.witness.examine(action.reason);
    if (action.type !== 'record' || action.event.type !== 'command') return action;
    return { ...action, event: this.witness.take(action.event) };
  }

  private perform(action: Action): void {
    const { leaders, scouts, attempts } = this;
    this.log.action(action);
    switch (action.type) {
      case 'run':
        if (action.snapshot) this.ticker.hurry();
        return leaders.send(action.leader, {
          kind: 'run',
          engaged: action.engaged,
          takesSnapshot: action.snapshot,
          keepsQuiet: action.keepsQuiet,
          restMs: action.restMs,
        });
      case 'enter':
        return leaders.send(action.leader, { kind: 'enter', ...action });
      case 'request-snapshot':
        return leaders.send(action.leader, { kind: 'snapshot' });
      case 'validate':
        return attempts.validate(action.attempt, action.state, action.workMs);
      case 'commit':
        return leaders.commit(action.leader, action.attempt, attempts.commitOf(action.attempt));
      case 'admit-scout':
        return scouts.admit(action.scout);
      case 'proceed':
        return scouts.proceed(action);
      case 'stop-scout':
        return scouts.stop(action.scout);
      case 'start':
        return this.start(action);
      case 'demand':
        return this.remote?.want(action);
      case 'pause':
      case 'resume':
        return attempts.setPaused(action.attempt, action.type === 'pause');
      case 'release':
        return attempts.release(action.attempt);
      case 'note-slow':
        return this.cache?.noteSlowRun(action.attempt);
      case 'recheck':
        return attempts.recheckAllOf(action.leader);
      case 'record':
        return this.outputs.take(action.event);
    }
  }

  private start(order: Extract<Action, { type: 'start' }>): void {
    const { node, seed, leader } = order;
    const isNew = this.scheduler.profiles.of(node).attemptCount <= CLOSELY_WATCHED_ATTEMPTS;
    if (isNew && seed !== undefined) this.ticker.hurry();
    const text = seed === undefined ? this.leaders.textAt(leader) : this.scouts.textAt(seed);
    this.attempts.start(order, text ?? node.source.text, this.nodes.compareTimes);
  }

  private tick(): void {
    this.followAttempts();
    this.local.sweep();
    this.cache?.sweep();
    this.remote?.tick();
    this.watchdog.check();
    if (this.watchdog.isShort) this.scouts.stopRunning();
    const slotsHaveChanged = this.slots.measure(this.scheduler.busyLeaders(), this.local.running());
    // Commands that wait make room for more of their kind.
    if (slotsHaveChanged && this.load.hasWaitingCommand) this.ticker.hurry();
    const isStopped = this.checkLeaders();
    this.post({ type: 'tick', slots: isStopped ? 0 : this.slots.current });
    this.outputs.showProgress(isStopped ? undefined : () => this.scheduler.counts(), clockMs());
  }

  private followAttempts(): void {
    this.tickCount++;
    if (this.tickCount % TICKS_PER_RECHECK === 0) this.attempts.recheckRunning();
    else this.attempts.pollAll();
    if (this.local.running().some(({ isTracingHard }) => isTracingHard)) this.ticker.hurry();
  }

  /**
   * Drops the leaders that have ended before they ever connected. Returns whether any other has
   * been stopped.
   */
  private checkLeaders(): boolean {
    let isStopped = false;
    for (const leader of this.scheduler.leaders()) {
      const [state] = statusOf(leader) ?? [];
      if (state === undefined && !this.leaders.isConnected(leader)) {
        this.post({ type: 'leader-gone', leader });
      }
      isStopped ||= state === 'T';
    }
    return isStopped;
  }
}
