/**
 * A new file gets its ACL from its folder, whose default ACL can change without a sign in the folder's stamp. An attempt
 * that reads such an ACL, as sed -i and cp -p do, relies on it, and the commit compares it first.
 */
import type { Inode, Place } from './view';

export const ACCESS_ACL = 'system.posix_acl_access';
export const DEFAULT_ACL = 'system.posix_acl_default';

/** The real `path` must have the attribute as `source` has it. */
interface Expectation {
  path: string;
  name: string;
  source: string;
}

export class InheritedAcls {
  private readonly read = new Map<Inode, Place>();
  private readonly opened = new Map<Inode, Place>();

  constructor(private readonly upperPathOf: (path: string) => string) {}

  noteAttributesRead(inode: Inode, place: Place): void {
    this.read.set(inode, place);
  }

  /** Reading an ACL through a descriptor is not traced. It matters only if the attempt also sets one. */
  noteOpen(inode: Inode, place: Place): void {
    const isPlainlyReal = inode.origin !== undefined && !inode.observation?.change && inode.observation?.use === 'read';
    if (!isPlainlyReal) this.opened.set(inode, place);
  }

  expectations(setsAcl: boolean): Expectation[] {
    const all = [...this.read, ...(setsAcl ? this.opened : [])].flatMap(([inode, place]) => this.behind(inode, place));
    return [...new Map(all.map((acl) => [`${acl.name} ${acl.path}`, acl])).values()];
  }

  private behind({ kind, origin, observation, creationMode }: Inode, { above }: Place): Expectation[] {
    const folder = above.findLast((step) => step.origin !== undefined);
    const isOnNetwork = observation?.network !== undefined || folder?.observation?.network !== undefined;
    if (isOnNetwork || (kind !== 'file' && kind !== 'folder')) return [];
    if (origin === undefined || creationMode !== undefined) {
      const path = folder?.origin ?? '/';
      return [{ path, name: DEFAULT_ACL, source: this.upperPathOf(path) }];
    }
    const source = observation?.change?.source;
    const names = kind === 'folder' ? [ACCESS_ACL, DEFAULT_ACL] : [ACCESS_ACL];
    return source === undefined ? [] : names.map((name) => ({ path: origin, name, source }));
  }
}
