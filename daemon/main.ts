/**
 * The daemon. Its supervisor gives it the run folder and the number of usable cores, and closes its
 * stdin when the script has ended.
 */
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';

import { parsePartialOrder } from '../common/partial-order';
import { greeting } from '../protocol/schema/greeting';
import { DAEMON_START_FILE, daemonStart } from '../protocol/schema/start';
import { SANDBOX_PROGRAM } from '../system/installation';
import { serve } from '../system/transport';
import { Daemon } from './daemon';
import { Log } from './log';
import { optionsOf } from './options';

const [runDir = '', cores] = process.argv.slice(2);

/** Without the daemon, the script simply goes on in the real shell. */
function stop(): void {
  try {
    // The supervisor does this too. Either may be killed before it has.
    spawn(SANDBOX_PROGRAM, ['remove', runDir], { detached: true, stdio: 'ignore', cwd: '/' });
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
}

async function main(): Promise<void> {
  const { settings, partialOrder } = daemonStart.decode(
    readFileSync(join(runDir, DAEMON_START_FILE), 'latin1'),
  );
  const options = optionsOf(settings, Number(cores));
  const log = await Log.open(options.debugLevel, options.logFile);
  process.on('uncaughtException', (error) => {
    log.error(error);
    stop();
  });

  const daemon = new Daemon(runDir, parsePartialOrder(partialOrder), options, log, stop);
  process.prependListener('uncaughtException', () => daemon.outputs.hideProgress());
  process.stdin.resume().on('close', () => {
    daemon.conclude();
    stop();
  });
  // The optimising compiler would take more CPU time from the commands than it saves. As an option
  // of node itself, this would also make Node compile its own modules afresh.
  setTimeout(() => setFlagsFromString('--no-turbofan'), 0);
  await serve(join(runDir, 'socket'), greeting, (peer, caller) => daemon.greet(peer, caller));
}

void main();
