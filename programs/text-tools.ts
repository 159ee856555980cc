/** The small tools that scripts use for names, numbers and lines. */
import type { Family } from './family';
import { recursively } from './file-tools';
import { hasFlag } from './flags';

const appends = (word: string): boolean => /^(-\w*a|--append)/.test(word);

export const textTools: Family = {
  programs: [
    {
      names: ['basename', 'dirname', 'readlink', 'realpath', 'tput', 'which'],
      hints: { pace: 'instant' },
    },
    { names: ['expr'], hints: { pace: 'instant' }, rules: { calculates: true } },
    { names: ['awk', 'bc'], rules: { calculates: true, ignoresTimes: true } },
    {
      names: ['cut', 'fold', 'head', 'rev', 'sed', 'tail', 'tr', 'wc'],
      hints: { pace: 'filter' },
      rules: { ignoresTimes: true },
    },
    {
      names: ['grep'],
      hints: { pace: 'filter', walksTree: recursively('grep') },
      rules: { ignoresTimes: true },
    },
    {
      names: ['cat', 'seq', 'uniq'],
      hints: { pace: 'reader' },
      rules: { ignoresTimes: true },
    },
    {
      names: ['sort'],
      hints: { pace: 'reader' },
      rules: {
        ignoresTimes: true,
        replacesOutputs: () => true,
        differsEachTime: ({ args }) =>
          hasFlag(args, 'R', '--random-sort') || args.includes('--sort=random'),
      },
    },
    // Each page's heading has the time of its file.
    { names: ['pr'], rules: { sight: () => ({ times: true }) } },
    {
      names: ['tee'],
      hints: { operandRedirection: (words) => (words.some(appends) ? '>>' : '>') },
    },
  ],
};
