/**
 * Stands between the scheduler and a runner. It makes requests of the scheduler's orders, keeps the
 * records that come back, and has them validated at their turn.
 */
import { setTimeout as sleep } from 'node:timers/promises';

import { getOrAdd } from '../common/collections';
import { causeOf, type DiscardCause, fault, needsSetup } from '../common/discard';
import type { Reason } from '../common/events';
import { hasBackgroundJobs, type ShellState } from '../common/shell-state';
import { isProvisional, type Layer } from '../executor/attempt/layer';
import type { AttemptRecord } from '../executor/attempt/record';
import {
  type AttemptId,
  type AttemptRequest,
  inputsOf,
  outputsOf,
} from '../executor/attempt/request';
import type { AppendFindings, Runner, RunnerEvent } from '../executor/attempt/runner';
import type { Turn, World } from '../executor/attempt/world';
import type { CacheRunner } from '../executor/cache/runner';
import { type ContentEvidence, needsEvidence } from '../executor/content-evidence';
import { Ledger } from '../executor/ledger';
import { presumedLayer } from '../executor/local/presumed-layer';
import { filesOfThisMoment, realWorld } from '../executor/real-world';
import { patchHeaders, prepareCommit } from '../executor/turn';
import { checkSoFar } from '../executor/validate/observations';
import { checkClock } from '../executor/validate/validate';
import type { Layout } from '../overlay-sandbox/layout';
import type { CommitPlan } from '../protocol/schema/commit';
import type { RemoteRunner } from '../remote/runner';
import type { Action, AttemptResult, LayerOrder, LeaderId } from '../scheduler/messages';
import { Appends } from './appends';
import type { CommitDelay } from './commit-delay';
import type { Log } from './log';
import type { Post } from './post';

export interface PreparedCommit {
  effects: string;
  plan: CommitPlan;
}

interface Tracked {
  request: AttemptRequest;
  leader: LeaderId;
  /** What the rounds of its node have shown. */
  appends: Appends;
  /** The files that it may read, as far as its words and the shell's descriptors show. */
  namedReads: readonly string[];
  findings: AppendFindings;
  record?: AttemptRecord;
  commit?: PreparedCommit;
  /** The scheduler has been told, and will release it. */
  hasFailed?: boolean;
}

export interface AttemptsSetting {
  runner: Runner;
  /** The same runner, if it is the cache. That also has to hear of turns and commits. */
  cache: CacheRunner | undefined;
  /** It hears of turns too. */
  remote: RemoteRunner | undefined;
  layout: Layout;
  evidence: ContentEvidence;
  commitDelay: CommitDelay;
  overlapSleep: boolean;
  earlyClock: boolean;
  log: Log;
  post: Post;
}

function resultOf({ shell, layer, missedFiles, usage, reusedMs }: AttemptRecord): AttemptResult {
  const changes = new Map<string, boolean>();
  for (const [path, change] of layer.changes) {
    if (!change.incidental) {
      changes.set(path, layer.isUnmountable === true || isProvisional(change));
    }
  }
  const { cpuMs, ownCpuMs, peakBytes, activity } = usage;
  const { status, changesVariables, effects } = shell;
  const measured = { cpuMs, ownCpuMs, peakBytes, activity, reusedMs };
  const uses = new Set(shell.uses);
  return { status, changesVariables, effects, uses, changes, missed: missedFiles, ...measured };
}

export class Attempts {
  /** Until the scheduler releases them. */
  private readonly tracked = new Map<AttemptId, Tracked>();
  private readonly appendsByNode = new Map<number, Appends>();
  private readonly ledger = new Ledger();
  /** When each leader last finished a pause. A script does not see those of one that it starts. */
  private readonly pausedUntilNs = new Map<LeaderId, bigint>();

  constructor(private readonly setting: AttemptsSetting) {}

  ids(): AttemptId[] {
    return [...this.tracked.keys()];
  }

  /**
   * Leaves out a layer that was made before an overlay was added inside one of its own. It would
   * not show there. `sandbox` names the folder in which presumed layers are made.
   */
  layers(orders: readonly LayerOrder[], sandbox: string): Layer[] {
    const { layout } = this.setting;
    const showsWhole = ({ rootCount, changes }: Layer): boolean =>
      rootCount === layout.writableRoots.length ||
      [...changes.keys()].every((path) => layout.rootOf(path) === layout.rootOf(path, rootCount));
    const finished = orders.map((order) =>
      typeof order === 'number' ? this.tracked.get(order)?.record?.layer : undefined,
    );
    const layers: Layer[] = [];
    for (const [index, order] of orders.entries()) {
      const layer =
        typeof order === 'number'
          ? finished[index]
          : presumedLayer(order, sandbox, { below: layers, above: finished.slice(index) }, layout);
      if (layer && !layer.isUnmountable && showsWhole(layer)) layers.push(layer);
    }
    return layers;
  }

