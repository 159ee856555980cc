/** rsync copies times and owners, and skips a file whose size and second are those of its copy. */
import { ARCHIVING } from './archivers';
import type { Family } from './family';

export const rsync: Family = {
  programs: [{ names: ['rsync'], rules: { sight: () => ARCHIVING, updatesCopy: /\brsync\b/ } }],
};
