/** The files under /proc, /sys and /dev that are the same in a sandbox as outside. */
import type { Access } from '../../common/access';
import { barrier } from '../../common/discard';
import type { Layout } from '../../overlay-sandbox/layout';
import { HARMLESS_DEVICES } from '../../protocol/schema/mounts';
import { readKernelFile } from '../../system/machine';

const anyOf = (patterns: string): string => `(${patterns.trim().split(/\s+/).join('|')})`;

const OF_OWN_PROCESS = anyOf(String.raw`
  exe maps smaps\w* auxv cgroup cpuset limits stat statm status cmdline environ comm
  task(/\d+(/(comm|stat))?)? coredump_filter mem loginuid mounts mountinfo fd(/\d+)? attr/current
`);
const OF_MACHINE = anyOf(`
  cpuinfo meminfo stat filesystems version version_signature cgroups mounts net/if_inet6
  sys sys/kernel
`);
const SETTINGS = anyOf(`
  vm fs crypto kernel/(ostype|osrelease|hostname|ngroups_max|cap_last_cap|pid_max|threads-max)
  kernel/random/uuid
`);
const HARDWARE = anyOf('devices/system/(cpu|node) kernel/mm fs/(cgroup|selinux)');
const SAME_IN_SANDBOX = new RegExp(
  `^${anyOf(`
    /proc/(self|thread-self)(/${OF_OWN_PROCESS})?
    /proc(/${OF_MACHINE})?
    /proc/sys/${SETTINGS}(/.*)?
    /sys(/(devices|devices/system|kernel|fs))?
    /sys/${HARDWARE}(/.*)?
  `)}$`,
);
/** What a program sets here ends with its process. */
const OWN_SETTING = /^\/proc\/(thread-)?self\/((task\/\d+\/)?comm|coredump_filter|mem)$/;
const NO_LOGIN = '4294967295';
const READINGS = new Set(['look', 'read-attributes', 'stat', 'list', 'exec', 'seek']);

export const isKernelFolder = (path: string): boolean => path === '/proc' || path === '/sys';
export const isHarmlessDevice = (path: string): boolean => HARMLESS_DEVICES.has(path);

/** A user namespace shows no user but the present one. */
function isLoginHidden({ uid }: Layout): boolean {
  const login = readKernelFile('/proc/self/loginuid')?.trim();
  return uid !== 0 && login !== String(uid) && login !== NO_LOGIN;
}

export function checkKernelAccess(path: string, access: Access, layout: Layout): void {
  // A container may mount its own /proc/meminfo or /proc/cpuinfo, and a sandbox has a fresh /proc.
  const mountedType = path.startsWith('/proc/') ? layout.uncoveredMountAt(path) : undefined;
  if (mountedType !== undefined && mountedType !== 'proc') {
    throw barrier(`reads ${path}, which is replaced here`);
  }
  const isDescriptor = /\/fd\/\d+$/.test(path);
  const isKnown = SAME_IN_SANDBOX.test(path) && !(access.kind === 'list' && path === '/proc');
  if (!isKnown) {
    throw barrier(/^\/proc(\/\d|$)/.test(path) ? 'looks at other processes' : `reads ${path}`);
  }
  if (path.endsWith('/loginuid') && isLoginHidden(layout)) throw barrier('asks who has logged in');
  // Its link would name the stand-in.
  if (isDescriptor && !access.follows && access.kind === 'look') {
    throw barrier('asks where a descriptor leads');
  }
  const onlyReads =
    access.kind === 'open' ? isDescriptor || !access.opening.writes : READINGS.has(access.kind);
  const setsItsOwn = access.kind === 'open' && OWN_SETTING.test(path);
  if (!onlyReads && !setsItsOwn) throw barrier(`changes ${path}`);
}
