/** Runs attempts in this machine's sandboxes, as forks of their seeds. */
import { moveToTrash } from '../../overlay-sandbox/trash';
import type { GreetingOf } from '../../protocol/schema/greeting';
import type { AttemptOrder, HeldCall } from '../../protocol/schema/keeper';
import type { MountOperation } from '../../protocol/schema/mounts';
import type { Peer } from '../../system/transport';
import type { AttemptId, AttemptRequest } from '../attempt/request';
import type { Runner } from '../attempt/runner';
import { LocalAttempt, type LocalSetting } from './attempt';

export class LocalRunner implements Runner {
  private readonly attempts = new Map<AttemptId, LocalAttempt>();

  constructor(
    private readonly setting: LocalSetting,
    private readonly sendToSeed: (seed: number, order: AttemptOrder) => void,
    /** For the debug log. */
    private readonly noteFolder: (folder: string, request: AttemptRequest) => void,
  ) {}

  start(request: AttemptRequest): void {
    if (request.seed === undefined) throw new Error(`attempt ${request.id} has no seed`);
    const attempt = new LocalAttempt(request, this.setting);
    this.attempts.set(request.id, attempt);
    this.sendToSeed(request.seed, attempt.sandbox.order(this.setting.outputLimit));
    this.noteFolder(attempt.sandbox.path, request);
  }

  setPaused(id: AttemptId, isPaused: boolean): void {
    this.attempts.get(id)?.setPaused(isPaused);
  }

  poll(id: AttemptId): void {
    this.attempts.get(id)?.poll();
  }

  soFar(id: AttemptId): ReturnType<Runner['soFar']> {
    const recorder = this.attempts.get(id)?.recorder;
    return (
      recorder && {
        startedNs: recorder.keeper.startedNs,
        observations: recorder.footprint.tree.observations,
      }
    );
  }

  release(id: AttemptId): void {
    this.attempts.get(id)?.release();
  }

  /** For whoever measures what they take of this machine. */
  running(): LocalAttempt[] {
    return [...this.attempts.values()].filter(({ isRunning }) => isRunning);
  }

  /** Gives up the attempts whose seeds have not started them. */
  checkStarts(): void {
    for (const attempt of this.attempts.values()) attempt.checkStart();
  }

  greetKeeper(keeper: Peer, greeting: GreetingOf<'keeper'>): void {
    const attempt = this.attempts.get(greeting.attempt);
    if (attempt) attempt.greet(keeper, greeting);
    else keeper.close();
  }

  async admit(id: AttemptId, call: HeldCall): Promise<MountOperation[] | undefined> {
    return this.attempts.get(id)?.admit(call);
  }

  /** A folder stays while its keeper lives, or a running attempt has its layer mounted. */
  sweep(): void {
    const mounted = new Set(
      this.running().flatMap(({ request }) => request.layers.map(({ attempt }) => attempt)),
    );
    for (const [id, { isReleased, isKeeperGone }] of this.attempts) {
      if (!isReleased || !isKeeperGone || mounted.has(id)) continue;
      this.attempts.delete(id);
      moveToTrash(this.setting.layout.runDir, String(id));
    }
  }
}
