/** The programs that copy, move, make and remove files. */
import type { Sight } from '../common/access';
import { hasMovingDate } from './dates';
import type { Family, Invocation } from './family';
import { hasFlag } from './flags';

const ARCHIVING_COPY = /\bcp\s+(?:-\S+\s+)*-\w*a/;

/** Matches a call of the program with -r, -R or --recursive among its first options. */
export function recursively(name: string): RegExp {
  return new RegExp(String.raw`\b${name}\s+(?:-\S+\s+)*(?:-\w*[rR]|--recursive)`);
}

/** The order of a listing shows only in the names that --verbose prints. */
function sightOfChange({ args }: Invocation): Sight {
  return { sorts: !hasFlag(args, 'vc', '--verbose') };
}

const isVerbose = ({ args }: Invocation): boolean => hasFlag(args, 'v', '--verbose');

const copiesAnyAge = ({ args }: Invocation): boolean => !hasFlag(args, 'u', '--u');

function sightOfCopy(invocation: Invocation): Sight {
  return { sorts: !isVerbose(invocation), owners: hasFlag(invocation.args, 'ap', '--preserve') };
}

/** Most other options make it ask, skip, keep a backup or say what was there. */
function hasOnlyPlainOptions({ args }: Invocation): boolean {
  return args.every((argument) => !argument.startsWith('-') || /^-([fpHLPT]+|-)$/.test(argument));
}

function removedByMove(text: string): 'all but the last' | undefined {
  return /\s(-\w*[tnui]|--)\w*/.test(text.replace(' -- ', ' ')) ? undefined : 'all but the last';
}

export const fileTools: Family = {
  programs: [
    {
      names: ['cp'],
      hints: {
        pace: 'reader',
        endsWithTarget: true,
        walksTree: new RegExp(`${ARCHIVING_COPY.source}|${recursively('cp').source}`),
      },
      rules: {
        ignoresTimes: copiesAnyAge,
        sight: sightOfCopy,
        replacesOutputs: hasOnlyPlainOptions,
      },
    },
    {
      names: ['mv'],
      hints: { pace: 'chore', removes: removedByMove },
      // With --verbose it says that it has copied.
      rules: {
        ignoresTimes: copiesAnyAge,
        sight: sightOfCopy,
        replacesOutputs: hasOnlyPlainOptions,
        copiesAcrossDevices: (invocation) => !isVerbose(invocation),
      },
    },
    {
      names: ['rm'],
      hints: { pace: 'chore', walksTree: recursively('rm'), removes: () => 'all' },
      rules: { ignoresTimes: true, sight: sightOfChange },
    },
    {
      names: ['chmod'],
      hints: { pace: 'chore', walksTree: recursively('chmod') },
      rules: { ignoresTimes: true, sight: sightOfChange },
    },
    { names: ['chown'], hints: { walksTree: recursively('chown') } },
    { names: ['mkdir'], hints: { pace: 'chore', ignoresContent: true } },
    { names: ['ln'], hints: { pace: 'chore' }, rules: { ignoresTimes: true } },
    { names: ['mkfifo', 'mktemp', 'rmdir'], hints: { pace: 'chore' } },
    {
      names: ['touch'],
      hints: { pace: 'chore' },
      rules: { differsEachTime: ({ args }) => hasMovingDate(args, /^(-[acfhm]*d|--date=?)/) },
    },
  ],
};
