/** Each check runs a part of hs as the launcher would. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { toText } from '../common/bytes';
import { loadSqlite } from '../history/sqlite';
import { preprocessorAnswer, TRACER_FAULT } from '../protocol/schema/start';
import { installed, SANDBOX_PROGRAM } from '../system/installation';
import { failed, type Finding, noted, passed } from './findings';
import { sandboxRemedy, tracerRemedy } from './remedies';

const { PATH, HS_SCRATCH, LC_CTYPE } = process.env;

/** A busy machine needs longer to start the daemon. */
const TRIAL_SECONDS = [0.7, 3, 10];

export function checkRuntime(bash: string): Finding[] {
  const node = process.argv0;
  const { status, stdout } = spawnSync(
    node,
    [installed('dist/start.js'), 'preprocess', bash, 'file'],
    {
      input: Buffer.from('gzip a\ngzip b\n'),
      encoding: 'latin1',
      env: { LC_CTYPE },
    },
  );
  if (status !== 0) return [failed(`node: ${node}`, 'Install Node.js 20, then run: npm rebuild')];
  const fault = toText(preprocessorAnswer.decode(stdout).plainBecause);
  const remedy = 'Put an ordinary build of bash 5.1, 5.2 or 5.3 first on PATH.';
  return [
    passed(`node: ${node}`),
    fault ? failed(`bash: ${fault}`, remedy) : passed(`bash: ${bash}`),
  ];
}

function faultOfProbe(strace: string): string | undefined {
  const { status, stdout, error } = spawnSync(SANDBOX_PROGRAM, ['probe', strace], {
    stdio: ['ignore', 'pipe', 'ignore'],
    encoding: 'utf8',
    env: { HS_SCRATCH },
  });
  if (status === 0) return undefined;
  return error || !stdout ? 'the sandbox program did not run' : stdout.trimEnd();
}

export function checkSandboxAndTracer(usesStrace: boolean, strace: string): Finding[] {
  if (usesStrace && !strace) {
    return [
      failed('strace: not found', "Use hs's own tracer, or install it: apt-get install strace"),
    ];
  }
  const fault = faultOfProbe(strace);
  const sandboxWorks = passed('sandbox: namespaces and overlayfs work');
  if (fault === undefined) return [sandboxWorks, passed(`tracer: ${strace || 'built-in'}`)];
  if (!fault.includes(TRACER_FAULT)) return [failed(`sandbox: ${fault}`, ...sandboxRemedy(fault))];
  return [
    sandboxWorks,
    failed(`tracer: ${fault.slice(TRACER_FAULT.length)}`, tracerRemedy(usesStrace)),
  ];
}

function commitsDuring(script: string, usesStrace: boolean): boolean {
  let folder: string | undefined;
  try {
    folder = mkdtempSync('/tmp/hs-doctor-');
    const stats = join(folder, 'stats');
    const options = ['--speculate-immediately', '--overlap-sleep', '--jobs=2', `--stats=${stats}`];
    const tracer = usesStrace ? '--tracer=strace' : '--tracer=built-in';
    spawnSync(installed('build/hs'), [...options, tracer, '-c', script], {
      stdio: 'ignore',
      env: { PATH, HS_SCRATCH },
    });
    const { committed } = JSON.parse(readFileSync(stats, 'utf8')) as { committed: number };
    return committed > 0;
  } catch {
    return false;
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/** The one check that involves every part. */
export function checkWholeRun(usesStrace: boolean): Finding {
  const scripts = TRIAL_SECONDS.map((seconds) => `sleep ${seconds}; sleep 0.1; :`);
  if (scripts.some((script) => commitsDuring(script, usesStrace))) {
    return passed('trial run: a command ran ahead');
  }
  return failed(
    'trial run: no command ran ahead',
    'The disk may be nearly full, or the machine very busy. Try a script with -d 2.',
  );
}

/** Never a failure: hs is right without a history. */
export function checkHistory(): Finding {
  try {
    return passed(`history: ${loadSqlite().name}`);
  } catch (error) {
    return noted(
      `history: ${(error as Error).message}`,
      'hs learns nothing from earlier runs, hs-report has none to draw, and --cache does nothing.',
      'Install hs again with Node 22.13 or later, or with g++ and python3 present.',
    );
  }
}
