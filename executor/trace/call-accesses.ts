/** What each traced system call does to files. */
import { constants } from 'node:fs';

import type { Access, MetadataChange, Opening } from '../../common/access';
import { barrier } from '../../common/discard';
import type { TimeSetting } from '../../common/file-info';
import { timeSettingOf } from '../../protocol/schema/time';
import type { TracedProcess } from './process-table';
import { isLocking, seemsDeleted, stringOf, type Syscall, targetOf } from './strace-parser';

const SPECIAL_BITS = [
  ['S_ISUID', 0o4000],
  ['S_ISGID', 0o2000],
  ['S_ISVTX', 0o1000],
] as const;
const BY_DESCRIPTOR = new Set([
  'getdents64',
  'flock',
  'fcntl',
  'fsync',
  'lseek',
  'fchdir',
  'fallocate',
  'ioctl',
]);

/** These can only make an open fail. The others change where a path leads, or look at mounts. */
const PLAIN_RESOLUTION = /^(0|(\|?RESOLVE_(NO_MAGICLINKS|NO_SYMLINKS|BENEATH))+)$/;

function plainOpen(folder: string, path: string, how = ''): string[] {
  const field = (name: string): string => new RegExp(`${name}=([^,}]*)`).exec(how)?.[1] ?? '';
  if (!PLAIN_RESOLUTION.test(field('resolve'))) throw barrier('resolves a path by its own rules');
  return ['openat', folder, path, field('flags'), field('mode')];
}

/** Other calls, rewritten as the usual call that does the same. `_` is the current folder. */
const SYNONYMS: Record<string, ((...args: string[]) => string[]) | undefined> = {
  open: (...args) => ['openat', '_', ...args],
  openat2: plainOpen,
  creat: (path, mode) => ['openat', '_', path, 'O_WRONLY|O_CREAT|O_TRUNC', mode],
  stat: (path) => ['newfstatat', '_', path, '', ''],
  lstat: (path) => ['newfstatat', '_', path, '', 'AT_SYMLINK_NOFOLLOW'],
  access: (path, mode) => ['faccessat2', '_', path, mode, ''],
  faccessat: (folder, path, mode) => ['faccessat2', folder, path, mode, ''],
  statfs: (path) => ['faccessat2', '_', path, '', ''],
  readlink: (...args) => ['readlinkat', '_', ...args],
  execve: (path) => ['execveat', '_', path, '', '', ''],
  getdents: (folder) => ['getdents64', folder],
  mkdir: (...args) => ['mkdirat', '_', ...args],
  mknod: (...args) => ['mknodat', '_', ...args],
  symlink: (target, path) => ['symlinkat', target, '_', path],
  link: (from, to) => ['linkat', '_', from, '_', to, ''],
  unlink: (path) => ['unlinkat', '_', path, ''],
  rmdir: (path) => ['unlinkat', '_', path, 'AT_REMOVEDIR'],
  rename: (from, to) => ['renameat2', '_', from, '_', to, ''],
  renameat: (...args) => ['renameat2', ...args, ''],
  truncate: (path) => ['openat', '_', path, 'O_WRONLY', ''],
  chmod: (...args) => ['fchmodat', '_', ...args],
  fchmod: (file, mode) => ['fchmodat', file, 'NULL', mode],
  chown: (...args) => ['fchownat', '_', ...args, ''],
  lchown: (...args) => ['fchownat', '_', ...args, 'AT_SYMLINK_NOFOLLOW'],
  fchown: (file, owner, group) => ['fchownat', file, 'NULL', owner, group, ''],
  utime: (...args) => ['utimensat', '_', ...args, ''],
  utimes: (...args) => ['utimensat', '_', ...args, ''],
  futimesat: (...args) => ['utimensat', ...args, ''],
  fstat: (file) => ['newfstatat', file, '""', '', ''],
  fdatasync: (file) => ['fsync', file],
  ftruncate: (file) => ['lseek', file],
  pwrite64: (file) => ['lseek', file],
};

function permissionsOf(mode: string): number {
  return (['R_OK', 'W_OK', 'X_OK'] as const).reduce(
    (sum, name) => (mode.includes(name) ? sum | constants[name] : sum),
    0,
  );
}

