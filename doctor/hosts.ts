/** hs --doctor with --slurm or --ssh: has a script run ahead on each host. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { toText } from '../common/bytes';
import { Layout } from '../overlay-sandbox/layout';
import type { RemoteSettings } from '../protocol/schema/start';
import { environmentOf } from '../remote/hosts/host';
import { placeForStage } from '../remote/stage';
import { installed } from '../system/installation';
import { failed, type Finding, noted, passed } from './findings';

/** With a host, the rounds overlap. Without one, this is how long it has to come. */
const TRIAL_SCRIPT = "for round in {1..20}; do sh -c 'sleep 0.5'; done\n";
const FAULT = /^hs: (?!line \d|no command)(.*)$/gm;

interface Statistics {
  commands: { hosts?: Record<string, number>; discardedBecause: string[] }[];
}

function findingOf(name: string, { commands }: Statistics, stderr: string): Finding {
  const hosts = commands.flatMap((command) => Object.keys(command.hosts ?? {}));
  const faults = [...stderr.matchAll(FAULT)].map(([, fault = '']) => fault);
  if (hosts.length > 0) {
    const text = `${name}: a command ran ahead on ${hosts.sort().join(', ')}`;
    return faults.length > 0 ? noted(text, ...faults) : passed(text);
  }
  const reasons = [...faults, ...commands.flatMap(({ discardedBecause }) => discardedBecause)];
  const advice = reasons.length > 0 ? reasons : ['None was ready within 10 s. Try again later.'];
  return failed(`${name}: no command ran ahead on a host`, ...advice);
}

function tryHosts(name: string, option: string, settings: RemoteSettings): Finding {
  const folder = mkdtempSync('/tmp/hs-doctor-');
  const [script, stats] = [join(folder, 'script'), join(folder, 'stats')];
  const place = placeForStage(settings, new Layout(folder));
  const options = [
    ...['--jobs=1', '--remote-jobs=4', '--explain', `--stats=${stats}`, option],
    ...(place === undefined ? [] : [`--stage=${toText(place)}`]),
    `--tracer=${settings.strace ? 'strace' : 'built-in'}`,
  ];
  try {
    writeFileSync(script, TRIAL_SCRIPT);
    const { stderr } = spawnSync(installed('build/hs'), [...options, script], {
      stdio: ['ignore', 'ignore', 'pipe'],
      encoding: 'utf8',
      env: { ...environmentOf(settings.environment), XDG_CACHE_HOME: folder },
    });
    return findingOf(name, JSON.parse(readFileSync(stats, 'utf8')) as Statistics, stderr);
  } catch (error) {
    return failed(`${name}: ${(error as Error).message}`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function trySlurm(settings: RemoteSettings): Finding {
  const { slurmOptions } = settings;
  const option = slurmOptions ? `--slurm-options=${toText(slurmOptions)}` : '--slurm';
  return tryHosts('slurm', option, settings);
}

export function* checkHosts(settings: RemoteSettings): Generator<Finding> {
  const { usesSlurm, sshLogins, near } = settings;
  if (usesSlurm) yield trySlurm(settings);
  for (const login of new Set([...sshLogins, ...near.values()].map(toText))) {
    yield tryHosts(`ssh ${login}`, `--ssh=${login}`, settings);
  }
}
