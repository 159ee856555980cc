/** Compilers, assemblers and linkers look at their output's name only to clear it. */
import type { Family } from './family';

export const compilers: Family = {
  programs: [
    {
      names: ['as', 'c++', 'cc', 'clang', 'clang++', 'collect2', 'g++', 'gcc', 'gfortran', 'ld'],
      rules: { replacesOutputs: () => true },
    },
  ],
};
