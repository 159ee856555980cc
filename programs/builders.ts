/**
 * Build tools decide by the times of files what to do.
 *
 * GNU make also lists each folder once, and then looks names up in its memory, where no trace shows
 * it. Such a listing relies only on the names that its makefiles could lead it to.
 */
import type { Access } from '../common/access';
import { DeferredListings } from './deferred-listings';
import type { Family, Host, Invocation, Watcher } from './family';
import { hasFlag } from './flags';
import { HeldStat } from './held-stat';
import { filterOfInterests, interestsOfMake, type MakeInterests } from './makefiles';

const MAKE_NAMES = 'names for make';
const ALL_NAMES: MakeInterests = { names: ['*'], rules: [] };
const OF_C_LIBRARY = /^\/(usr|lib\w*|etc)\/(.*\.so(\.[^/]*)?$|.*\b(locale|gconv)\b)/;

class MakeWatcher implements Watcher {
  private readonly listings = new DeferredListings();
  private readonly lookedUp = new Set<string>();
  /** The makefiles are among them. */
  private readonly opened = new Set<string>();
  /** If it opens this next, it only wanted to know which folder that is, and not its time. */
  private readonly lastStat = new HeldStat();

  constructor(
    private readonly args: readonly string[],
    private readonly host: Host,
  ) {}

  pass(access: Access): Access[] {
    const { kind, path } = access;
    const openedFolder = kind === 'open' && access.opening.isFolder ? path : undefined;
    const earlier = this.lastStat.release().filter((stat) => stat.path !== openedFolder);
    if (kind === 'stat') {
      this.lookedUp.add(path);
      return [...earlier, access.error ? access : this.lastStat.hold(access)];
    }
    if (kind === 'list') return [...earlier, this.listings.defer(access)];
    const readsFile = kind === 'open' && access.opening.reads && !access.opening.isFolder;
    if (readsFile && !access.error && !OF_C_LIBRARY.test(path)) this.opened.add(path);
    return [...earlier, access];
  }

  end(): Access[] {
    const listings = this.listings.settle(MAKE_NAMES, this.interests() ?? ALL_NAMES);
    return [...this.lastStat.release(), ...listings];
  }

  private interests(): MakeInterests | undefined {
    const texts = [...this.opened].flatMap((path) => this.host.textOf(path) ?? []);
    const readsStdin = this.args.some((argument) => /^(-\w*f|--\w+=)?-$/.test(argument));
    // With -e the environment overrides every variable, and -p and -d print what it has listed.
    const isPlain = !readsStdin && !hasFlag(this.args, 'epd', '--env');
    const hasAll = texts.length === this.opened.size;
    return isPlain && hasAll ? interestsOfMake(texts, this.args, this.lookedUp) : undefined;
  }
}

function watch({ path, args }: Invocation, host: Host): Watcher {
  return host.programContains(path, 'GNUmakefile') ? new MakeWatcher(args, host) : {};
}

const sight = () => ({ times: true });

export const builders: Family = {
  programs: [
    { names: ['make', 'gmake'], rules: { sight, watch } },
    { names: ['ninja', 'snakemake'], rules: { sight } },
    { names: ['cargo'], rules: { asksOnlyIfRemote: true } },
  ],
  rules: {
    selections: { [MAKE_NAMES]: (json) => filterOfInterests(JSON.parse(json) as MakeInterests) },
  },
};
