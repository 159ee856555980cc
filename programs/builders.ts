/** Build tools decide by the times of files what to do. */
import type { Family } from './family';

export const builders: Family = {
  programs: [
    { names: ['make', 'gmake', 'ninja', 'snakemake'], rules: { sight: () => ({ times: true }) } },
  ],
};