  commitOf(id: AttemptId): PreparedCommit {
    const commit = this.tracked.get(id)?.commit;
    if (!commit) throw new Error(`attempt ${id} has not been validated`);
    return commit;
  }

  /** `text` is the node's whole text. */
  start(order: Extract<Action, { type: 'start' }>, text: string, renewsTimes: boolean): void {
    const { runner, layout, overlapSleep, earlyClock } = this.setting;
    const { attempt: id, leader, seed, node, state, paths, realSince } = order;
    const appends = getOrAdd(this.appendsByNode, node.source.node, () => new Appends());
    const namedReads = [...paths.reads, ...inputsOf(state)];
    const request: AttemptRequest = {
      id,
      text,
      isSpan: node.isSpan === true,
      assigns: node.writes,
      state,
      seed,
      host: order.host,
      isAtTurn: order.isAtTurn,
      renewsTimes,
      layers: this.layers(order.layers, String(id)),
      appendTargets: appends.standIns(paths.appends, namedReads, order.filled, layout),
      namedFiles: [...paths.reads, ...paths.outputs],
      realSinceNs:
        realSince === undefined ? undefined : BigInt(Math.floor(realSince * 1000)) * 1000n,
      overlapSleep: overlapSleep || node.isListedJob === true,
      earlyClock,
      watchesClock: order.hasSleep,
      hasBackgroundJobs: order.hasBackgroundJobs,
    };
    const findings = { appended: new Set<string>(), misusedStandIn: undefined };
    this.tracked.set(id, { request, leader, appends, namedReads, findings });
    runner.start(request);
  }

  setPaused(id: AttemptId, isPaused: boolean): void {
    this.setting.runner.setPaused(id, isPaused);
  }

  release(id: AttemptId): void {
    const layer = this.tracked.get(id)?.record?.layer;
    if (layer) this.ledger.noteRelease(layer);
    this.tracked.delete(id);
    this.setting.runner.release(id);
  }

  hear(event: RunnerEvent): void {
    const { attempt } = event;
    if (event.type === 'dead') return this.setting.post({ type: 'dead', attempt });
    const tracked = this.tracked.get(attempt);
    if (!tracked) return;
    if (event.type === 'finished') return this.onFinished(tracked, event.record);
    tracked.findings = event.appends;
    if (event.type === 'failed') return this.fail(attempt, event.cause);
    this.guard(tracked, () => {
      this.checkSharedLogs(tracked);
      this.setting.post({
        type: 'progress',
        leader: tracked.leader,
        attempt,
        progress: event.progress,
      });
    });
  }

  private onFinished(tracked: Tracked, record: AttemptRecord): void {
    const { commitDelay, layout, log, post } = this.setting;
    const result = resultOf(record);
    tracked.record = record;
    log.keep(`${layout.runDir}/${record.id}`, 'record', record);
    commitDelay.note(result.changes.keys());
    if (record.updatesCopy) commitDelay.noteUpdate([]);
    post({ type: 'finished', leader: tracked.leader, attempt: record.id, result });
  }

  /**
   * Rounds of one node that append to one file would wait for each other, so they start again with
   * stand-ins.
   */
  private checkSharedLogs(tracked: Tracked): void {
    const { appends, findings, namedReads } = tracked;
    if (findings.appended.size === 0) return;
    const otherRounds = [...this.tracked.values()].filter(
      (other) => other !== tracked && other.appends === appends,
    );
    for (const path of findings.appended) {
      if (!appends.allows(path, namedReads)) continue;
      const sharers = otherRounds.filter((other) => other.findings.appended.has(path));
      if (sharers.length === 0 && !appends.hasSeen(path)) continue;
      appends.noteOnlyAppended(path);
      const discard = needsSetup(`appends to ${path}`);
      for (const other of sharers) if (!other.commit) this.fail(other.request.id, discard.cause);
      throw discard;
    }
  }

  fail(id: AttemptId, cause: DiscardCause): void {
    const tracked = this.tracked.get(id);
    if (!tracked || tracked.hasFailed) return;
    tracked.hasFailed = true;
    this.setting.post({
      type: 'failed',
      leader: tracked.leader,
      attempt: id,
      cause: this.learnFrom(cause, tracked),
    });
  }