function timeOf(text: string): TimeSetting {
  const [seconds = 0n, fraction = 0n] = [...text.matchAll(/=(-?\d+)/g)].map(([, digits = '']) =>
    BigInt(digits),
  );
  if (text === 'UTIME_NOW') return 'now';
  if (text === 'UTIME_OMIT') return 'omit';
  return timeSettingOf({
    seconds,
    nanoseconds: fraction * (text.includes('tv_usec') ? 1000n : 1n),
  });
}

function timesOf(list: string): MetadataChange {
  if (list === 'NULL') return { what: 'times', accessed: 'now', modified: 'now' };
  const [accessed, modified] =
    list.match(/UTIME_\w+|\{tv_sec[^}]*\}|\w+time=-?\d+/g)?.map(timeOf) ?? [];
  // A call that failed may have had no times to show.
  return { what: 'times', accessed: accessed ?? 'omit', modified: modified ?? 'omit' };
}

/** strace has a name for -1 in some versions, and shows it without its sign in others. */
const idOf = (text = ''): number =>
  /^\d+$/.test(text) && text !== '4294967295' ? Number(text) : -1;
const modeOf = (text = ''): number =>
  SPECIAL_BITS.reduce(
    (mode, [name, bit]) => (text.includes(name) ? mode | bit : mode),
    parseInt(/\d+$/.exec(text)?.[0] ?? '0', 8),
  );

function openingOf(flags: string, mode: string): Opening {
  const has = (flag: string): boolean => flags.includes(flag);
  const [truncates, exclusive] = [has('O_TRUNC'), has('O_EXCL') && has('O_CREAT')];
  const keepsContent = !truncates && !exclusive;
  const appends = keepsContent && has('O_APPEND') && has('O_WRONLY');
  return {
    writes: has('O_WRONLY') || has('O_RDWR') || truncates,
    creates: has('O_CREAT'),
    truncates,
    exclusive,
    appends,
    reads: keepsContent && !has('O_WRONLY'),
    isFolder: has('O_DIRECTORY'),
    syncs: /O_D?SYNC/.test(flags),
    mode: parseInt(mode, 8) || 0,
  };
}

/**
 * What a name is relative to. strace shows the current folder only since 5.15, and only for calls
 * that could take another.
 */
function baseOf({ context, oddTargets }: TracedProcess, folder: string): string | undefined {
  if (folder === '_' || folder === 'AT_FDCWD') return context.folder;
  const target = targetOf(folder, oddTargets);
  if (folder.startsWith('AT_FDCWD')) context.folder = target;
  return target;
}

/** Undefined if the call names no file that still has a name. */
function pathOf(
  process: TracedProcess,
  folder = '',
  argument: string | undefined,
): string | undefined {
  const name = argument === 'NULL' ? '' : stringOf(argument);
  if (name?.startsWith('/')) {
    return process.handles.get(/^\/proc\/self\/fd\/(\d+)$/.exec(name)?.[1] ?? '') ?? name;
  }
  const isCurrent = folder === '_' || folder.startsWith('AT_FDCWD');
  const base = baseOf(process, folder);
  const hasLostFolder = base === undefined && (isCurrent || folder.includes('<'));
  if (name && hasLostFolder) throw barrier('works in a folder that has been moved or removed');
  if (name === undefined || !base?.startsWith('/')) return undefined;
  if (name === '') return isCurrent ? undefined : base;
  return `${base}/${name}`;
}

/**
 * A process can close its memory and descriptors to the tracer, which then shows an address or a
 * bare number.
 */
function checkLegible({ name, args, result, error }: Syscall): void {
  const [first = '', second = ''] = args;
  const isHidden = (argument: string): boolean => /^(\d+|0x\w+|\?+)$/.test(argument);
  const startsWithHiddenName = first.startsWith('AT_FDCWD')
    ? isHidden(second)
    : isHidden(first) && !second.startsWith('"/');
  if (!error && result !== '' && startsWithHiddenName) {
    throw barrier(`hides its call of ${name} from the tracer`);
  }
}

function attributeAccess(call: Syscall, process: TracedProcess): Access | undefined {
  const [file, name = ''] = call.args;
  const path = call.name.startsWith('f')
    ? pathOf(process, file, 'NULL')
    : pathOf(process, '_', file);
  if (path !== undefined && /get|list/.test(call.name)) {
    return { kind: 'read-attributes', path, follows: !/^l[gl]/.test(call.name), error: call.error };
  }
  if (name.includes('.overlay.')) throw barrier("uses overlayfs's own attributes");
  const change = {
    what: 'attribute' as const,
    name: stringOf(name) ?? '',
    removes: call.name.includes('remove'),
  };
  return path === undefined
    ? undefined
    : {
        kind: 'change',
        change,
        path,
        follows: call.name[0] === 's' || call.name[0] === 'r',
        error: call.error,
      };
}

