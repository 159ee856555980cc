/**
 * The runner of --slurm and --ssh. It sends a request to the host that it names, and passes any
 * other on to the local runner.
 */
import { rmSync } from 'node:fs';

import { causeOf } from '../common/discard';
import type { Layer } from '../executor/attempt/layer';
import type { AttemptId, AttemptRequest } from '../executor/attempt/request';
import type { Runner, RunnerEvent, RunnerListener } from '../executor/attempt/runner';
import type { HostOffer } from '../scheduler/messages';
import { nativePath } from '../system/real-files';
import { RemoteAttempt } from './attempt';
import { Appetites, pathsToCarry } from './cargo';
import { type Cluster, type ClusterSetting, openCluster } from './cluster';
import type { Host } from './hosts/host';
import type { Demand } from './hosts/source';
import type { Replica } from './replicas';

const MOST_FAULTS = 4;
const NO_APPENDS = { appended: new Set<string>(), misusedStandIn: undefined };

export interface RemoteRunnerSetting extends ClusterSetting {
  /** Its events have to come to `hear`. */
  local: Runner;
  askForParcel: (seed: number, attempt: AttemptId) => void;
  offer: (hosts: HostOffer[]) => void;
  tell: RunnerListener;
  log: (text: string) => void;
}

interface Tracked {
  request: AttemptRequest;
  remote?: RemoteAttempt;
  /** Set while a local attempt waits for the content of hollow files. */
  waiting?: { isPaused: boolean };
  hasFinished?: boolean;
}

export class RemoteRunner implements Runner {
  private readonly tracked = new Map<AttemptId, Tracked>();
  /** Released attempts, with the replica of their layer. A running attempt may still need it. */
  private readonly spent = new Map<AttemptId, Replica | undefined>();
  private readonly appetites = new Appetites();
  private readonly faults = new Set<string>();
  private cluster: Cluster | 'unopened' | 'opening' | 'closed' = 'unopened';
  private demand: Demand = { slots: 0, cores: 1 };

  constructor(private readonly setting: RemoteRunnerSetting) {}

  private get open(): Cluster | undefined {
    return typeof this.cluster === 'object' ? this.cluster : undefined;
  }

  want(demand: Demand): void {
    this.demand = demand;
    this.open?.pool.want(demand);
    if (this.cluster !== 'unopened' || demand.slots === 0) return;
    this.cluster = 'opening';
    openCluster(this.setting, {
      hear: (news) => this.tracked.get(news.attempt)?.remote?.hear(news),
      isBusy: (host) => this.attemptsOn(host).length > 0,
      hasChanged: () => this.offerHosts(),
      hasLost: (host, why) => this.onLoss(host, why),
      lacksSource: (why) => this.noteFault(why),
    }).then(
      (cluster) => this.onOpen(cluster),
      (error: Error) => this.noteFault(error.message),
    );
  }

  private onOpen(cluster: Cluster): void {
    if (this.cluster !== 'opening') return;
    this.cluster = cluster;
    // It has been opened for some demand, however brief.
    cluster.pool.want({ slots: 1, cores: 1 });
    cluster.pool.want(this.demand);
  }

  private offerHosts(): void {
    const hosts = this.open?.pool.ready() ?? [];
    this.setting.offer(
      hosts.map(({ id, name, slots, memory, launch }) => ({
        id,
        name,
        slots,
        memory,
        near: launch.near,
      })),
    );
  }

  private attemptsOn(host: Host): RemoteAttempt[] {
    return [...this.tracked.values()].flatMap(({ remote }) =>
      remote?.host === host && remote.state !== 'ended' ? remote : [],
    );
  }

  private noteFault(why: string): void {
    this.setting.log(`host lost: ${why}`);
    if (this.faults.size < MOST_FAULTS) this.faults.add(why);
  }

  private onLoss(host: Host, why: string): void {
    this.noteFault(why);
    for (const attempt of this.attemptsOn(host)) attempt.loseHost();
  }

  start(request: AttemptRequest): void {
    const { id, seed } = request;
    const tracked: Tracked = { request };
    this.tracked.set(id, tracked);
    const host = this.open?.pool.ready().find((ready) => ready.id === request.host);
    if (!host || !this.open || seed === undefined) return this.startHere(tracked);
    const { layout, askForParcel } = this.setting;
    const { appetites, open } = this;
    const tell: RunnerListener = (event) => this.hear(event);
    tracked.remote = new RemoteAttempt(request, host, {
      layout,
      stage: open.stage,
      appetites,
      tell,
    });
    askForParcel(seed, id);
  }

