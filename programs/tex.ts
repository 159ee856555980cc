/**
 * TeX's programs are known by the configuration of their library, Kpathsea. When that misses a
 * file, it lists the folder to look for the same name in another case.
 */
import type { Access } from '../common/access';
import { nameOf } from '../common/paths';
import { DeferredListings } from './deferred-listings';
import type { Family, NameFilter, Watcher } from './family';

const ANY_CASE = 'names in any case';

const folderOf = (path: string): string => path.replace(/[^/]*$/, '');
const plain = (folder: string): string => folder.replace(/(\/\.?)+$/, '');

class TexWatcher implements Watcher {
  private isTex = false;
  private readonly listings = new DeferredListings();
  private readonly sought = new Set<string>();
  /** The file that it has just missed. */
  private missed: string | undefined;

  pass(access: Access): Access[] {
    const { kind, path, error } = access;
    this.isTex ||= kind === 'open' && path.endsWith('/texmf.cnf');
    if (!this.isTex) return [access];
    const { missed } = this;
    const isSearch = missed !== undefined && plain(folderOf(missed)) === plain(path);
    if (kind === 'list' && isSearch) {
      this.sought.add(nameOf(missed).toLowerCase());
      return [this.listings.defer(access)];
    }
    if (!isSearch) this.missed = kind === 'look' && error === 'ENOENT' ? path : undefined;
    return [access];
  }

  end(): Access[] {
    return this.listings.settle(ANY_CASE, [...this.sought]);
  }
}

function inAnyCase(json: string): NameFilter {
  const names = new Set(JSON.parse(json) as string[]);
  return (name) => names.has(name.toLowerCase());
}

export const tex: Family = {
  programs: [],
  rules: { watch: () => new TexWatcher(), selections: { [ANY_CASE]: inAnyCase } },
};
