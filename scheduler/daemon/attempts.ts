/** Carries out the scheduler's orders for attempts, and turns what their keepers say into events. */
import { renameSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

import { Attempt, parseEnding } from '../../executor/attempt';
import { Discard, type DiscardCause } from '../../executor/discard';
import { isProvisional, type Layer } from '../../executor/layer';
import { ContentEvidence } from '../../executor/content-evidence';
import { checkSoFar } from '../../executor/validation';
import type { Layout } from '../../overlay-sandbox/layout';
import { type FileInfo, inspect } from '../../overlay-sandbox/real-files';
import { decode, decodePairs, type Field } from '../../protocol/wire';
import type { Action, AttemptId, LeaderId, NamedPaths } from '../messages';
import { hasJobs, type ShellState } from '../shell-state';
import { Appends } from './appends';
import type { Post } from './daemon';
import type { Judge } from './gates';
import type { DaemonOptions } from './options';
import type { Pacing } from './pacing';
import type { Peer } from './transport';

/** Each attempt's processes get numbers from a range of their own, so that names made from $$ do not collide. */
const PID_STRIDE = 101;
const LOWEST_PID = 1000;
const PID_RANGE = 31000;
/** As overlay-sandbox/syscall_filter.h has it. */
const READS_THE_CLOCK = 'reads the time of day';

export interface Tracked {
  attempt: Attempt;
  leader: LeaderId;
  node: number;
  paths: NamedPaths;
  keeper: Peer | undefined;
  orderedAt: number;
  hasOutput: boolean;
  paused: boolean;
  writesReported: number;
  /** The scheduler is done with it. Its folder stays while a keeper or a running attempt uses it. */
  released: boolean;
  keeperGone: boolean;
  plan?: Field[];
}

const causeOf = (error: unknown): DiscardCause => (error instanceof Discard ? error.cause : { kind: 'fault', detail: String(error) });

export class Attempts {
  readonly tracked = new Map<AttemptId, Tracked>();
  /** When the real shell last finished a pause. */
  private pausedUntilNs = 0n;
  private readonly evidence = new ContentEvidence();
  private readonly appendsByNode = new Map<number, Appends>();

  constructor(
    private readonly layout: Layout,
    private readonly options: DaemonOptions,
    readonly pacing: Pacing,
    private readonly post: Post,
    private readonly isIdle: (pid: number) => boolean,
  ) {}

  running(): Tracked[] {
    return [...this.tracked.values()].filter(({ attempt, released }) => !attempt.ended && !released);
  }

  /** A layer made before an overlay was added inside one of its own would not show there. */
  layers(ids: readonly AttemptId[]): Layer[] {
    return ids.flatMap((id) => {
      const { ended, surroundings } = this.tracked.get(id)?.attempt ?? {};
      const isWhole = (path: string): boolean => this.layout.rootOf(path) === this.layout.rootOf(path, surroundings?.rootCount);
      const isCurrent = surroundings?.rootCount === this.layout.writableRoots.length;
      return ended && (isCurrent || [...ended.outcome.layer.changes.keys()].every(isWhole)) ? ended.outcome.layer : [];
    });
  }

  private appendsOf(node: number): Appends {
    const appends = this.appendsByNode.get(node) ?? new Appends();
    this.appendsByNode.set(node, appends);
    return appends;
  }

  /** Returns the order for the seed. */
  start({ attempt: id, leader, node, state, paths, layers: layerIds, realSince, filled, hasSleep, hasRunningJobs }: Extract<Action, { type: 'start' }>): Field[] {
    const layers = this.layers(layerIds);
    const inputs = decode(state.get('!inputs') ?? '');
    const appendTargets = this.appendsOf(node.source.node).standIns(paths, inputs, filled, this.layout);
    const realSinceNs = realSince === undefined ? undefined : BigInt(Math.floor(realSince * 1000)) * 1000n;
    const attempt = new Attempt({ id, text: node.source.text, folder: state.get('directory') ?? '/', inputs, layers, appendTargets, realSinceNs, overlapSleep: this.options.overlapSleep || node.isJob === true, watchesClock: hasSleep, hasRunningJobs }, this.layout, this.evidence);
    const untouched = { keeper: undefined, hasOutput: false, paused: false, writesReported: 0, released: false, keeperGone: false };
    this.tracked.set(id, { attempt, leader, node: node.source.node, paths, orderedAt: performance.now(), ...untouched });
    const blindWrites = node.writes.flatMap(({ name, how }) => [name, how]);
    const firstPid = LOWEST_PID + ((process.pid + id * PID_STRIDE) % PID_RANGE);
    const gate = [this.layout.gatedFolders, attempt.beginsOnNetwork, hasSleep];
    return ['attempt', blindWrites, id, attempt.mounts(), [...appendTargets].flat(), firstPid, this.options.limits.output, ...gate];
  }

  greet(peer: Peer, [id, pid, startedNs]: readonly string[]): void {
    const tracked = this.tracked.get(Number(id));
    if (!tracked) return peer.close();
    tracked.keeper = peer;
    peer.listener = { message: (fields) => this.hear(tracked, fields), closed: () => this.onKeeperGone(tracked) };
    if (tracked.released) return peer.send(['end']);
    if (tracked.paused) peer.send(['pause']);
    this.guard(tracked, () => {
      // Only the built-in tracer can make a program show that it reads the clock.
      if (tracked.attempt.spec.watchesClock && this.options.usesStrace) throw new Discard({ kind: 'clock' });
      tracked.attempt.begin(Number(pid), BigInt(startedNs ?? 0));
    });
  }

  fail(tracked: Tracked, cause: DiscardCause): void {
    const { appended = [], misusedStandIn } = tracked.attempt.live?.footprint ?? {};
    const known = this.appendsOf(tracked.node);
    if (misusedStandIn !== undefined) known.noteRead(misusedStandIn);
    // The file has grown since, which a stand-in makes harmless.
    const couldStandIn = 'path' in cause && known.allows(cause.path) && [...appended].includes(cause.path);
    if (couldStandIn) known.noteOnlyAppended(cause.path);
    const wasShared = cause.kind === 'stale' && this.layout.unshare(cause.path);
    const failure = couldStandIn || wasShared ? { kind: 'setup' as const, detail: `${wasShared ? 'needs a fresh view of' : 'appends to'} ${cause.path}` } : cause;
    this.post({ type: 'failed', leader: tracked.leader, attempt: tracked.attempt.spec.id, cause: failure });
  }

  /** Any error in following an attempt only costs that attempt. */
  private guard(tracked: Tracked, work: () => void): void {
    try {
      if (!tracked.released) work();
    } catch (error) {
      this.fail(tracked, causeOf(error));
    }
  }

  /** Resolves to whether the attempt is still good. */
  private async guardAsync(tracked: Tracked, work: () => Promise<void>): Promise<boolean> {
    try {
      if (!tracked.released) await work();
      return !tracked.released;
    } catch (error) {
      if (!tracked.released) this.fail(tracked, causeOf(error));
      return false;
    }
  }

  readonly admit: Judge = async (id, pid, call) => {
    const tracked = this.tracked.get(id);
    if (!tracked) return undefined;
    let operations: Field[] = [];
    const isGood = await this.guardAsync(tracked, async () => {
      // The keeper has introduced itself by now, but on another connection.
      while (!tracked.keeper && !tracked.keeperGone) await sleep(1);
      tracked.attempt.follow(true);
      operations = await tracked.attempt.admit(pid, call);
    });
    return isGood ? operations : undefined;
  };

  private hear(tracked: Tracked, [word, ...fields]: string[]): void {
    const { attempt, leader, paths } = tracked;
    const detail = fields[0] ?? '';
    const missedFiles = (): string[] => attempt.missedFiles(new Set([...paths.reads, ...paths.outputs]));
    this.guard(tracked, () => {
      if (word === 'output') tracked.hasOutput = true;
      if (word === 'missing') throw new Discard({ kind: 'missing', paths: [detail] });
      // The trace may show that it went wrong for a reason that will pass.
      if (word === 'barrier' || word === 'ended') this.follow(tracked, true);
      if (detail === 'ends the script' && missedFiles().length > 0) throw new Discard({ kind: 'missing', paths: missedFiles() });
      if (word === 'barrier' && detail === READS_THE_CLOCK) throw new Discard({ kind: 'clock' });
      if (word === 'barrier' || word === 'fault') throw new Discard({ kind: word, detail });
      if (word !== 'ended') return;
      const ending = parseEnding(fields);
      const { layer } = attempt.finish(ending);
      tracked.keeper?.send(['end']);
      const changes = new Map([...layer.changes].flatMap(([path, change]) => (change.incidental ? [] : [[path, isProvisional(change)] as const])));
      this.pacing.note(changes.keys());
      if (attempt.live?.reader.updatesCopy) this.pacing.noteUpdate([]);
      const missed = ending.status === 0 ? [] : missedFiles();
      this.post({ type: 'finished', leader, attempt: attempt.spec.id, result: { ...ending, uses: new Set(ending.uses), changes, missed } });
    });
  }

  /** Rounds of one node that append to one file would wait for each other, so they start again with stand-ins. */
  private noticeSharedLogs(tracked: Tracked): void {
    const known = this.appendsOf(tracked.node);
    for (const path of tracked.attempt.live?.footprint.appended ?? []) {
      if (!known.allows(path, [...tracked.paths.reads, ...tracked.attempt.spec.inputs])) continue;
      const others = [...this.tracked.values()].filter((other) => other !== tracked && other.node === tracked.node && !other.released && other.attempt.live?.footprint.appended.has(path));
      if (others.length === 0 && !known.hasSeen(path)) continue;
      known.noteOnlyAppended(path);
      const cause = { kind: 'setup' as const, detail: `appends to ${path}` };
      for (const other of others) if (!other.plan) this.fail(other, cause);
      throw new Discard(cause);
    }
  }

  private follow(tracked: Tracked, toTheEnd = false): void {
    const { attempt, leader, hasOutput } = tracked;
    if (!attempt.live) return;
    attempt.follow(toTheEnd);
    this.noticeSharedLogs(tracked);
    const { footprint, pid } = attempt.live;
    const writes = footprint.written.size > tracked.writesReported ? [...footprint.written].slice(tracked.writesReported) : [];
    tracked.writesReported = footprint.written.size;
    const progress = { calls: attempt.tracingCost, reads: footprint.view.news.splice(0), writes, hasOutput, isIdle: this.isIdle(pid), isPolling: attempt.isPolling };
    this.post({ type: 'progress', leader, attempt: attempt.spec.id, progress });
  }

  followAll(): void {
    for (const tracked of this.running()) this.guard(tracked, () => this.follow(tracked));
  }

  recheck(isChosen: (tracked: Tracked) => boolean): void {
    const seen = new Map<string, FileInfo | undefined>();
    const look = (path: string): FileInfo | undefined => (seen.has(path) ? seen.get(path) : seen.set(path, inspect(path)).get(path));
    for (const tracked of [...this.tracked.values()].filter(isChosen)) {
      this.guard(tracked, () => {
        if (!tracked.attempt.ended) this.follow(tracked);
        if (tracked.attempt.live && !tracked.plan) checkSoFar(tracked.attempt.live.footprint, look);
      });
    }
  }

  /** Attempts that did not foresee the pause start again now, and not only at their turn. */
  notePause(untilNs: bigint): void {
    if (untilNs <= this.pausedUntilNs) return;
    this.pausedUntilNs = untilNs;
    for (const tracked of [...this.tracked.values()]) {
      if (!tracked.plan) this.guard(tracked, () => this.checkClock(tracked));
    }
  }

  private checkClock({ attempt: { spec, live } }: Tracked): void {
    const mayHaveReadEarly = !spec.watchesClock && live && live.startedNs < this.pausedUntilNs;
    if (mayHaveReadEarly) throw new Discard({ kind: 'clock' });
  }

  validate(id: AttemptId, state: ShellState): void {
    const tracked = this.tracked.get(id);
    const { live, ended } = tracked?.attempt ?? {};
    const delayMs = live && ended ? this.pacing.delayMs(ended.outcome.layer.changes.keys(), Number(ended.endedNs - live.startedNs) / 1e6) : 0;
    if (tracked && (delayMs > 0 || tracked.attempt.needsEvidence)) void this.planLater(tracked, state, delayMs);
    else if (tracked) this.plan(tracked, state);
  }

  private async planLater(tracked: Tracked, state: ShellState, delayMs: number): Promise<void> {
    const { needsEvidence, live } = tracked.attempt;
    const isGood = await this.guardAsync(tracked, async () => {
      if (delayMs > 0) await sleep(delayMs);
      if (needsEvidence && live) await this.evidence.check(live.footprint.view.observations);
    });
    if (isGood) this.plan(tracked, state);
  }

  private plan(tracked: Tracked, state: ShellState): void {
    this.guard(tracked, () => {
      this.checkClock(tracked);
      tracked.plan = tracked.attempt.plan(Number(state.get('umask')), new Map(decodePairs(state.get('!outputs') ?? '')), hasJobs(state));
      this.post({ type: 'valid', leader: tracked.leader, attempt: tracked.attempt.spec.id });
    });
  }

  noteCommitted(id: AttemptId, stamps: string): void {
    const layer = this.tracked.get(id)?.attempt.ended?.outcome.layer;
    if (!layer) return;
    layer.fate = 'committed';
    for (const [path, stamp] of decodePairs(stamps)) Object.assign(layer.changes.get(path) ?? {}, { stamp });
  }

  setPaused(id: AttemptId, paused: boolean): void {
    const tracked = this.tracked.get(id);
    if (tracked) tracked.paused = paused;
    tracked?.keeper?.send([paused ? 'pause' : 'resume']);
  }

  release(id: AttemptId): void {
    const tracked = this.tracked.get(id);
    if (!tracked) return;
    const { attempt } = tracked;
    const layer = attempt.ended?.outcome.layer;
    if (layer?.fate === 'pending') layer.fate = 'discarded';
    tracked.released = true;
    attempt.close();
    if (tracked.keeperGone) this.post({ type: 'dead', attempt: id });
    else tracked.keeper?.send(['end']);
    this.sweep();
  }

  onKeeperGone(tracked: Tracked): void {
    tracked.keeperGone = true;
    if (!tracked.released && !tracked.attempt.ended) this.fail(tracked, { kind: 'fault', detail: 'its sandbox was killed' });
    this.post({ type: 'dead', attempt: tracked.attempt.spec.id });
    this.sweep();
  }

  private sweep(): void {
    const inUse = new Set(this.running().flatMap(({ attempt }) => attempt.spec.layers.map((layer) => layer.attempt)));
    for (const [id, { released, keeperGone }] of this.tracked) {
      if (!released || !keeperGone || inUse.has(id)) continue;
      this.tracked.delete(id);
      this.trash(String(id));
    }
  }

  /** The supervisor empties the trash. */
  trash(folder: string): void {
    const { runDir } = this.layout;
    if (inspect(`${runDir}/${folder}`)) renameSync(`${runDir}/${folder}`, `${runDir}/trash/${folder}`);
  }
}
