/** Programs that print what they find out about files. A sandbox would give some of it away. */
import type { Sight } from '../common/access';
import { hasMovingDate } from './dates';
import type { Family, Invocation } from './family';
import { hasFlag, hasMatch } from './flags';

const FIND_TIMES = /^-m(min|time)$|^-newer/;
const FIND_AGES = /^-[acm](min|time)$/;
const FIND_OWNERS = /^-(no)?(user|group)$|^-[ug]id$/;
const FIND_IDENTITY = /^-(f?ls|inum|links|samefile|fstype|xdev|mount)$/;
/** A sandbox has its own times of access, change and birth. */
const FIND_OTHER_TIMES = /^-([ac](min|time|newer)|used|newer[acB].|newer.[acB])$/;
/** It runs a command for each file, and those run ahead one by one (see jobs/). */
const FIND_ROUNDS = /\bfind\b.*\s-exec(dir)?\s.*\s['"\\];/s;
const PRINTED_IDENTITY = /%[-\d.]*[abcACDFikn]/;

function sightOfFind({ args }: Invocation): Sight {
  const prints = args.includes('-printf') || args.includes('-fprintf');
  return {
    prints,
    times: prints || hasMatch(args, FIND_TIMES),
    owners: prints || hasMatch(args, FIND_OWNERS),
    identity:
      hasMatch(args, FIND_IDENTITY) ||
      hasMatch(args, FIND_OTHER_TIMES) ||
      (prints && hasMatch(args, PRINTED_IDENTITY)),
  };
}

function sightOfMask(mask: string): Sight {
  return {
    times: mask.includes('MTIME'),
    owners: /UID|GID/.test(mask),
    identity: /BASIC_STATS|ALL|INO|NLINK|BLOCKS|[ABC]TIME/.test(mask) || mask === '0',
    prints: /SIZE|MTIME/.test(mask),
  };
}

export const listers: Family = {
  programs: [
    {
      names: ['ls'],
      hints: { pace: 'reader', listsNames: true },
      rules: { sight: ({ args }) => ({ sorts: !hasFlag(args, 'fU', '--sort') }), sightOfMask },
    },
    {
      names: ['find'],
      hints: { pace: 'reader', listsNames: true, runsInRounds: FIND_ROUNDS },
      rules: {
        sight: sightOfFind,
        differsEachTime: ({ args }) =>
          hasMatch(args, FIND_AGES) || hasMovingDate(args, /^-newer.t$/),
      },
    },
    { names: ['stat'], hints: { pace: 'reader' }, rules: { sightOfMask } },
    { names: ['du', 'mountpoint'], rules: { sight: () => ({ identity: true }) } },
  ],
};