function open(
  call: Syscall,
  process: TracedProcess,
  path: string,
  flags: string,
  mode: string,
): Access {
  const { error } = call;
  const descriptor = parseInt(call.result).toString();
  // Names such as /dev/stdout lead to whatever the process has open.
  const namesDescriptor = /^\/+(dev\/(fd\/|std)|proc\/(self|thread-self)\/fd\/)/.test(path);
  // A file that has just been opened by its name is not deleted, whatever that name looks like.
  const isNamed = !namesDescriptor && !flags.includes('O_TMPFILE');
  if (isNamed && seemsDeleted(call.result)) process.oddTargets.add(call.result.replace(/^\d+/, ''));
  const reached = targetOf(call.result, process.oddTargets);
  if (flags.includes('O_PATH') && reached !== undefined) process.handles.set(descriptor, reached);
  else process.handles.delete(descriptor);
  if (flags.includes('O_PATH') || flags.includes('O_TMPFILE')) {
    const holdsFolder = flags.includes('O_PATH') && flags.includes('O_DIRECTORY');
    return { kind: 'look', path, follows: !flags.includes('O_NOFOLLOW'), error, holdsFolder };
  }
  const opening = openingOf(flags, mode);
  if (!error) {
    process.heldFiles.noteOpen(
      Number(descriptor),
      opening.writes ? reached : undefined,
      flags.includes('O_CLOEXEC'),
    );
  }
  if (!error) {
    process.positions.noteOpening(
      Number(descriptor),
      opening.appends,
      process.program?.ignoresPositionIn(path) ?? false,
    );
  }
  const isAlias =
    namesDescriptor && reached?.startsWith('/') === true && !reached.startsWith('/dev/pts/');
  return {
    kind: 'open',
    opening,
    sight: process.sight,
    path: isAlias ? reached : path,
    follows: !flags.includes('O_NOFOLLOW') && !opening.exclusive,
    error,
  };
}

function measuring(call: Syscall, process: TracedProcess, path: string): Access {
  const { program } = process;
  const routineStats = program?.routineStatsOn(parseInt(call.args[0] ?? '')) ?? Infinity;
  const isRoutine = process.positions.isRoutineStat(call, routineStats);
  // The worker looks at all its descriptors, for hs's own sake.
  const mayWantSize = program !== undefined && (!isRoutine || routineStats === Infinity);
  return { kind: 'measure', isRoutine, mayWantSize, path, follows: false, error: call.error };
}

function twoNames(
  name: string,
  args: readonly string[],
  process: TracedProcess,
  error: string | undefined,
): Access | undefined {
  const [path, to, flags = ''] = [
    pathOf(process, args[0], args[1]),
    pathOf(process, args[2], args[3]),
    args[4],
  ];
  if (/EXCHANGE|WHITEOUT/.test(flags)) throw barrier('swaps two names');
  if ((path === undefined || to === undefined) && !error) {
    throw barrier('links a file that has no name');
  }
  if (path === undefined || to === undefined) return undefined;
  if (name === 'linkat') {
    return { kind: 'link', path, to, follows: flags.includes('AT_SYMLINK_FOLLOW'), error };
  }
  // Calls on a descriptor of this file would then pass for calls on a deleted one.
  if (seemsDeleted(`${to}>`)) {
    throw barrier(`moves a file to ${to}, which a trace shows as deleted`);
  }
  return {
    kind: 'rename',
    path,
    to,
    follows: false,
    error,
    keepsOthers: flags.includes('NOREPLACE'),
    copiesAcrossDevices: process.program?.copiesAcrossDevices ?? false,
  };
}

/** The arguments that name a call's file: a folder or a descriptor, and a name in it. */
function subjectOf(name: string, args: readonly string[]): readonly (string | undefined)[] {
  if (BY_DESCRIPTOR.has(name)) return [args[0], 'NULL'];
  if (name === 'chdir') return ['_', args[0]];
  return name === 'symlinkat' ? args.slice(1) : args;
}

