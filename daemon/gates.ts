/** Answers the tracers that hold a call on a network file system. See tracer/gate.h. */
import { appendFileSync } from 'node:fs';
import { lstat, statfs } from 'node:fs/promises';
import { posix } from 'node:path';

import { toBuffer } from '../common/bytes';
import { mayCacheListings } from '../common/mount';
import { parentOf } from '../common/paths';
import type { AttemptId } from '../executor/attempt/request';
import { callOf, isLocking, type Syscall } from '../executor/trace/strace-parser';
import type { Layout } from '../overlay-sandbox/layout';
import type { Mirror } from '../overlay-sandbox/mirror';
import type { GreetingOf } from '../protocol/schema/greeting';
import { clearance, type HeldCall, heldCall } from '../protocol/schema/keeper';
import type { MountOperation } from '../protocol/schema/mounts';
import { nativePath } from '../system/real-files';
import type { Peer } from '../system/transport';

const MOST_LOOKS = 50_000;

/** The operations that make a sandbox ready for a call; undefined if the call must not be made. */
type Verdict = MountOperation[] | undefined;
type Judge = (attempt: AttemptId, call: HeldCall) => Promise<Verdict>;

/** A path may hold the name of a flag too, so this looks behind it. */
function truncates({ name, args }: Syscall): boolean {
  const flags = args[name === 'open' ? 1 : 2] ?? '';
  return name.startsWith('open') && flags.includes('O_TRUNC');
}

export class Gates {
  /** Those of scouts, by the name of their sandbox's folder. */
  readonly mirrors = new Map<string, Mirror>();
  private readonly looks = { script: new Set<string>(), program: new Set<string>() };
  /** By mount point: the first question to its server, until that has been answered. */
  private readonly firstQuestions = new Map<string, Promise<unknown> | 'answered'>();

  constructor(
    private readonly layout: Layout,
    private readonly judge: Judge,
  ) {}

  greet(peer: Peer, { sandbox }: GreetingOf<'gate'>): void {
    const reply = (mounts: Verdict): void =>
      mounts ? peer.send(clearance, { mounts }) : peer.close();
    peer.listen(heldCall, {
      message: (call) =>
        void this.verdictOn(call, sandbox)
          .then(reply)
          .catch(() => peer.close()),
    });
  }

  private async verdictOn(held: HeldCall, sandbox: string): Promise<Verdict> {
    const isAttempt = /^\d+$/.test(sandbox);
    const paths = held.paths.map((path) => posix.resolve(path));
    await this.awaitServers(paths);
    this.noteLooks(isAttempt ? 'program' : 'script', paths);
    // A server that is slow or gone then holds up this call alone, not the daemon.
    await Promise.all(paths.map((path) => lstat(nativePath(path)).catch(() => undefined)));
    return isAttempt
      ? this.judge(Number(sandbox), held)
      : this.judgeScout(sandbox, callOf(held.pid, held.call), paths);
  }

  /**
   * Undefined if the servers of these paths have all answered before. The script may never come to
   * a mount whose server is gone, so neither the daemon nor the real shell may get stuck there.
   */
  awaitServers(paths: readonly string[]): Promise<unknown> | undefined {
    const onNetwork = paths.filter((path) => this.layout.isOnNetwork(path));
    const firstQuestions = onNetwork.map((path) => this.askServer(this.layout.mountOf(path).point));
    const open = firstQuestions.filter((question) => question !== 'answered');
    return open.length > 0 ? Promise.all(open) : undefined;
  }

  /** No cache answers statfs. An error is an answer too. */
  private askServer(point: string): Promise<unknown> | 'answered' {
    const noteAnswer = (): unknown => this.firstQuestions.set(point, 'answered');
    const question =
      this.firstQuestions.get(point) ?? statfs(nativePath(point)).then(noteAnswer, noteAnswer);
    this.firstQuestions.set(point, question);
    return question;
  }

  /**
   * Lists the paths for overlay-sandbox/refresh.c. Those that the script itself names are refreshed
   * first.
   */
  noteLooks(by: 'script' | 'program', paths: readonly string[]): void {
    const known = this.looks[by];
    const isNew = (path: string): boolean =>
      !known.has(path) && known.size < MOST_LOOKS && this.layout.isGated(path);
    let added = '';
    for (const start of paths) {
      for (let path = start; isNew(path); path = parentOf(path)) {
        known.add(path);
        added += `${path}\0`;
      }
    }
    if (added) appendFileSync(`${this.layout.runDir}/${by}.looks`, toBuffer(added));
  }

  /**
   * What a scout gets wrong costs only time, so this is rough: to a scout, a large file is all
   * zeros.
   */
  private judgeScout(
    sandbox: string,
    call: Syscall | undefined,
    named: readonly string[],
  ): Verdict {
    const mirror = this.mirrors.get(sandbox);
    if (!mirror || !call) return undefined;
    const paths = named
      .map((path) => mirror.walk(path))
      .filter((path) => this.layout.isOnNetwork(path));
    this.noteLooks('script', paths);
    const lists = call.name.startsWith('getdents');
    const reads = /^(open|exec)/.test(call.name) && !truncates(call);
    for (const path of paths) {
      // Outside an overlay, a lock or a FIFO would be a real one.
      const isFifo = call.name.startsWith('open') && mirror.look(path)?.kind === 'fifo';
      const wouldFillCache = lists && mayCacheListings(this.layout.mountOf(path));
      if (isLocking(call) || isFifo || wouldFillCache) return undefined;
      if (lists) mirror.list(path);
      if (reads) mirror.copy(path);
    }
    return mirror.takeOperations();
  }
}
