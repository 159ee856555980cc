/** The files under /proc, /sys and /dev that are the same in a sandbox as outside. */
import type { Layout } from '../overlay-sandbox/layout';
import type { Access } from './access';
import { barrier } from './discard';

const OWN_PROCESS = /^\/proc\/(self|thread-self)(\/(exe|maps|smaps\w*|auxv|cgroup|cpuset|limits|stat|statm|status|cmdline|environ|comm|task(\/\d+(\/(comm|stat))?)?|coredump_filter|mounts|mountinfo|fd(\/\d+)?|attr\/current))?$/;
const MACHINE_FACTS = /^\/proc(\/(cpuinfo|meminfo|stat|filesystems|version|version_signature|cgroups|mounts|net\/if_inet6|sys(\/(vm|fs|crypto|kernel\/(ostype|osrelease|hostname|ngroups_max|cap_last_cap|pid_max|threads-max|random\/uuid))(\/.*)?|\/kernel)?))?$/;
const HARDWARE_FACTS = /^\/sys(\/(devices(\/system(\/(cpu|node)(\/.*)?)?)?|kernel(\/mm(\/.*)?)?|fs(\/(cgroup|selinux)(\/.*)?)?))?$/;
const HARMLESS_DEVICES = new Set(['/dev/null', '/dev/zero', '/dev/full', '/dev/random', '/dev/urandom', '/dev/tty']);

export const isKernelFolder = (path: string): boolean => path === '/proc' || path === '/sys';
export const isHarmlessDevice = (path: string): boolean => HARMLESS_DEVICES.has(path);

export function checkKernelAccess(path: string, access: Access, layout: Layout): void {
  // A container may mount its own /proc/meminfo or /proc/cpuinfo, and a sandbox has a fresh /proc.
  const mountedType = path.startsWith('/proc/') ? layout.uncoveredMountAt(path) : undefined;
  if (mountedType !== undefined && mountedType !== 'proc') throw barrier(`reads ${path}, which is replaced here`);
  const isDescriptor = /\/fd\/\d+$/.test(path);
  const isKnown = OWN_PROCESS.test(path) || MACHINE_FACTS.test(path) || HARDWARE_FACTS.test(path);
  if (!isKnown || (access.kind === 'list' && path === '/proc')) throw barrier(/^\/proc(\/\d|$)/.test(path) ? 'looks at other processes' : `reads ${path}`);
  // Its link would name the stand-in.
  if (isDescriptor && !access.follows && access.kind === 'look') throw barrier('asks where a descriptor leads');
  const onlyReads = ['look', 'read-attributes', 'stat', 'list', 'exec', 'seek'].includes(access.kind) || (access.kind === 'open' && (isDescriptor || !access.opening.writes));
  if (!onlyReads) throw barrier(`changes ${path}`);
}
