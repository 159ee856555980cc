/** What no trace shows, and only a program's name and arguments can tell: which clocks and metadata it reads. */
import { CLOCKS } from '../preprocessor/command-names';
import type { Sight } from './access';

const ARCHIVERS = /^(tar|bsdtar|cpio|pax|zip|7z[ar]?|jar|rsync|mksquashfs)$/;
const BUILDERS = /^(make|gmake|ninja|snakemake)$/;
const FIND_TIMES = /^-(a|c|m)(min|time)$|^-a?newer|^-used$/;
const FIND_OWNERS = /^-(no)?(user|group)$|^-[ug]id$/;
const FIND_IDENTITY = /^-(f?ls|inum|links|samefile|fstype|xdev|mount|c(min|time|newer))$|%[-\d.]*[abcACDFikn]/;

const hasFlag = (args: readonly string[], letters: string, long: string): boolean =>
  args.some((arg) => arg.startsWith(long) || new RegExp(`^-[^-]*[${letters}]`).test(arg) || new RegExp(`^-[${letters}]`).test(arg));

/** `program` is undefined for bash itself. */
export function sightOf(program: string | undefined, args: readonly string[]): Sight {
  switch (program) {
    case undefined:
    case 'sh':
    case 'dash':
    case 'bash':
    case 'test':
    case '[':
      return { sorts: true, times: args.some((arg) => /(^|\s)-[no]t(\s|$)/.test(arg)) };
    case 'ls':
      return { sorts: !hasFlag(args, 'fU', '--sort') };
    case 'rm':
    case 'chmod':
      return { sorts: !hasFlag(args, 'vc', '--verbose') };
    case 'cp':
    case 'mv':
      return { sorts: !hasFlag(args, 'v', '--verbose'), owners: hasFlag(args, 'ap', '--preserve') };
    case 'gzip':
    case 'pigz':
      return { times: !hasFlag(args, 'ndt', '--no-name') };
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
      return ARCHIVERS.test(program) ? { times: true, owners: true, stores: true } : { times: BUILDERS.test(program) };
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

/** Why a program must run in the real shell although its system calls would allow otherwise. */
export function objectionTo(program: string, isStartedByScript: boolean, overlapSleep: boolean): string | undefined {
  if (CLOCKS.has(program)) return `reads the clock (${program})`;
  if (program === 'sleep' && isStartedByScript && !overlapSleep) return SLEEP_OBJECTION;
  // A user namespace shows every group but the user's own as nogroup.
  const hasHiddenGroups = process.geteuid?.() !== 0 && (process.getgroups?.().length ?? 0) > 1;
  return (program === 'id' || program === 'groups') && hasHiddenGroups ? "lists the user's groups" : undefined;
}

export const SLEEP_OBJECTION = 'is a sleep, which keeps its full time; --overlap-sleep treats it as work';
