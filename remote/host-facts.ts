/** What a host says about itself, and whether attempts can run there. */
import { readFileSync, realpathSync } from 'node:fs';

import { fromText } from '../common/bytes';
import { WRITE_PERMISSION } from '../common/file-info';
import { installed } from '../system/installation';
import { memoryGauge } from '../system/machine';
import { mayAccess, nativePath } from '../system/real-files';
import type { HostFacts, Welcome } from './messages';
import { portraitOf } from './portraits';

/** Beyond this, programs there would show a time that cannot pass for this host's. */
const MOST_CLOCK_OFFSET_MS = 1000;
const OWN_FILES = ['build/runtime.so', 'build/hs-sandbox', 'dist/outpost.js'];

/** Bash has the same one as Node. */
function systemLibrary(): string[] {
  return /\/\S*\/libc[.-]\S*/.exec(readFileSync('/proc/self/maps', 'latin1'))?.slice(0, 1) ?? [];
}

async function digestOfProgram(path: string): Promise<string> {
  try {
    const real = realpathSync.native(nativePath(path), 'latin1');
    return (await portraitOf({ path: real, wants: 'content' })).digest ?? '';
  } catch {
    return '';
  }
}

export const ownGroups = (): number[] => process.getgroups?.() ?? [];

export async function factsOfThisHost(welcome: Welcome, cores: number): Promise<HostFacts> {
  const programs = new Map<string, string>();
  const own = OWN_FILES.map((path) => fromText(installed(path)));
  for (const path of [...own, welcome.bash, ...systemLibrary()]) {
    programs.set(path, await digestOfProgram(path));
  }
  const { env } = process;
  return {
    name: env.SLURMD_NODENAME ?? '',
    cores,
    memory: memoryGauge()(),
    megabytesPerNode: Number(env.SLURM_MEM_PER_NODE ?? 0),
    megabytesPerCore: Number(env.SLURM_MEM_PER_CPU ?? 0),
    uid: process.geteuid?.() ?? 0,
    gid: process.getegid?.() ?? 0,
    groups: ownGroups(),
    nowMs: Date.now(),
    seesStage: mayAccess(welcome.stage, WRITE_PERMISSION),
    programs,
  };
}

/** The words follow the host's name. Call this as soon as its facts have come. */
export function objectionToHost(
  there: HostFacts,
  here: HostFacts,
  { stage }: Welcome,
  receivedMs: number,
): string | undefined {
  if (there.uid !== here.uid || there.gid !== here.gid) {
    return `runs hs as ${there.uid}:${there.gid}, not as ${here.uid}:${here.gid}`;
  }
  const group = there.groups.find((gid) => !here.groups.includes(gid));
  if (group !== undefined) return `gives the user the further group ${group}`;
  if (!there.seesStage) return `cannot write to ${stage}; name a shared folder with --stage`;
  const [other] =
    [...here.programs].find(([path, digest]) => there.programs.get(path) !== digest) ?? [];
  if (other !== undefined) return `has another ${other}`;
  const isOff = Math.abs(there.nowMs - receivedMs) > MOST_CLOCK_OFFSET_MS;
  return isOff ? 'has a clock that is more than a second off' : undefined;
}
