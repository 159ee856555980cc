/** Unlike gzip, these store no time. They only copy it to their output, which a trace shows. */
import type { Family } from './family';

export const compressors: Family = {
  programs: [
    {
      names: ['bzip2', 'bunzip2', 'bzcat', 'xz', 'unxz', 'xzcat', 'zstd', 'unzstd', 'zstdcat'],
      rules: { ignoresTimes: true },
    },
  ],
};
