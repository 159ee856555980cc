/**
 * Nearly every program asks the kernel for random bytes as it starts, so a trace cannot tell which
 * ones mean to give another result each time.
 */
import type { Family } from './family';

const isUnseeded = (args: readonly string[]): boolean =>
  !args.some((argument) => argument.startsWith('--random-source'));

export const chance: Family = {
  programs: [
    { names: ['shuf'], rules: { differsEachTime: ({ args }) => isUnseeded(args) } },
    {
      names: ['gpg', 'mcookie', 'openssl', 'pwgen', 'ssh-keygen', 'uuidgen'],
      rules: { differsEachTime: () => true },
    },
  ],
};
