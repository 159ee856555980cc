/** The outpost: hs on another host. It speaks with the daemon on its standard streams. */
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';

import { greeting } from '../../protocol/schema/greeting';
import { ABANDONED_STATUS } from '../../protocol/schema/supervisor';
import { serve } from '../../system/transport';
import { factsOfThisHost } from '../host-facts';
import { Link } from '../link';
import type { News, Order, Welcome } from '../messages';
import { portraitsOf } from '../portraits';
import { Outpost } from './outpost';

/** The attempts end with their connections, and the supervisor removes the run folder. */
function exit(why: string | undefined): void {
  if (why !== undefined) process.exit(ABANDONED_STATUS);
  process.kill(process.pid, 'SIGKILL');
}

export function main(cores: number, runDir: string): void {
  let outpost: Outpost | undefined;
  const link = new Link<News, Order>(process.stdin, process.stdout, {
    message: (order) => obey(order),
    closed: exit,
  });

  async function begin(welcome: Welcome): Promise<void> {
    const begun = new Outpost(runDir, cores, welcome, (news) => link.send(news));
    outpost = begun;
    await serve(join(runDir, 'socket'), greeting, (peer, caller) => begun.greet(peer, caller));
    link.send({ type: 'hello', ...(await factsOfThisHost(welcome, cores)) });
    link.beginPulse({ type: 'pulse' });
    // See daemon/main.ts.
    setFlagsFromString('--no-turbofan --no-parallel-scavenge');
  }

  function obey(order: Order): void {
    switch (order.type) {
      case 'welcome':
        return void begin(order);
      case 'start':
        return outpost?.start(order);
      case 'pause':
        return outpost?.setPaused(order.attempt, order.isPaused);
      case 'release':
        return outpost?.release(order.attempt);
      case 'portray':
        return void portraitsOf(order.sittings).then((portraits) =>
          link.send({ type: 'portraits', question: order.question, portraits }),
        );
      case 'pulse':
        return;
    }
  }
}
