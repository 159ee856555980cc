/** Compilers, assemblers and linkers look at their output's name only to clear it. */
import type { Family } from './family';

const replacesOutputs = (): boolean => true;

export const compilers: Family = {
  programs: [
    {
      names: ['as', 'c++', 'cc', 'collect2', 'g++', 'gcc', 'gfortran', 'ld'],
      rules: { replacesOutputs, ignoresTimes: true },
    },
    // These read the source themselves, which may ask for its own time.
    { names: ['clang', 'clang++'], rules: { replacesOutputs } },
  ],
};
