/** One attempt on another host, as the daemon sees it. */
import { causeOf, Discard, type DiscardCause } from '../common/discard';
import { MILLISECOND_NS } from '../common/file-info';
import type { Operation } from '../executor/attempt/journal';
import type { Observations } from '../executor/attempt/observation';
import type { AttemptRecord } from '../executor/attempt/record';
import { type AttemptRequest, inputsOf } from '../executor/attempt/request';
import type { AppendFindings, RunnerListener } from '../executor/attempt/runner';
import type { Layout } from '../overlay-sandbox/layout';
import { NEEDS_OWN_HOST } from '../protocol/schema/parcel';
import { type Appetites, pathsToCarry } from './cargo';
import { CarryError } from './carrier';
import { checkMounts, Grounding } from './grounding';
import type { Host } from './hosts/host';
import type { AttemptNews } from './messages';
import { Replica } from './replicas';
import { Seal } from './seal';
import type { Stage } from './stage';

/** A seed answers within milliseconds, unless it has gone. */
const PACKING_PATIENCE_MS = 5000;

export interface RemoteSetting {
  layout: Layout;
  stage: Stage;
  appetites: Appetites;
  tell: RunnerListener;
}

export class RemoteAttempt {
  readonly startedNs = BigInt(Date.now()) * MILLISECOND_NS;
  /** Of its own layer, once it has finished. */
  replica: Replica | undefined;
  state: 'packing' | 'sending' | 'running' | 'returning' | 'ended' = 'packing';
  private grounding: Grounding | undefined;
  private seal: Seal | undefined;
  private isPaused = false;
  private appends: AppendFindings = { appended: new Set(), misusedStandIn: undefined };

  constructor(
    readonly request: AttemptRequest,
    readonly host: Host,
    private readonly setting: RemoteSetting,
  ) {}

  checkStart(): void {
    const ageMs = Date.now() - Number(this.startedNs / MILLISECOND_NS);
    if (this.state !== 'packing' || ageMs < PACKING_PATIENCE_MS) return;
    this.fail({ kind: 'fault', detail: 'its seed has gone' });
  }

  takeParcel(parcel: string, obstacle: string): void {
    if (this.state !== 'packing') return;
    if (obstacle) return this.fail({ kind: 'host', how: 'home', detail: obstacle });
    this.state = 'sending';
    this.send(parcel).catch((error) => this.failWith(error));
  }

  private async send(parcel: string): Promise<void> {
    const { layout, stage, appetites } = this.setting;
    const { request } = this;
    const wish = appetites.wishOf(request);
    const cargoes = await Promise.all(
      request.layers.map((layer) => stage.cargoOf(layer, pathsToCarry(layer, wish))),
    );
    if (this.state !== 'sending') return;
    this.state = 'running';
    const { realSinceNs: sinceNs } = request;
    const realAgeMs =
      sinceNs === undefined ? undefined : Date.now() - Number(sinceNs / MILLISECOND_NS);
    this.host.send({
      type: 'start',
      request,
      cargoes,
      parcel,
      roots: layout.writableRoots,
      realAgeMs,
    });
    if (this.isPaused) this.setPaused(true);
  }

  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    if (this.state === 'running') {
      this.host.send({ type: 'pause', attempt: this.request.id, isPaused });
    }
  }

  release(): void {
    if (this.state === 'running') this.host.send({ type: 'release', attempt: this.request.id });
    this.state = 'ended';
  }

  hear(news: AttemptNews): void {
    if (this.state !== 'running') return;
    if (news.type !== 'finished') this.appends = news.appends;
    if (news.type === 'progress') return this.setting.tell(news);
    this.state = 'returning';
    const ending = news.type === 'finished' ? this.takeRecord(news.record) : this.takeFailure(news);
    ending.catch((error) => this.failWith(error));
  }

  loseHost(): void {
    if (this.state !== 'returning') this.fail(this.host.loss().cause);
  }

  private ground(observations: Observations, journal: readonly Operation[]): Promise<void> {
    const { host, request } = this;
    const visit = { host, observations, journal, inputs: inputsOf(request.state) };
    this.grounding = new Grounding(visit, this.setting.layout);
    return this.grounding.ground();
  }

  /** At its turn. Rejects with a Discard. */
  async confirm(): Promise<void> {
    this.seal?.check();
    await this.grounding?.confirm();
  }

  private async takeRecord(record: AttemptRecord): Promise<void> {
    this.seal = new Seal(record);
    checkMounts(record, this.setting.layout);
    await this.ground(record.observations, record.journal);
    if (this.state === 'ended') return;
    const { layer } = record;
    const replica = new Replica(layer, this.setting.layout);
    this.replica = replica;
    const cargo = await this.setting.stage.cargoOf(layer, pathsToCarry(layer));
    if (layer.changes.size > 0) await replica.provide(cargo);
    if (this.state !== 'returning') return;
    this.state = 'ended';
    const whole = replica.isPartial ? { changes: layer.changes, isUnmountable: true } : {};
    record.layer = { ...replica.layer(false), ...whole };
    this.setting.tell({ type: 'finished', attempt: record.id, record });
  }

  private async takeFailure(news: Extract<AttemptNews, { type: 'failed' }>): Promise<void> {
    const { layout } = this.setting;
    for (const root of news.roots) if (layout.rootOf(root) === undefined) layout.allowWrites(root);
    const cause = this.seenFromHere(news.cause);
    // It may have failed only because a file there is not what it is here.
    const mayBeHostsFault = cause.kind === 'barrier' || cause.kind === 'missing';
    const finding = mayBeHostsFault
      ? await this.ground(news.observations, []).then(() => undefined, causeOf)
      : undefined;
    this.fail(finding?.kind === 'host' ? finding : cause);
  }

  private seenFromHere(cause: DiscardCause): DiscardCause {
    const { name } = this.host;
    if (cause.kind === 'barrier' && cause.detail.startsWith(NEEDS_OWN_HOST)) {
      return { kind: 'host', how: 'home', detail: cause.detail.slice(NEEDS_OWN_HOST.length) };
    }
    if (cause.kind !== 'fault' && cause.kind !== 'limit') return cause;
    const words = cause.kind === 'limit' ? `it ${cause.detail}` : cause.detail;
    return { kind: 'host', how: 'unfit', detail: `on ${name}, ${words}` };
  }

  private failWith(error: unknown): void {
    const detail = `its files could not be carried (${(error as Error).message})`;
    const lost = new Discard({ kind: 'host', how: 'lost', detail });
    this.fail(causeOf(error instanceof CarryError ? lost : error));
  }

  private fail(cause: DiscardCause): void {
    if (this.state === 'ended') return;
    this.release();
    this.setting.tell({ type: 'failed', attempt: this.request.id, cause, appends: this.appends });
  }
}
