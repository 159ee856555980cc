/** Unlike gzip, these store no time. They only copy it to their output, which a trace shows. */
import type { Family, Invocation } from './family';

/** With this option alone, a compressor removes an output that is in its way. */
export const isForced = ({ args }: Invocation): boolean =>
  args.some((argument) => /^(-[\dcdkn]*f[\dcdkn]*|--force)$/.test(argument));

export const compressors: Family = {
  programs: [
    {
      names: ['bzip2', 'bunzip2', 'bzcat', 'xz', 'unxz', 'xzcat', 'zstd', 'unzstd', 'zstdcat'],
      rules: { ignoresTimes: true, replacesOutputs: isForced },
    },
  ],
};
