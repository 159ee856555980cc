/**
 * The daemon. Its supervisor writes the run folder's path to its stdin, and closes that when the
 * script has ended.
 */
import { spawn } from 'node:child_process';
import { readFileSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';

import { parsePartialOrder, type PartialOrder } from '../common/partial-order';
import { greeting } from '../protocol/schema/greeting';
import { DAEMON_START_FILE, daemonStart } from '../protocol/schema/start';
import { SANDBOX_PROGRAM } from '../system/installation';
import { keepStderrBlocking } from '../system/plain-stderr';
import { serve } from '../system/transport';
import { Daemon } from './daemon';
import { Log } from './log';
import { optionsOf } from './options';

const LONGEST_PATH = 4096;

/** Empty if no sandbox can be made. */
function awaitRunFolder(): string {
  const path = Buffer.alloc(LONGEST_PATH);
  return path.toString('utf8', 0, readSync(0, path));
}

function exit(): void {
  process.kill(process.pid, 'SIGKILL');
}

/** Without the daemon, the script simply goes on in the real shell. */
function stop(runDir: string): void {
  try {
    // The supervisor does this too. Either may be killed before it has.
    spawn(SANDBOX_PROGRAM, ['remove', runDir], { detached: true, stdio: 'ignore', cwd: '/' });
  } finally {
    exit();
  }
}

/** `knownOrder` is there if this process has preprocessed the script. */
export async function main(cores: number, knownOrder: PartialOrder | undefined): Promise<void> {
  keepStderrBlocking();
  const runDir = awaitRunFolder();
  if (!runDir) return exit();
  process.chdir(runDir);
  const { settings, partialOrder } = daemonStart.decode(readFileSync(DAEMON_START_FILE, 'latin1'));
  const options = optionsOf(settings, cores);
  const log = await Log.open(options.debugLevel, options.logFile);
  // These need modules that take long to load.
  const cache = options.caches ? await import('../executor/cache/runner') : undefined;
  const remote = options.remote ? await import('../remote/runner') : undefined;
  // A run with nothing slow in it never calls.
  let daemon: Daemon | undefined;
  process.on('uncaughtException', (error) => {
    daemon?.outputs.hideProgress();
    log.error(error);
    stop(runDir);
  });
  process.stdin.resume().on('close', () => {
    daemon?.conclude();
    stop(runDir);
  });
  await serve(join(runDir, 'socket'), greeting, (peer, caller) => {
    if (!daemon) {
      const order = knownOrder ?? parsePartialOrder(partialOrder);
      daemon = new Daemon(runDir, order, options, {
        log,
        Cache: cache?.CacheRunner,
        Remote: remote?.RemoteRunner,
        stop: () => stop(runDir),
      });
      // These would take more CPU time from the commands than they save. As options of node itself,
      // they would also make it compile its own modules afresh.
      setFlagsFromString('--no-turbofan --no-parallel-scavenge');
    }
    daemon.greet(peer, caller);
  });
}
