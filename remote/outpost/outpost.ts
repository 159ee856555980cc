/** Runs the daemon's attempts on this host, through the same runner as the daemon's own. */
import { causeOf, type DiscardCause } from '../../common/discard';
import { MILLISECOND_NS } from '../../common/file-info';
import { folderOf } from '../../common/shell-state';
import { Gates } from '../../daemon/gates';
import { Load } from '../../daemon/load';
import { Ticker } from '../../daemon/ticker';
import type { Layer } from '../../executor/attempt/layer';
import type { AttemptRecord } from '../../executor/attempt/record';
import { type AttemptId, type AttemptRequest, inputsOf } from '../../executor/attempt/request';
import type { AppendFindings, RunnerEvent } from '../../executor/attempt/runner';
import { ContentEvidence } from '../../executor/content-evidence';
import { LocalRunner } from '../../executor/local/runner';
import { filesOfThisMoment, realWorld } from '../../executor/real-world';
import { checkSoFar } from '../../executor/validate/observations';
import { Layout } from '../../overlay-sandbox/layout';
import type { Greeting } from '../../protocol/schema/greeting';
import type { Peer } from '../../system/transport';
import { CarryError } from '../carrier';
import { ownGroups } from '../host-facts';
import type { AttemptNews, RemoteStart, Welcome } from '../messages';
import { Replica } from '../replicas';
import { Guest } from './guest';
import { stageRecord } from './staging';

const TICKS_PER_RECHECK = 8;
const UNUSED_REPLICA_MS = 20_000;
/** Only the daemon knows what has become of the layers. */
const ALL_PENDING = { isPending: () => true, stampOf: () => undefined };

interface Hosted {
  guest: Guest;
  replicas: readonly Replica[];
  appends: AppendFindings;
  hasStarted: boolean;
  isPaused: boolean;
}

export class Outpost {
  private readonly layout: Layout;
  private readonly load: Load;
  private readonly runner: LocalRunner;
  private readonly gates: Gates;
  private readonly hosted = new Map<AttemptId, Hosted>();
  /** By the folder that the layer has on the daemon's host. */
  private readonly replicas = new Map<string, Replica>();
  private readonly lastUses = new Map<Replica, number>();
  private readonly ticker = new Ticker(() => this.tick());
  private tickCount = 0;

  constructor(
    runDir: string,
    cores: number,
    private readonly welcome: Welcome,
    private readonly tell: (news: AttemptNews) => void,
  ) {
    this.layout = new Layout(runDir, !welcome.usesStrace);
    this.layout.shareNothing();
    this.load = new Load(cores);
    this.runner = new LocalRunner(
      {
        layout: this.layout,
        evidence: new ContentEvidence(),
        outputLimit: welcome.outputLimit,
        canWatchClock: !welcome.usesStrace,
        isIdle: (pid) => this.load.isIdle(pid),
        activityOf: (pid) => this.load.activityOf(pid),
        tell: (event) => this.hear(event),
      },
      (seed, order) => this.hosted.get(seed)?.guest.start(order),
      () => undefined,
    );
    this.gates = new Gates(this.layout, (attempt, call) => this.runner.admit(attempt, call));
    this.ticker.start();
  }

  greet(peer: Peer, caller: Greeting): void {
    const guest = caller.kind === 'guest' ? this.hosted.get(caller.attempt)?.guest : undefined;
    if (caller.kind === 'guest' && guest) guest.greet(peer, caller);
    else if (caller.kind === 'keeper') this.runner.greetKeeper(peer, caller);
    else if (caller.kind === 'gate') this.gates.greet(peer, caller);
    else peer.close();
  }

  start(start: RemoteStart): void {
    const { id, state } = start.request;
    const { runDir } = this.layout;
    const hosted: Hosted = {
      guest: new Guest(this.welcome.bash, { attempt: id, runDir, parcel: start.parcel }, state),
      replicas: [],
      appends: { appended: new Set(), misusedStandIn: undefined },
      hasStarted: false,
      isPaused: false,
    };
    this.hosted.set(id, hosted);
    const realSinceNs =
      start.realAgeMs === undefined
        ? undefined
        : BigInt(Math.floor(Date.now() - start.realAgeMs)) * MILLISECOND_NS;
    const lacksGroups = this.welcome.groups.some((gid) => !ownGroups().includes(gid));
    const asSeenHere = { seed: id, realSinceNs, lacksGroups };
    Promise.all([this.layersFor(start, hosted), hosted.guest.ready])
      .then(([layers]) => this.run({ ...start.request, ...asSeenHere, layers }, hosted))
      .catch((error) => this.fail(id, this.causeOfStart(error)));
  }

  /** A commit moves files out of the stage, and the next attempt then needs no such layer. */
  private causeOfStart(error: unknown): DiscardCause {
    if (!(error instanceof CarryError)) return causeOf(error);
    return { kind: 'host', how: 'lost', detail: 'the files that it needs could not be fetched' };
  }

