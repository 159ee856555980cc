/** One attempt on this machine: speaks with its keeper, and tells what becomes of it. */
import { setTimeout as sleep } from 'node:timers/promises';

import { barrier, causeOf, Discard, fault } from '../../common/discard';
import type { Activity } from '../../common/events';
import type { Layout } from '../../overlay-sandbox/layout';
import type { GreetingOf } from '../../protocol/schema/greeting';
import {
  ENDS_THE_SCRIPT,
  type HeldCall,
  type KeeperEnding,
  keeperMessage,
  type KeeperMessage,
  keeperOrder,
  READS_THE_CLOCK,
} from '../../protocol/schema/keeper';
import type { MountOperation } from '../../protocol/schema/mounts';
import type { Peer } from '../../system/transport';
import type { AttemptRequest } from '../attempt/request';
import type { AppendFindings, RunnerListener } from '../attempt/runner';
import type { ContentEvidence } from '../content-evidence';
import { Recorder } from './recorder';
import { AttemptSandbox } from './sandbox';
import { TraceFile } from './trace-file';

/** A keeper that has not introduced itself by then never will. */
const GREETING_PATIENCE_MS = 5000;
const NO_PATHS: ReadonlySet<string> = new Set();

export interface LocalSetting {
  layout: Layout;
  evidence: ContentEvidence;
  outputLimit: number;
  /** Only the built-in tracer can make a program show that it reads the clock. */
  canWatchClock: boolean;
  isIdle: (keeperPid: number) => boolean;
  activityOf: (keeperPid: number) => Activity | undefined;
  tell: RunnerListener;
}

export class LocalAttempt {
  readonly sandbox: AttemptSandbox;
  /** Set once the keeper has introduced itself. */
  recorder: Recorder | undefined;
  isPaused = false;
  isReleased = false;
  isKeeperGone = false;
  private readonly trace: TraceFile;
  private readonly orderedAt = performance.now();
  private keeper: Peer | undefined;
  private hasEnded = false;
  private hasOutput = false;
  private writesReported = 0;

  constructor(
    readonly request: AttemptRequest,
    private readonly setting: LocalSetting,
  ) {
    this.sandbox = new AttemptSandbox(request, setting.layout);
    this.trace = new TraceFile(`${this.sandbox.path}/trace`);
  }

  get isRunning(): boolean {
    return !this.hasEnded && !this.isReleased;
  }

  get isTracingHard(): boolean {
    return this.trace.isGrowingFast;
  }

  greet(keeper: Peer, { pid, startedNs }: GreetingOf<'keeper'>): void {
    this.keeper = keeper;
    keeper.listen(keeperMessage, {
      message: (message) => this.guard(() => this.hear(message)),
      closed: () => this.loseKeeper(),
    });
    if (this.isReleased) return this.order('end');
    if (this.isPaused) this.order('pause');
    this.guard(() => {
      if (this.request.watchesClock && !this.setting.canWatchClock) {
        throw new Discard({ kind: 'clock' });
      }
      this.recorder = new Recorder(
        this.sandbox,
        this.trace,
        { pid, startedNs },
        this.setting.evidence,
      );
    });
  }

  checkStart(): void {
    const isLate = performance.now() - this.orderedAt > GREETING_PATIENCE_MS;
    if (isLate && !this.keeper && !this.isKeeperGone) this.loseKeeper();
  }

  poll(): void {
    if (this.isRunning) this.guard(() => this.reportProgress(false));
  }

  /**
   * Resolves to what prepares the sandbox for a held call, or to undefined if the call must not be
   * made.
   */
  async admit(call: HeldCall): Promise<MountOperation[] | undefined> {
    // The keeper has introduced itself by now, but on another connection.
    while (this.isRunning && !this.keeper && !this.isKeeperGone) await sleep(1);
    const operations = await this.guardAsync(() => this.startedRecorder().admit(call));
    return this.isReleased ? undefined : operations;
  }

  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    this.order(isPaused ? 'pause' : 'resume');
  }

  release(): void {
    this.isReleased = true;
    this.trace.close();
    if (this.isKeeperGone) this.setting.tell({ type: 'dead', attempt: this.request.id });
    else this.order('end');
  }

  private order(kind: 'pause' | 'resume' | 'end'): void {
    this.keeper?.send(keeperOrder, { kind });
  }

  private startedRecorder(): Recorder {
    if (!this.recorder) throw fault('the keeper never started');
    return this.recorder;
  }

  private hear(message: KeeperMessage): void {
    switch (message.kind) {
      case 'output':
        this.hasOutput = true;
        return;
      case 'missing':
        throw new Discard({ kind: 'missing', paths: [message.detail] });
      case 'fault':
        throw fault(message.detail);
      case 'barrier':
        // The trace may show that it went wrong for a reason that will pass.
        this.reportProgress(true);
        throw this.discardFor(message.detail);
      case 'ended':
        this.reportProgress(true);
        if (!this.isReleased) this.finish(message);
    }
  }

  private discardFor(barrierDetail: string): Discard {
    if (barrierDetail === READS_THE_CLOCK) return new Discard({ kind: 'clock' });
    const paths = barrierDetail === ENDS_THE_SCRIPT ? this.recorder?.missedFiles() : undefined;
    return paths?.length ? new Discard({ kind: 'missing', paths }) : barrier(barrierDetail);
  }

  private finish(ending: KeeperEnding): void {
    const recorder = this.startedRecorder();
    const record = recorder.finish(ending);
    record.usage.activity = this.setting.activityOf(recorder.keeper.pid);
    this.hasEnded = true;
    this.order('end');
    const deliver = (): void => {
      if (!this.isReleased) this.setting.tell({ type: 'finished', attempt: record.id, record });
    };
    if (recorder.proofs.isEmpty) deliver();
    else void this.guardAsync(() => recorder.proofs.complete().then(deliver));
  }

  private reportProgress(toTheEnd: boolean): void {
    const { recorder } = this;
    if (!recorder) return;
    recorder.follow(toTheEnd);
    const { edits, tree } = recorder.footprint;
    const { written } = edits;
    const writes =
      written.size > this.writesReported ? [...written].slice(this.writesReported) : [];
    this.writesReported = written.size;
    const progress = {
      calls: recorder.tracingCost,
      reads: tree.takeNewReads(),
      writes,
      hasOutput: this.hasOutput,
      isIdle: this.setting.isIdle(recorder.keeper.pid),
      isPolling: recorder.waiting.isPolling,
    };
    this.setting.tell({
      type: 'progress',
      attempt: this.request.id,
      progress,
      appends: this.appendFindings(),
    });
  }

  private appendFindings(): AppendFindings {
    const appending = this.recorder?.footprint.appending;
    return {
      appended: appending?.appended.size ? new Set(appending.appended) : NO_PATHS,
      misusedStandIn: appending?.misusedStandIn,
    };
  }

  private loseKeeper(): void {
    this.isKeeperGone = true;
    if (this.isRunning) this.fail(fault('its sandbox was killed'));
    this.setting.tell({ type: 'dead', attempt: this.request.id });
  }

  private fail(error: unknown): void {
    if (this.isReleased) return;
    this.setting.tell({
      type: 'failed',
      attempt: this.request.id,
      cause: causeOf(error),
      appends: this.appendFindings(),
    });
  }

  private guard(work: () => void): void {
    try {
      if (!this.isReleased) work();
    } catch (error) {
      this.fail(error);
    }
  }

  private async guardAsync<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return this.isReleased ? undefined : await work();
    } catch (error) {
      this.fail(error);
      return undefined;
    }
  }
}
