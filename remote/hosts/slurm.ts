/** The hosts of --slurm: the nodes of the allocation that hs runs in, or else jobs of its own. */
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';

import { toText } from '../../common/bytes';
import type { RemoteSettings } from '../../protocol/schema/start';
import { OWN_JOB } from '../../protocol/schema/supervisor';
import { environmentOf, type Launch } from './host';
import { type Demand, fixedSource, outpostCommand, type Source } from './source';
import { wordsOf } from './words';

/** A small job is soon placed, and wastes little while one long command keeps it. */
const USUAL_JOB_CORES = 4;
const ASKING_PATIENCE_MS = 10_000;

/** The last of two options counts, so the user's own cannot break these. */
const ONE_TASK = ['--nodes=1', '--ntasks=1', '--chdir=/', '--mpi=none'];
const OWN_STREAMS = ['--input=all', '--output=all', '--error=all'];
/** Nothing undoes it, and it would garble the outpost's messages. */
const LABELS_LINES = /^(-l|--label)$/;

/** For `8(x2),4`, as SLURM_JOB_CPUS_PER_NODE has it: 8, 8 and 4. */
export function coresPerNode(list: string): number[] {
  return [...list.matchAll(/(\d+)(?:\(x(\d+)\))?/g)].flatMap(([, cores, count = '1']) =>
    Array<number>(Number(count)).fill(Number(cores)),
  );
}

function launchOf(
  name: string,
  slots: number,
  options: string[],
  settings: RemoteSettings,
): Launch {
  const own = wordsOf(toText(settings.slurmOptions)).filter((word) => !LABELS_LINES.test(word));
  const size = `--cpus-per-task=${slots}`;
  const command = [
    'env',
    '-u',
    'SLURM_LABELIO',
    'srun',
    ...own,
    ...options,
    ...ONE_TASK,
    ...OWN_STREAMS,
    size,
  ];
  return { command: [...command, ...outpostCommand(settings)], name, slots, near: [] };
}

/** Each job serves many commands, one after the other. */
class OwnJobs implements Source {
  readonly keepsIdle = false;
  private mostCores = Infinity;
  private readonly excluded = new Set<string>();

  constructor(private readonly settings: RemoteSettings) {}

  nextLaunch({ slots, cores }: Demand): Launch | undefined {
    if (slots <= 0) return undefined;
    const size = Math.min(Math.max(USUAL_JOB_CORES, cores), slots, this.mostCores);
    const hasOwnList = /(^|\s)(-x|--exclude)/.test(this.settings.slurmOptions);
    const excluding = this.excluded.size > 0 && !hasOwnList;
    const options = excluding ? [`--exclude=${[...this.excluded].join()}`] : [];
    const name = `hs-${randomBytes(6).toString('hex')}`;
    const { command, ...launch } = launchOf(
      'Slurm',
      size,
      [...options, `--job-name=${name}`],
      this.settings,
    );
    return {
      ...launch,
      command: [...command, OWN_JOB],
      cancel: ['scancel', '--me', `--name=${name}`],
    };
  }

  /** Without a node's name, the cluster may have none that is as large. */
  noteFailure(launch: Launch, name: string): void {
    if (name !== launch.name) this.excluded.add(name);
    else this.mostCores = Math.ceil((launch.slots ?? 1) / 2);
  }
}

/** `ownSlots` are taken on the node where the script itself runs. */
async function allocationOf(
  env: NodeJS.ProcessEnv,
  settings: RemoteSettings,
  ownSlots: number,
): Promise<Source> {
  const { stdout } = await promisify(execFile)('scontrol', ['show', 'hostnames'], {
    env,
    timeout: ASKING_PATIENCE_MS,
  });
  const cores = coresPerNode(env.SLURM_JOB_CPUS_PER_NODE ?? '');
  const launches = stdout.split('\n').flatMap((name, index) => {
    const slots = (cores[index] ?? 1) - (name === env.SLURMD_NODENAME ? ownSlots : 0);
    // The script's own job steps must not have to wait for these.
    const options = ['--job-name=hs', '--overlap', `--nodelist=${name}`];
    return name && slots > 0 ? launchOf(name, slots, options, settings) : [];
  });
  if (launches.length === 0) {
    throw new Error('this allocation has no cores beyond those of -j; ask for more cores or nodes');
  }
  return fixedSource(launches);
}

export function slurmSource(settings: RemoteSettings, ownSlots: number): Promise<Source> {
  const env = environmentOf(settings.environment);
  const isInAllocation = Boolean(env.SLURM_JOB_ID && env.SLURM_JOB_NODELIST);
  return isInAllocation
    ? allocationOf(env, settings, ownSlots)
    : Promise.resolve(new OwnJobs(settings));
}
