/** What no trace shows, and only a program's name and arguments can tell: which clocks and metadata it reads. */
import { CLOCKS } from '../preprocessor/command-names';
import type { Sight } from './access';
import { showsOnlyTheDay } from './calendar';

const ARCHIVERS = /^(tar|bsdtar|cpio|pax|zip|7z[ar]?|jar|rsync|mksquashfs)$/;
const BUILDERS = /^(make|gmake|ninja|snakemake)$/;
const TESTS_TIMES = /(^|\s)-[no]t(\s|$)/;
const TESTS_OWNER = /(^|([[!(&|]|\btest|-[ao])\s+)-[OG](\s|$)/;
const FIND_TIMES = /^-m(min|time)$|^-newer/;
const FIND_OWNERS = /^-(no)?(user|group)$|^-[ug]id$/;
const FIND_IDENTITY = /^-(f?ls|inum|links|samefile|fstype|xdev|mount|[ac](min|time|newer)|used|newer[acB].|newer.[acB])$|%[-\d.]*[abcACDFikn]/;

const hasFlag = (args: readonly string[], letters: string, long: string): boolean =>
  args.some((arg) => arg.startsWith(long) || new RegExp(`^-[^-]*[${letters}]`).test(arg) || new RegExp(`^-[${letters}]`).test(arg));

/** tar's list for incremental backups, and cpio's headers, hold device and inode numbers. */
function storesIdentity(program: string, args: readonly string[]): boolean {
  const options = args.map((argument, index) => (index === 0 && /^\w+$/.test(argument) ? `-${argument}` : argument));
  return program === 'tar' ? hasFlag(options, 'g', '--listed') : program === 'cpio' && hasFlag(args, 'o', '--create');
}

export const isGzip = (program: string | undefined): boolean => program === 'gzip' || program === 'pigz';
export const gzipOperands = (args: readonly string[]): string[] => args.filter((argument, index) => !argument.startsWith('-') && !/^-[pbS]$/.test(args[index - 1] ?? ''));

function sightOfGzip(args: readonly string[], isAlone: boolean): Sight {
  const { length } = gzipOperands(args);
  const namesOutput = length === 1 && !hasFlag(args, 'c', '--stdout') && !args.includes('--to-stdout');
  return { times: !hasFlag(args, 'ndt', '--no-name'), storesInHeader: length <= 1 && (namesOutput || isAlone) && !hasFlag(args, 'lrzK', '--list') };
}

/** `program` is undefined for bash itself. `isAlone`: no other process of the node can read its stdout. */
export function sightOf(program: string | undefined, args: readonly string[], isAlone = false): Sight {
  if (isGzip(program)) return sightOfGzip(args, isAlone);
  switch (program) {
    case undefined:
    case 'sh':
    case 'dash':
    case 'bash':
    case 'test':
    case '[':
      return { sorts: true, times: args.some((arg) => TESTS_TIMES.test(arg)), owners: args.some((arg) => TESTS_OWNER.test(arg)) };
    case 'ls':
      return { sorts: !hasFlag(args, 'fU', '--sort') };
    case 'rm':
    case 'chmod':
      return { sorts: !hasFlag(args, 'vc', '--verbose') };
    case 'cp':
    case 'mv':
      return { sorts: !hasFlag(args, 'v', '--verbose'), owners: hasFlag(args, 'ap', '--preserve') };
    case 'git':
      return { times: true, owners: true, indexes: true };
    case 'du':
      return { identity: true };
    case 'find': {
      const has = (pattern: RegExp): boolean => args.some((arg) => pattern.test(arg));
      const prints = args.includes('-printf') || args.includes('-fprintf');
      return { times: prints || has(FIND_TIMES), owners: prints || has(FIND_OWNERS), identity: has(FIND_IDENTITY), prints };
    }
    default:
      return ARCHIVERS.test(program) ? { times: true, owners: true, stores: true, identity: storesIdentity(program, args) } : { times: BUILDERS.test(program) };
  }
}

/** These ask statx for just the fields that they print. */
export function sightOfMask(program: string | undefined, mask: string): Sight | undefined {
  if (program !== 'stat' && program !== 'ls') return undefined;
  return {
    times: mask.includes('MTIME'),
    owners: /UID|GID/.test(mask),
    identity: /BASIC_STATS|ALL|INO|NLINK|BLOCKS|[ABC]TIME/.test(mask) || mask === '0',
    prints: /SIZE|MTIME/.test(mask),
  };
}

/** Going by a command's text: it updates a copy, and takes a file for unchanged if the second of its time is. */
export const mayUpdateCopy = (text: string): boolean =>
  /\brsync\b|\b(bsd)?tar +(-?[a-zA-Z]*[ug]|.* (-[a-zA-Z]*[ugN]|--(update|newer|listed)))|\b(zip|7za?|ar|jar) +-?[a-z]*u/.test(text);

/** How often a program's runtime asks about a stream that it inherits. These two ask no more than a script tells them to. */
export const routineStatsOf = (program: string | undefined, isPython: boolean): number => (isPython ? 1 : program === 'perl' ? 0 : Infinity);

/** Why a program must run in the real shell although its system calls would allow otherwise. */
export function objectionTo(program: string, args: readonly string[]): string | undefined {
  if (CLOCKS.has(program) && !(program === 'date' && showsOnlyTheDay(args))) return `reads the clock (${program})`;
  // A user namespace shows every group but the user's own as nogroup.
  const hasHiddenGroups = process.geteuid?.() !== 0 && (process.getgroups?.().length ?? 0) > 1;
  return (program === 'id' || program === 'groups') && hasHiddenGroups ? "lists the user's groups" : undefined;
}

export const SLEEP_OBJECTION = 'is a sleep, which keeps its full time; --overlap-sleep treats it as work';
