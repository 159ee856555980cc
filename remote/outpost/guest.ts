/** A new bash that unpacks a parcel, and then stands in for the attempt's seed. */
import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Writable } from 'node:stream';

import { toBuffer, toText } from '../../common/bytes';
import { Discard } from '../../common/discard';
import { firstDifference, type ShellState } from '../../common/shell-state';
import type { GreetingOf } from '../../protocol/schema/greeting';
import type { AttemptOrder } from '../../protocol/schema/keeper';
import { guestStart } from '../../protocol/schema/parcel';
import { scoutOrder } from '../../protocol/schema/scout';
import { installed } from '../../system/installation';
import type { Peer } from '../../system/transport';

/** The keeper sets the first two up. The others need not be the same: see jit_runtime/unpack.c. */
const UNCOMPARED_KEYS = ['descriptors', 'directory', 'limits', 'stopwatch'];

export class Guest {
  /** Resolves when it is ready for its order. Rejects with a Discard. */
  readonly ready: Promise<void>;
  private peer: Peer | undefined;
  private state = new Map<string, string>();
  private settle: (fault?: Discard) => void = () => undefined;
  private isDismissed = false;

  /** `expected` is the seed's state. */
  constructor(
    bash: string,
    start: Parameters<typeof guestStart.encode>[0],
    private readonly expected: ShellState,
  ) {
    this.ready = new Promise((resolve, reject) => {
      this.settle = (fault) => (fault ? reject(fault) : resolve());
    });
    const library = openSync(installed('build/runtime.so'), 'r');
    const child = spawn(toText(bash), ['--norc', '/dev/null'], {
      argv0: 'hs-scout',
      stdio: ['ignore', 'ignore', 'ignore', library, 'pipe'],
      env: { LD_PRELOAD: '/proc/self/fd/3', __HS_GUEST: '3,4' },
      detached: true,
    });
    closeSync(library);
    const fail = (): void =>
      this.settle(new Discard({ kind: 'fault', detail: 'its bash did not start' }));
    child.on('error', fail);
    // One that has introduced itself exits too, and may be heard of only after that.
    child.on('exit', (status) => status === 0 || setTimeout(fail, 100));
    const input = child.stdio[4] as Writable;
    input.on('error', () => undefined).end(toBuffer(guestStart.encode(start)));
  }

  greet(peer: Peer, { state, unfit, obstacle }: GreetingOf<'guest'>): void {
    this.peer = peer;
    if (this.isDismissed) return peer.close();
    if (unfit) return this.settle(new Discard({ kind: 'fault', detail: `it ${unfit}` }));
    if (obstacle) return this.settle(new Discard({ kind: 'host', how: 'home', detail: obstacle }));
    this.state = new Map(state);
    for (const key of UNCOMPARED_KEYS) {
      const value = this.expected.get(key);
      if (value !== undefined) this.state.set(key, value);
    }
    this.settle(this.misfit([]));
  }

  /** Set unless it has come to the seed's state, in all that a node with these uses can tell. */
  misfit(uses: readonly string[]): Discard | undefined {
    const key = firstDifference(this.expected, this.state, new Set(uses));
    if (key === undefined) return undefined;
    const detail = `uses a part of the shell's state that cannot be sent (${key})`;
    return new Discard({ kind: 'host', how: 'home', detail });
  }

  start(attempt: AttemptOrder): void {
    this.peer?.send(scoutOrder, { kind: 'attempt', attempt });
    this.dismiss();
  }

  dismiss(): void {
    this.isDismissed = true;
    this.peer?.close();
  }
}
