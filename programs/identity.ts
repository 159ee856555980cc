/** Programs that say who the user is, and on which machine. */
import type { Family, Rules } from './family';

/** A user namespace shows every group but the user's own as nogroup. */
const listsGroups: Rules = {
  objection: (_, host) => (host.hasHiddenGroups ? "lists the user's groups" : undefined),
};

export const identity: Family = {
  programs: [
    { names: ['id'], hints: { pace: 'instant' }, rules: listsGroups },
    { names: ['groups'], rules: listsGroups },
    { names: ['hostname', 'nproc', 'uname', 'whoami'], hints: { pace: 'instant' } },
  ],
};
