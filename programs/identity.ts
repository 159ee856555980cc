/** Programs that say who the user is, and on which machine. */
import { asLook } from '../common/access';
import type { Family, Rules, Watcher } from './family';

/** A user namespace shows every group but the user's own as nogroup. */
const listsGroups: Rules = {
  describesHost: true,
  objection: (_, host) => (host.hasHiddenGroups ? "lists the user's groups" : undefined),
};

const NAME_SERVICES = '/etc/nsswitch.conf';

/**
 * To look up a user, the C library asks whether its configuration and the root folder are still the
 * same. The program takes nothing from that.
 */
function watchLookups(): Watcher {
  let isLookingUp = false;
  return {
    pass(access) {
      const isPlainStat = access.kind === 'stat' && access.follows && !access.sight.prints;
      const isOfLibrary = access.path === NAME_SERVICES || (isLookingUp && access.path === '/');
      isLookingUp = isPlainStat && access.path === NAME_SERVICES;
      return [isPlainStat && isOfLibrary ? asLook(access) : access];
    },
  };
}

export const identity: Family = {
  programs: [
    { names: ['id'], hints: { pace: 'instant' }, rules: listsGroups },
    { names: ['groups'], rules: listsGroups },
    { names: ['whoami'], hints: { pace: 'instant' } },
    {
      names: ['hostname', 'nproc', 'uname'],
      hints: { pace: 'instant' },
      rules: { describesHost: true },
    },
    { names: ['getconf', 'hostid', 'lscpu', 'lsmem'], rules: { describesHost: true } },
  ],
  rules: { watch: watchLookups },
};