  private startHere(tracked: Tracked): void {
    const { request } = tracked;
    const wish = this.appetites.wishOf(request);
    const replicas = request.layers.map(
      ({ attempt }) => this.tracked.get(attempt)?.remote?.replica,
    );
    const fillings = request.layers.flatMap((layer, index) => {
      const replica = replicas[index];
      const paths = replica ? pathsToCarry(layer, wish) : [];
      const cargo = new Map(paths.map((path) => [path, layer.changes.get(path)?.source ?? '']));
      return replica?.lacksAny(cargo) ? replica.provide(cargo) : [];
    });
    const begin = (): void => {
      const { local } = this.setting;
      const { waiting } = tracked;
      const layers = request.layers.map(
        (layer, index): Layer => replicas[index]?.layer(false) ?? layer,
      );
      if (!this.tracked.has(request.id)) return;
      tracked.waiting = undefined;
      local.start({ ...request, layers, host: undefined });
      if (waiting?.isPaused) local.setPaused(request.id, true);
    };
    if (fillings.length === 0) return begin();
    tracked.waiting = { isPaused: false };
    // A file that stays hollow ends the attempt only if it is used.
    Promise.allSettled(fillings)
      .then(begin)
      .catch((error) =>
        this.hear({
          type: 'failed',
          attempt: request.id,
          cause: causeOf(error),
          appends: NO_APPENDS,
        }),
      );
  }

  takeParcel(id: AttemptId, parcel: string, obstacle: string): void {
    this.tracked.get(id)?.remote?.takeParcel(parcel, obstacle);
  }

  /** At an attempt's turn. Undefined if there is nothing to ask. Rejects with a Discard. */
  confirm(id: AttemptId): Promise<void> | undefined {
    return this.tracked.get(id)?.remote?.confirm();
  }

  /** Takes the events of the local runner, and those of remote attempts. */
  hear(event: RunnerEvent): void {
    const tracked = this.tracked.get(event.attempt);
    if (tracked && event.type === 'finished') tracked.hasFinished = true;
    const cause = event.type === 'failed' ? event.cause : undefined;
    if (tracked && cause?.kind === 'setup' && cause.hollowFile !== undefined) {
      this.appetites.noteMiss(tracked.request, cause.hollowFile);
    }
    this.setting.tell(event);
  }

  setPaused(id: AttemptId, isPaused: boolean): void {
    const { remote, waiting } = this.tracked.get(id) ?? {};
    if (remote) remote.setPaused(isPaused);
    else if (waiting) waiting.isPaused = isPaused;
    else this.setting.local.setPaused(id, isPaused);
  }

  /** An outpost reports of its own accord. */
  poll(id: AttemptId): void {
    this.setting.local.poll(id);
  }

  /** An outpost checks the observations of its attempts itself. */
  soFar(id: AttemptId): ReturnType<Runner['soFar']> {
    const { startedNs } = this.tracked.get(id)?.remote ?? {};
    if (startedNs === undefined) return this.setting.local.soFar(id);
    return { startedNs, observations: new Map() };
  }

  release(id: AttemptId): void {
    const { remote, waiting } = this.tracked.get(id) ?? {};
    this.tracked.delete(id);
    remote?.release();
    this.spent.set(id, remote?.replica);
    if (remote ?? waiting) this.setting.tell({ type: 'dead', attempt: id });
    else this.setting.local.release(id);
  }

  tick(): void {
    const unfinished = [...this.tracked.values()].filter(({ hasFinished }) => !hasFinished);
    for (const { remote } of unfinished) remote?.checkStart();
    const inUse = new Set(
      unfinished.flatMap(({ request }) => request.layers.map(({ attempt }) => attempt)),
    );
    for (const [id, replica] of this.spent) {
      if (inUse.has(id)) continue;
      this.spent.delete(id);
      replica?.remove();
      this.open?.stage.clear(id);
    }
    this.open?.pool.tick();
  }

  /** Returns what has gone wrong with hosts. */
  close(): string[] {
    const { open } = this;
    this.cluster = 'closed';
    open?.pool.close();
    try {
      if (open) rmSync(nativePath(open.stage.path), { recursive: true, force: true });
    } catch {
      // An outpost is still writing. The supervisor tries again.
    }
    return [...this.faults];
  }
}
