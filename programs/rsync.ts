/** rsync copies times and owners, and skips a file whose size and second are those of its copy. */
import { type Access, asLook } from '../common/access';
import { ARCHIVING } from './archivers';
import type { Family, Invocation, Watcher } from './family';
import { hasFlag, hasMatch } from './flags';
import { HeldStat } from './held-stat';

const FOLLOWS_LINKS = /^--(copy-|keep-dirlinks|files-from)/;

function opensFolder(access: Access): boolean {
  if (access.error) return false;
  if (access.kind === 'open') return access.opening.isFolder;
  return access.kind === 'look' && access.holdsFolder === true;
}

const withoutSight = (access: Access): Access =>
  access.kind === 'open' ? { ...access, sight: {} } : access;

/**
 * Since 3.5, a process reaches its destination from the root, one name at a time. It asks whether
 * the name is a link, and opens it as a folder if it is not. It takes nothing from these folders.
 * A link ends the walk here: rsync does ask who owns that.
 */
class Walk {
  private isUnderWay = false;
  private readonly held = new HeldStat();

  pass(access: Access): Access[] {
    const earlier = this.held.release();
    const [asked] = earlier;
    if (asked?.path === access.path && opensFolder(access)) return [withoutSight(access)];
    const mayBeStep = access.kind === 'stat' && !access.follows && !access.error;
    if (this.isUnderWay && !asked && mayBeStep) return [this.held.hold(access)];
    this.isUnderWay = access.path === '/' && opensFolder(access);
    return [...earlier, access];
  }

  end(): Access[] {
    return this.held.release();
  }
}

/**
 * It looks at what it copies without following links. A look that follows them only asks whether
 * the destination is a folder, or comes from one of its libraries.
 */
function watch({ args }: Invocation): Watcher {
  if (hasFlag(args, 'LkKR', '--relative') || hasMatch(args, FOLLOWS_LINKS)) return {};
  const walks = new Map<number | undefined, Walk>();
  return {
    pass(access) {
      const pid = access.actor?.pid;
      const walk = walks.get(pid) ?? new Walk();
      walks.set(pid, walk);
      return walk.pass(access.follows ? asLook(access) : access);
    },
    end: () => [...walks.values()].flatMap((walk) => walk.end()),
  };
}

export const rsync: Family = {
  programs: [
    { names: ['rsync'], rules: { sight: () => ARCHIVING, updatesCopy: /\brsync\b/, watch } },
  ],
};
