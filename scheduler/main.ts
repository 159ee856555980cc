/** The daemon. Its supervisor starts it in a run folder, and closes its stdin when the script has ended. */
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';

import type * as FactsModule from '../preprocessor/facts';
import { parsePartialOrder } from '../preprocessor/partial-order';
import { Daemon } from './daemon/daemon';
import { Log } from './daemon/log';
import { parseOptions } from './daemon/options';
import { serve } from './daemon/transport';

/** Only a script that calls sourced functions needs the parser here. */
function factsOfText(text: string): ReturnType<typeof FactsModule.factsOfText> {
  return (createRequire(__filename)('./facts.js') as typeof FactsModule).factsOfText(text);
}

async function main(): Promise<void> {
  const runDir = process.cwd();
  const options = parseOptions(process.argv.slice(2));
  const log = await Log.open(options.debugLevel, options.logFile);
  // Without the daemon, the script simply goes on in the real shell.
  const stop = (): void => {
    try {
      // The supervisor does this too. Either may be killed before it has.
      spawn(join(__dirname, '../build/hs-sandbox'), ['remove', runDir], { detached: true, stdio: 'ignore', cwd: '/' });
    } finally {
      process.kill(process.pid, 'SIGKILL');
    }
  };
  process.on('uncaughtException', (error) => {
    log.error(error);
    stop();
  });

  const order = parsePartialOrder(readFileSync(join(runDir, 'partial-order.json'), 'latin1'));
  const daemon = new Daemon(runDir, order, options, log, factsOfText, stop);
  process.prependListener('uncaughtException', () => daemon.outputs.hideProgress());
  process.stdin.resume().on('close', () => {
    daemon.conclude();
    stop();
  });
  // The optimising compiler would take more CPU time from the commands than it saves. As an option of
  // node itself, this would also make Node compile its own modules afresh.
  setTimeout(() => setFlagsFromString('--no-turbofan'), 0);
  await serve(join(runDir, 'socket'), (peer, fields) => daemon.greet(peer, fields));
}

void main();