  /**
   * Where the next sandbox can be made to avoid this failure, does that and returns a cause that
   * says so.
   */
  private learnFrom(cause: DiscardCause, { appends, findings }: Tracked): DiscardCause {
    if (findings.misusedStandIn !== undefined) appends.noteRead(findings.misusedStandIn);
    if (!('path' in cause)) return cause;
    const { path } = cause;
    // The file has grown since, which a stand-in makes harmless.
    const couldStandIn = appends.allows(path) && findings.appended.has(path);
    if (couldStandIn) appends.noteOnlyAppended(path);
    const wasShared = cause.kind === 'stale' && this.setting.layout.unshare(path);
    if (wasShared) return needsSetup(`needs a fresh view of ${path}`).cause;
    return couldStandIn ? needsSetup(`appends to ${path}`).cause : cause;
  }

  private isWanted({ request }: Tracked): boolean {
    return this.tracked.has(request.id);
  }

  private guard(tracked: Tracked, work: () => void): void {
    try {
      if (this.isWanted(tracked)) work();
    } catch (error) {
      this.fail(tracked.request.id, causeOf(error));
    }
  }

  pollAll(): void {
    for (const id of this.ids()) this.setting.runner.poll(id);
  }

  /** Something outside the script may have changed the files of a running attempt. */
  recheckRunning(): void {
    this.recheck(({ record }) => !record);
  }

  /** The real shell may have changed files under a leader's attempts. */
  recheckAllOf(leader: LeaderId): void {
    this.recheck((tracked) => tracked.leader === leader);
  }

  private recheck(isChosen: (tracked: Tracked) => boolean): void {
    const { runner, layout } = this.setting;
    const files = filesOfThisMoment();
    for (const tracked of [...this.tracked.values()].filter(isChosen)) {
      const { request } = tracked;
      runner.poll(request.id);
      this.guard(tracked, () => {
        const seen = tracked.record ?? runner.soFar(request.id);
        if (!seen || tracked.commit) return;
        checkSoFar(seen.observations, realWorld(layout, this.ledger.commitsUnder(request), files));
      });
    }
  }

  /** Attempts that did not foresee the pause start again now, and not only at their turn. */
  notePause(leader: LeaderId, untilNs: bigint): void {
    if (untilNs <= (this.pausedUntilNs.get(leader) ?? 0n)) return;
    this.pausedUntilNs.set(leader, untilNs);
    for (const tracked of [...this.tracked.values()]) {
      const { request, record, commit } = tracked;
      if (tracked.leader !== leader || commit || request.watchesClock) continue;
      const begun = record ?? this.setting.runner.soFar(request.id);
      if (begun) this.guard(tracked, () => checkClock(begun.startedNs, untilNs));
    }
  }

  forgetPause(leader: LeaderId): void {
    this.pausedUntilNs.delete(leader);
  }

  /** Answers with the event "valid" or "failed". `state` is the real shell's. */
  validate(id: AttemptId, state: ShellState, workMs: number): void {
    const tracked = this.tracked.get(id);
    const record = tracked?.record;
    if (!tracked || !record) return this.fail(id, fault('it has not finished').cause);
    const { commitDelay, cache, remote, evidence } = this.setting;
    const delayMs = commitDelay.delayMs(record);
    const prepare = (miss?: Reason): void =>
      this.guard(tracked, () => this.prepare(tracked, record, state, miss));
    if (delayMs === 0 && !cache && !remote && !needsEvidence(record.observations)) return prepare();
    const waitAndCompare = async (): Promise<Reason | undefined> => {
      if (cache) patchHeaders(record, this.worldOf(tracked));
      const miss = await cache?.prepare(id, state, workMs);
      if (delayMs > 0) await sleep(delayMs);
      if (this.isWanted(tracked)) await evidence.check(record.observations);
      await remote?.confirm(id);
      return miss;
    };
    waitAndCompare().then(prepare, (error) => this.fail(id, causeOf(error)));
  }

  private worldOf({ request }: Tracked): World {
    return realWorld(this.setting.layout, this.ledger.commitsUnder(request));
  }

  private prepare(tracked: Tracked, record: AttemptRecord, state: ShellState, miss?: Reason): void {
    const turn: Turn = {
      nowMs: Date.now(),
      umask: Number(state.get('umask')),
      outputs: outputsOf(state),
      hasBackgroundJobs: hasBackgroundJobs(state),
      pausedUntilNs: this.pausedUntilNs.get(tracked.leader) ?? 0n,
    };
    const world = this.worldOf(tracked);
    tracked.commit = { effects: record.shell.effects, plan: prepareCommit(record, turn, world) };
    this.setting.post({ type: 'valid', leader: tracked.leader, attempt: record.id, miss });
  }

  noteCommitted(id: AttemptId, stamps: ReadonlyMap<string, string>): void {
    const layer = this.tracked.get(id)?.record?.layer;
    if (layer) this.ledger.noteCommit(layer, stamps);
    this.setting.cache?.noteCommit(id, stamps);
  }
}