/** Undefined for a call that touches no named file. */
export function accessOf(call: Syscall, process: TracedProcess): Access | undefined {
  const { error } = call;
  // Until a new process first meets the filter, strace shows its calls whatever their arguments.
  if (call.name === 'fcntl' && !isLocking(call)) return undefined;
  if (call.name === 'ioctl' && !call.args[1]?.includes('FICLONE')) return undefined;
  checkLegible(call);
  if (call.name.endsWith('xattr')) return attributeAccess(call, process);
  const [name = '', ...args] = SYNONYMS[call.name]?.(...call.args) ?? [call.name, ...call.args];
  if (name === 'linkat' || name === 'renameat2') return twoNames(name, args, process, error);

  const [folder, file] = subjectOf(name, args);
  const path = pathOf(process, folder, file);
  const locks = isLocking(call) && !error;
  if (locks && /^(socket|pipe):/.test(targetOf(folder) ?? '')) {
    throw barrier("locks one of the shell's descriptors");
  }
  if (path === undefined) return undefined;
  const namesDescriptor = file === 'NULL' || file === '""';
  const subject = (flags: string | undefined) => ({
    path,
    follows: !namesDescriptor && !flags?.includes('AT_SYMLINK_NOFOLLOW'),
    error,
  });
  const itself = { path, follows: false, error };

  switch (name) {
    case 'openat':
      if (call.name === 'truncate') {
        return { kind: 'open', opening: openingOf('O_WRONLY', ''), sight: {}, ...subject('') };
      }
      return open(call, process, path, args[2] ?? '', args[3] ?? '');
    case 'newfstatat':
      return namesDescriptor
        ? measuring(call, process, path)
        : { kind: 'stat', sight: process.sight, ...subject(args[3]) };
    case 'statx':
      if (namesDescriptor && !process.program?.sightOfMask('')) {
        return measuring(call, process, path);
      }
      return {
        kind: 'stat',
        sight: process.program?.sightOfMask(args[3] ?? '') ?? process.sight,
        ...subject(args[2]),
      };
    case 'faccessat2':
      return { kind: 'look', asks: permissionsOf(args[2] ?? ''), ...subject(args[3]) };
    case 'readlinkat':
      return { kind: 'look', ...itself };
    case 'chdir':
    case 'fchdir':
      return { kind: 'look', ...subject('') };
    case 'execveat':
      return { kind: 'exec', ...subject(args[4]) };
    case 'getdents64':
      return { kind: 'list', sight: process.sight, ...itself };
    case 'mkdirat':
      return { kind: 'make', made: 'folder', mode: modeOf(args[2]), ...itself };
    case 'mknodat':
      if (/S_IF(CHR|BLK|SOCK)/.test(args[2] ?? '')) throw barrier('makes a device');
      if (args[2]?.includes('S_IFIFO')) {
        return { kind: 'make', made: 'fifo', mode: modeOf(args[2]), ...itself };
      }
      return {
        kind: 'open',
        opening: { ...openingOf('O_WRONLY|O_CREAT|O_EXCL', ''), mode: modeOf(args[2]) },
        sight: {},
        ...itself,
      };
    case 'symlinkat':
      return { kind: 'make', made: 'symlink', mode: 0o777, target: stringOf(args[0]), ...itself };
    case 'unlinkat':
      return { kind: args[2]?.includes('AT_REMOVEDIR') ? 'rmdir' : 'unlink', ...itself };
    case 'fallocate':
      return { kind: 'allocate', reserves: args[1] === '0', ...itself };
    case 'ioctl':
      return { kind: 'clone', ...itself };
    case 'fchmodat':
      return { kind: 'change', change: { what: 'mode', mode: modeOf(args[2]) }, ...subject('') };
    case 'fchownat':
      return {
        kind: 'change',
        change: { what: 'owner', uid: idOf(args[2]), gid: idOf(args[3]) },
        ...subject(args[4]),
      };
    case 'utimensat':
      return { kind: 'change', change: timesOf(args[2] ?? ''), ...subject(args[3]) };
    case 'flock':
    case 'fcntl':
      return { kind: 'lock', family: name, ...itself };
    case 'fsync':
      return { kind: 'sync', ...itself };
    case 'lseek':
      return {
        kind: 'seek',
        mayWantSize: call.args[2] === 'SEEK_END',
        isRoutine:
          call.name === 'lseek' && (error !== undefined || process.positions.isRoutine(call)),
        empties: call.name === 'ftruncate' && call.args[1] === '0',
        ...itself,
      };
    default:
      throw barrier(`makes the system call ${name}`);
  }
}