  private async layersFor(start: RemoteStart, hosted: Hosted): Promise<Layer[]> {
    const { request, roots, cargoes } = start;
    const { layout } = this;
    const named = [folderOf(request.state), ...inputsOf(request.state), ...request.namedFiles];
    await this.gates.awaitServers([...named, ...roots]);
    for (const path of named) if (layout.isOnNetwork(path)) layout.show(path);
    for (const root of roots) if (layout.rootOf(root) === undefined) layout.allowWrites(root);
    const replicas = request.layers.map((layer) => this.replicaOf(layer));
    hosted.replicas = replicas;
    await Promise.all(
      replicas.map((replica, index) => replica.provide(cargoes[index] ?? new Map())),
    ).catch((error: unknown) => {
      for (const { folder } of request.layers) this.replicas.delete(folder);
      throw error;
    });
    return replicas.map((replica) => replica.layer(true));
  }

  private replicaOf(layer: Layer): Replica {
    const known = this.replicas.get(layer.folder);
    const replica = known?.isCurrent ? known : new Replica(layer, this.layout);
    this.replicas.set(layer.folder, replica);
    this.lastUses.set(replica, performance.now());
    return replica;
  }

  private run(request: AttemptRequest, hosted: Hosted): void {
    if (!this.hosted.has(request.id)) return;
    if (!hosted.replicas.every(({ isCurrent }) => isCurrent)) {
      return this.fail(request.id, { kind: 'setup', detail: 'needs another overlay' });
    }
    this.runner.start(request);
    hosted.hasStarted = true;
    if (hosted.isPaused) this.runner.setPaused(request.id, true);
    this.ticker.hurry();
  }

  setPaused(id: AttemptId, isPaused: boolean): void {
    const hosted = this.hosted.get(id);
    if (hosted) hosted.isPaused = isPaused;
    if (hosted?.hasStarted) this.runner.setPaused(id, isPaused);
  }

  release(id: AttemptId): void {
    this.hosted.get(id)?.guest.dismiss();
    if (this.hosted.delete(id)) this.runner.release(id);
  }

  private hear(event: RunnerEvent): void {
    const hosted = this.hosted.get(event.attempt);
    if (!hosted || event.type === 'dead') return;
    if (event.type === 'finished') {
      this.finish(event.record, hosted).catch((error) => this.fail(event.attempt, causeOf(error)));
      return;
    }
    hosted.appends = event.appends;
    if (event.type === 'failed') this.fail(event.attempt, event.cause);
    else this.tell(event);
  }

  private async finish(record: AttemptRecord, { guest }: Hosted): Promise<void> {
    const { id: attempt } = record;
    const misfit = guest.misfit(record.shell.uses);
    if (misfit) throw misfit;
    const point = [...this.layout.changedMounts()].find((path) => record.observations.has(path));
    if (point !== undefined) return this.fail(attempt, { kind: 'stale', path: point });
    await stageRecord(record, this.welcome.stage);
    if (this.hosted.has(attempt)) this.tell({ type: 'finished', attempt, record });
    this.release(attempt);
  }

  private fail(attempt: AttemptId, cause: DiscardCause): void {
    const hosted = this.hosted.get(attempt);
    if (!hosted) return;
    const { observations = new Map() } = this.runner.soFar(attempt) ?? {};
    const { writableRoots: roots } = this.layout;
    this.tell({ type: 'failed', attempt, cause, appends: hosted.appends, observations, roots });
    this.release(attempt);
  }

  private tick(): void {
    const running = this.runner.running();
    const keepers = running.flatMap(({ recorder, isPaused }) =>
      recorder && !isPaused ? recorder.keeper.pid : [],
    );
    this.load.sample(keepers, false, () => 1);
    for (const { request } of running) this.runner.poll(request.id);
    if (running.some(({ isTracingHard }) => isTracingHard)) this.ticker.hurry();
    this.runner.checkStarts();
    this.runner.sweep();
    if (++this.tickCount % TICKS_PER_RECHECK !== 0) return;
    this.recheck();
    this.sweepReplicas();
  }

  /** The real shell may have changed the files of a running attempt. */
  private recheck(): void {
    const world = realWorld(this.layout, ALL_PENDING, filesOfThisMoment());
    for (const { request, recorder } of this.runner.running()) {
      try {
        if (recorder) checkSoFar(recorder.footprint.tree.observations, world);
      } catch (error) {
        this.fail(request.id, causeOf(error));
      }
    }
  }

  private sweepReplicas(): void {
    const now = performance.now();
    for (const { replicas } of this.hosted.values()) {
      for (const replica of replicas) this.lastUses.set(replica, now);
    }
    for (const [replica, usedAt] of this.lastUses) {
      if (now - usedAt < UNUSED_REPLICA_MS) continue;
      this.lastUses.delete(replica);
      replica.remove();
    }
    for (const [folder, replica] of this.replicas) {
      if (!this.lastUses.has(replica)) this.replicas.delete(folder);
    }
  }
}
