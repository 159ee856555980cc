/** Compilers, assemblers and linkers look at their output's name only to clear it. */
import type { Family } from './family';

/** A newer gcc starts them under these names. */
const BINUTILS_BY_TARGET = ['x86_64', 'aarch64'].flatMap((machine) =>
  ['as', 'ld'].map((tool) => `${machine}-linux-gnu-${tool}`),
);

const replacesOutputs = (): boolean => true;

export const compilers: Family = {
  programs: [
    {
      names: ['as', 'c++', 'cc', 'collect2', 'g++', 'gcc', 'gfortran', 'ld', ...BINUTILS_BY_TARGET],
      rules: { replacesOutputs, ignoresTimes: true },
    },
    // These read the source themselves, which may ask for its own time.
    { names: ['clang', 'clang++'], rules: { replacesOutputs } },
  ],
};
