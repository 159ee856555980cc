import type { Access } from '../common/access';
import type { Family, Host, Invocation, Watcher } from './family';

/** It seeds its hashes and its own bookkeeping. A script's `rand` opens the device once more. */
const MOST_SEEDS_AT_START = 2;
const OF_C_LIBRARY = /\.so\b|locale|gconv/;

/** A script with a first line for Perl has a name of its own. */
function isPerl({ name, path }: Invocation, host: Host): boolean {
  return /^perl[\d.]*$/.test(name) || /^#!\s*\S*\/perl/.test(host.textOf(path) ?? '');
}

function watch(invocation: Invocation, host: Host): Watcher {
  let seedsLeft = MOST_SEEDS_AT_START;
  const pass = (access: Access): Access[] => {
    if (seedsLeft === 0 || access.kind !== 'open' || OF_C_LIBRARY.test(access.path)) {
      return [access];
    }
    const isSeed = access.path === '/dev/urandom' && isPerl(invocation, host);
    seedsLeft = isSeed ? seedsLeft - 1 : 0;
    return [isSeed ? { ...access, kind: 'look' } : access];
  };
  return { pass };
}

export const perl: Family = {
  // It asks about a stream only when its script does, so none of its questions is routine.
  programs: [{ names: ['perl'], rules: { routineStats: 0 } }],
  rules: { watch },
};
