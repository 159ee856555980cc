/** hs --doctor: whether this machine can speculate, and what to change if not. */
import { readFileSync } from 'node:fs';

import { toText } from '../common/bytes';
import { doctorStart } from '../protocol/schema/start';
import { checkHistory, checkRuntime, checkSandboxAndTracer, checkWholeRun } from './checks';
import { failed, type Finding, formatFinding, noted } from './findings';
import { checkHosts } from './hosts';

const NETWORK_NOTE =
  'this folder is on a network or FUSE file system: ' +
  'with strace, commands that use it run in order.';

function main(): void {
  const start = doctorStart.decode(readFileSync(0, 'latin1'));
  const strace = toText(start.strace);
  const findings: Finding[] = [];
  const isFine = (): boolean => findings.every(({ verdict }) => verdict !== 'FAIL');
  const tell = (...found: Finding[]): void => {
    findings.push(...found);
    for (const finding of found) console.log(formatFinding(finding));
  };

  tell(...checkRuntime(toText(start.bash)));
  tell(...checkSandboxAndTracer(start.usesStrace, strace));
  if (process.pid === 1) {
    tell(failed('process: hs is process 1', 'Start the container with --init.'));
  }
  if (isFine()) tell(checkWholeRun(start.usesStrace));
  tell(checkHistory());
  if (start.folderIsOnNetwork && strace) tell(noted(NETWORK_NOTE));

  if (isFine()) {
    for (const finding of checkHosts(start.remote)) tell(finding);
    const limit = isFine() ? '' : ', but cannot use all of those hosts';
    console.log(`This machine can speculate${limit}.`);
  } else {
    console.log('This machine cannot speculate. Scripts still run, through plain bash.');
  }
  process.exitCode = isFine() ? 0 : 1;
}

main();
