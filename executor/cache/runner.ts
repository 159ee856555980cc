/**
 * The runner of --cache. It answers a request from the store if it can, and else passes it on to
 * another runner, whose record it stores when that has been committed.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';

import { keepNewest } from '../../common/collections';
import { causeOf, Discard, type DiscardCause } from '../../common/discard';
import type { Reason } from '../../common/events';
import { MILLISECOND_NS } from '../../common/file-info';
import { childOf } from '../../common/paths';
import type { ShellState } from '../../common/shell-state';
import { SLOW_MS, SMALLEST_SURELY_STAMPED } from '../../common/thresholds';
import { moveToTrash } from '../../overlay-sandbox/trash';
import { KEY_ENDED_INPUTS, KEY_UNCACHED, REMEMBERS_OTHER_PLACE } from '../../protocol/schema/reuse';
import { inspect } from '../../system/real-files';
import type { AttemptRecord } from '../attempt/record';
import type { AttemptId, AttemptRequest } from '../attempt/request';
import type { Read, Runner, RunnerEvent, RunnerListener } from '../attempt/runner';
import { Digests, hasWeakStamp } from './digests';
import { Draft } from './draft';
import { objectionInScripts, objectionTo } from './eligibility';
import { isWorthHashing } from './facts';
import { type Hit, Lookup, type LookupSetting } from './lookup';
import { folderOfRevival } from './revival';
import { scriptsReadBy } from './samples';
import { DEFAULT_CACHE_LIMIT, Store } from './store';

const MOST_QUICK_ANSWERS = 256;
const NO_APPENDS = { appended: new Set<string>(), misusedStandIn: undefined };

export interface CacheSetting extends Pick<LookupSetting, 'layout' | 'evidence'> {
  folder: string;
  limit: number | undefined;
  /** A command that takes less is not worth its place. */
  leastWorkMs: number;
  script: string;
  runStartedMs: number;
  /** The runner for what the store cannot answer. Its events have to come to `hear`. */
  inner: Runner;
  tell: RunnerListener;
}

interface Tracked {
  request: AttemptRequest;
  isPassedOn: boolean;
  isPaused: boolean;
  hit?: Hit;
  /** Why it is not reused, or else why it is not stored. */
  miss?: Reason;
  record?: AttemptRecord;
  draft?: Draft;
}

function readsOf({ observations }: AttemptRecord): Read[] {
  return [...observations].flatMap(([path, { use, change, listing, selection }]) => {
    const provider = change?.incidental ? undefined : change?.attempt;
    const names = { path: childOf(path, ''), provider: undefined };
    return [
      ...(use === 'read' ? [{ path, provider }] : []),
      ...(listing ? [names] : []),
      ...(selection?.only ?? []).map((only) => ({ ...names, only })),
    ];
  });
}

export class CacheRunner implements Runner {
  private readonly store: Store;
  private readonly digests: Digests;
  private readonly tracked = new Map<AttemptId, Tracked>();
  private readonly quickAnswers = new Map<AttemptId, readonly number[]>();
  /** Released hits, whose folders a running attempt may still have mounted. */
  private readonly spent = new Set<AttemptId>();

  constructor(private readonly setting: CacheSetting) {
    const { folder, limit = DEFAULT_CACHE_LIMIT, script, layout } = setting;
    this.store = new Store(folder, limit, script);
    this.digests = new Digests(this.store, layout.runDir);
  }

  start(request: AttemptRequest): void {
    const tracked: Tracked = { request, isPassedOn: false, isPaused: false };
    this.tracked.set(request.id, tracked);
    this.lookUp(tracked).catch((error) => this.fail(tracked, causeOf(error)));
  }

  private async lookUp(tracked: Tracked): Promise<void> {
    const { request } = tracked;
    if (request.state.has(KEY_UNCACHED)) return this.passOn(tracked);
    // The caller is in the middle of its own work.
    await nextTurn();
    const { store, digests } = this;
    const answer = await new Lookup(request, { ...this.setting, store, digests }).answer();
    if (!this.tracked.has(request.id)) return void this.spent.add(request.id);
    // The real shell asks for a seed only when what the cache had was of no use.
    const mayReuse = !request.isAtTurn || request.seed === undefined;
    if (answer.kind === 'hit' && mayReuse) return this.deliver(tracked, answer);
    tracked.miss = answer.kind === 'miss' ? answer.reason : { kind: 'unfit' };
    if (request.seed !== undefined) return this.passOn(tracked);
    const quickRows = answer.kind === 'miss' ? answer.quickRows : [];
    keepNewest(this.quickAnswers.set(request.id, quickRows), MOST_QUICK_ANSWERS);
    throw new Discard({ kind: 'unstored', isQuick: quickRows.length > 0 });
  }

  /** The command that this lookup called quick has proved slow, so the next run is to trace it. */
  noteSlowRun(id: AttemptId): void {
    for (const row of this.quickAnswers.get(id) ?? []) this.store.remove(row);
  }

  private passOn(tracked: Tracked): void {
    const { inner } = this.setting;
    inner.start(tracked.request);
    tracked.isPassedOn = true;
    if (tracked.isPaused) inner.setPaused(tracked.request.id, true);
  }

  private deliver(tracked: Tracked, hit: Hit): void {
    const { record } = hit;
    const { tell } = this.setting;
    const doings = { calls: 0, writes: [], hasOutput: false, isIdle: false, isPolling: false };
    const progress = { ...doings, reads: readsOf(record) };
    tracked.hit = hit;
    tell({ type: 'progress', attempt: record.id, progress, appends: NO_APPENDS });
    tell({ type: 'finished', attempt: record.id, record });
  }

