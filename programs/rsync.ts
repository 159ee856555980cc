/** rsync copies times and owners, and skips a file whose size and second are those of its copy. */
import { asLook } from '../common/access';
import { ARCHIVING } from './archivers';
import type { Family, Invocation, Watcher } from './family';
import { hasFlag, hasMatch } from './flags';

const FOLLOWS_LINKS = /^--(copy-|keep-dirlinks|files-from)/;

/**
 * It looks at what it copies without following links. A look that follows them only asks whether
 * the destination is a folder, or comes from one of its libraries.
 */
function watch({ args }: Invocation): Watcher {
  if (hasFlag(args, 'LkKR', '--relative') || hasMatch(args, FOLLOWS_LINKS)) return {};
  return {
    pass: (access) => [access.follows ? asLook(access) : access],
  };
}

export const rsync: Family = {
  programs: [
    { names: ['rsync'], rules: { sight: () => ARCHIVING, updatesCopy: /\brsync\b/, watch } },
  ],
};
