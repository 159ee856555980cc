/**
 * A new file gets its ACL from its folder, whose default ACL can change without a sign in the
 * folder's stamp. An attempt that reads such an ACL, as sed -i and cp -p do, relies on it, and the
 * commit compares it first.
 */
import { ACCESS_ACL, DEFAULT_ACL } from '../../common/file-info';
import type { Inode } from '../attempt/journal';
import type { ExpectedAttribute } from '../attempt/record';
import type { ResolvedName } from './file-tree';

export class InheritedAcls {
  private readonly read = new Map<Inode, ResolvedName>();
  private readonly opened = new Map<Inode, ResolvedName>();

  constructor(private readonly upperPathOf: (path: string) => string) {}

  noteAttributesRead(inode: Inode, resolved: ResolvedName): void {
    this.read.set(inode, resolved);
  }

  /**
   * Reading an ACL through a descriptor is not traced. It matters only if the attempt also sets
   * one.
   */
  noteOpen(inode: Inode, resolved: ResolvedName): void {
    const isPlainlyReal =
      inode.origin !== undefined && !inode.observation?.change && inode.observation?.use === 'read';
    if (!isPlainlyReal) this.opened.set(inode, resolved);
  }

  expectations(setsAcl: boolean): ExpectedAttribute[] {
    const all = [...this.read, ...(setsAcl ? this.opened : [])].flatMap(([inode, resolved]) =>
      this.behind(inode, resolved),
    );
    return [...new Map(all.map((acl) => [`${acl.name} ${acl.path}`, acl])).values()];
  }

  private behind(
    { kind, origin, observation, creationMode }: Inode,
    { above }: ResolvedName,
  ): ExpectedAttribute[] {
    const folder = above.findLast((step) => step.origin !== undefined);
    const isOnNetwork =
      observation?.network !== undefined || folder?.observation?.network !== undefined;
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