  private fail({ request: { id } }: Tracked, cause: DiscardCause): void {
    this.setting.tell({ type: 'failed', attempt: id, cause, appends: NO_APPENDS });
  }

  /** Takes the events of the inner runner. */
  hear(event: RunnerEvent): void {
    const tracked = this.tracked.get(event.attempt);
    if (tracked?.miss && event.type === 'progress') this.hashAhead(event.attempt);
    if (tracked?.miss && event.type === 'finished') this.beginDraft(tracked, event.record);
    this.setting.tell(event);
  }

  /** Large inputs are read beside the command, and not after it. */
  private hashAhead(id: AttemptId): void {
    const { startedNs, observations } = this.setting.inner.soFar(id) ?? {};
    if (startedNs === undefined || !observations) return;
    const ageMs = Date.now() - Number(startedNs / MILLISECOND_NS);
    if (ageMs < 2 * SLOW_MS) return;
    for (const [path, { wasRead, info, change, network }] of observations) {
      if (!wasRead || !info || change || network || info.size < SMALLEST_SURELY_STAMPED) continue;
      const isDue = isWorthHashing(info, ageMs) && !hasWeakStamp(info);
      if (isDue) this.digests.of(path, info).catch(() => undefined);
    }
  }

  private beginDraft(tracked: Tracked, record: AttemptRecord): void {
    const { store, digests } = this;
    tracked.record = record;
    tracked.draft = new Draft(tracked.request, record, { ...this.setting, store, digests });
    if (objectionTo(record) === undefined) tracked.draft.begin();
  }

  /**
   * At an attempt's turn, before it is validated. `state` is the real shell's. Resolves to why it
   * has had to run, if it has. Throws a Discard.
   */
  async prepare(id: AttemptId, state: ShellState, workMs: number): Promise<Reason | undefined> {
    const { hit, draft, record, miss } = this.tracked.get(id) ?? {};
    if (hit) this.checkInputs(hit.record, state);
    if (!draft || !record) return undefined;
    if (workMs < this.setting.leastWorkMs) {
      draft.completeAsQuick();
      return miss;
    }
    const scripts = scriptsReadBy(record);
    const objection = objectionInScripts(scripts) ?? objectionTo(record);
    if (objection !== undefined) return { kind: 'unstorable', detail: objection };
    try {
      await draft.complete(workMs, scripts.values());
      return draft.lacksRoom && miss?.kind !== 'changed-file' ? { kind: 'no-room' } : miss;
    } catch {
      return { kind: 'unstorable', detail: 'uses a file that hs could not read' };
    }
  }

  /** The commit would find this too, but the command would then run untraced. */
  private checkInputs({ assumptions }: AttemptRecord, state: ShellState): void {
    const ended = state.get(KEY_ENDED_INPUTS)?.split(' ') ?? [];
    const isUnmet = assumptions.inputs.some(
      ({ fd, state: premise }) => premise === 'ended' && !ended.includes(String(fd)),
    );
    if (isUnmet) throw new Discard({ kind: 'setup', detail: 'has input that it did not have' });
  }

  /** `stamps` are those of the real files just after the commit, by path. */
  noteCommit(id: AttemptId, stamps: ReadonlyMap<string, string>): void {
    const { hit, draft, record = hit?.record } = this.tracked.get(id) ?? {};
    for (const { path, change } of record?.entries ?? []) {
      const [content, stamp] = [(hit ?? draft)?.files.get(path), stamps.get(path)];
      if (!content || stamp === undefined || change.appendedFrom !== undefined) continue;
      const info = content.size >= SMALLEST_SURELY_STAMPED ? inspect(path) : undefined;
      if (info && !hasWeakStamp(info)) this.digests.note(path, stamp, content.digest);
    }
    if (hit) this.store.noteUse(hit.row);
    draft?.publish();
  }

  /** For this reason the real shell would refuse it in every run, and never store a better one. */
  noteRefusal(id: AttemptId, detail: string): void {
    const hit = this.tracked.get(id)?.hit;
    if (hit && detail.startsWith(REMEMBERS_OTHER_PLACE)) this.store.remove(hit.row);
  }

  setPaused(id: AttemptId, isPaused: boolean): void {
    const tracked = this.tracked.get(id);
    if (tracked) tracked.isPaused = isPaused;
    if (tracked?.isPassedOn) this.setting.inner.setPaused(id, isPaused);
  }

  poll(id: AttemptId): void {
    this.setting.inner.poll(id);
  }

  soFar(id: AttemptId): ReturnType<Runner['soFar']> {
    return this.setting.inner.soFar(id);
  }

  release(id: AttemptId): void {
    const tracked = this.tracked.get(id);
    this.tracked.delete(id);
    tracked?.draft?.drop();
    if (!tracked || tracked.isPassedOn) return this.setting.inner.release(id);
    this.spent.add(id);
    this.setting.tell({ type: 'dead', attempt: id });
  }

  /** Throws away the folders of released hits, unless an attempt may still read them. */
  sweep(): void {
    const unfinished = [...this.tracked.values()].filter(({ hit, record }) => !hit && !record);
    const inUse = new Set(
      unfinished.flatMap(({ request }) => request.layers.map(({ attempt }) => attempt)),
    );
    for (const id of this.spent) {
      if (inUse.has(id)) continue;
      this.spent.delete(id);
      moveToTrash(this.setting.layout.runDir, folderOfRevival(id));
    }
  }

  /** Returns what has gone wrong with the store, if anything has. */
  close(): string | undefined {
    this.store.close();
    return this.store.fault;
  }
}
