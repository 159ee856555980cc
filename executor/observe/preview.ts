/**
 * Looks at the network files that a call is about to use, while the tracer holds the call. See
 * tracer/gate.h.
 */
import type { Access } from '../../common/access';
import { barrier, stale } from '../../common/discard';
import type { FileInfo } from '../../common/file-info';
import { mayCacheListings } from '../../common/mount';
import { parentOf } from '../../common/paths';
import type { Layout } from '../../overlay-sandbox/layout';
import type { Mirror } from '../../overlay-sandbox/mirror';
import { sourceOfCache } from '../../programs';
import { DEEPEST_INTERPRETER, interpreterOf } from '../../system/interpreters';
import type { ContentProofs } from './content-proofs';
import { type TreeInode, UnforeseenLook } from './file-tree';
import type { Footprint } from './footprint';

/**
 * What a call does with the content of the file that it names. To change a file, overlayfs first
 * copies it.
 */
function treatmentOf(access: Access): 'reads' | 'copies' | 'drops' | 'none' {
  switch (access.kind) {
    case 'open':
      if (access.opening.exclusive) return 'none';
      if (access.opening.truncates) return 'drops';
      return access.opening.writes ? 'copies' : 'reads';
    case 'change':
    case 'rename':
    case 'link':
      return 'copies';
    case 'exec':
      return 'reads';
    case 'unlink':
      return 'drops';
    default:
      return 'none';
  }
}

/**
 * An ACL is left out: programs set a plain mode that way, and the commit then needs no attribute.
 */
function setsOwnAttribute(access: Access): boolean {
  return (
    access.kind === 'change' &&
    access.change.what === 'attribute' &&
    !access.change.name.startsWith('system.posix_acl')
  );
}

/** The kernel opens this without a call of the program's. */
function interpreterAt({ origin, observation }: TreeInode): string | undefined {
  try {
    return origin === undefined ? undefined : interpreterOf(observation?.change?.source ?? origin);
  } catch {
    return undefined;
  }
}

export class Preview {
  private readonly passed = new Set<string>();
  /**
   * Of files with several names, by device and inode. In a likeness, each name would be a file of
   * its own.
   */
  private readonly firstNames = new Map<string, string>();

  constructor(
    private readonly footprint: Footprint,
    private readonly layout: Layout,
    private readonly mirror: Mirror,
    private readonly proofs: ContentProofs,
  ) {}

  /** Throws a Discard if the call must not be made. */
  async take(access: Access, depth = 0): Promise<void> {
    const source = access.kind === 'open' ? sourceOfCache(access.path) : undefined;
    if (source !== undefined) this.footprint.tree.foresee(source, true);
    if ('to' in access) this.prepareDestination(access.to, access.kind === 'rename');
    const resolved = this.footprint.tree.foresee(access.path, access.follows, (path) =>
      this.footprint.appending.useOf(access, path),
    );
    this.passed.add(`${access.kind} ${resolved.path}`);
    // A rule about the program may take the one for the other.
    if (access.kind === 'stat') this.passed.add(`look ${resolved.path}`);
    if (resolved.outcome !== 'reached') return;
    const { inode, path } = resolved;
    if (inode && this.layout.isOnNetwork(path)) await this.prepare(access, inode, path);
    const interpreter =
      access.kind === 'exec' && inode?.kind === 'file' ? interpreterAt(inode) : undefined;
    if (interpreter?.startsWith('/') && depth < DEEPEST_INTERPRETER) {
      await this.take({ ...access, path: interpreter }, depth + 1);
    }
  }

  /** For an access that has been made. A link from a local folder can lead past the gate. */
  confirm({ kind }: Access, reached: string): void {
    if (kind === 'seek' || kind === 'measure') return;
    if (this.layout.isOnNetwork(reached) && !this.passed.has(`${kind} ${reached}`)) {
      throw new UnforeseenLook(reached);
    }
  }

  private async prepare(access: Access, inode: TreeInode, path: string): Promise<void> {
    if (access.kind === 'lock') throw barrier(`locks ${path}, which another host may have locked`);
    if (access.kind === 'allocate') {
      throw barrier(`reserves space for ${path}, which not every server can`);
    }
    if (setsOwnAttribute(access)) {
      throw barrier(`sets an attribute of ${path}, which not every server can`);
    }
    if (inode.kind === 'socket' || inode.kind === 'device') {
      throw barrier(`uses the special file ${path}`);
    }
    if (access.kind === 'open' && inode.kind === 'fifo') throw barrier(`uses the FIFO ${path}`);
    if (access.kind === 'list' || access.kind === 'rmdir') this.list(inode);
    if (inode.kind === 'file') await this.prepareFile(access, inode, path);
  }

  private async prepareFile(
    access: Access,
    { origin, observation, changed }: TreeInode,
    path: string,
  ): Promise<void> {
    const { network, info, change, use } = observation ?? {};
    if (origin === undefined || !observation || !info) return;
    if (!network || use !== 'read' || changed?.has('content')) return;
    const [treatment, mount] = [treatmentOf(access), this.layout.mountOf(path)];
    const keepsAttributes =
      access.kind === 'open' && access.sight.owners === true && !access.sight.stores;
    if (keepsAttributes && mount.type === 'nfs4') {
      throw barrier(`would copy the NFS access list of ${path}`);
    }
    if ('sight' in access && access.sight.owners && info.links > 1) {
      throw barrier(`may look for the other names of ${path}`);
    }
    if (info.links > 1 && this.mirror.standsInFor(parentOf(origin))) {
      this.checkOnlyName(origin, info);
    }
    if (!change && this.mirror.isHollow(origin)) {
      if (treatment === 'copies') {
        throw barrier(`changes ${path}, which is too large to copy from ${mount.type}`);
      }
      // From the first look on, because programs check that the file which they open is the one
      // that they looked at.
      this.mirror.setMounted(origin, treatment !== 'drops');
    }
    if (treatment === 'none' || treatment === 'drops') return;
    const copy = change ? undefined : this.mirror.copy(origin);
    await this.proofs.beforeReading(origin, observation, info, copy);
  }

  private checkOnlyName(path: string, { device, inode }: FileInfo): void {
    const first = this.firstNames.get(`${device}:${inode}`) ?? path;
    if (first !== path) throw barrier(`uses ${first} and ${path}, which are one file`);
    this.firstNames.set(`${device}:${inode}`, path);
  }

  private prepareDestination(path: string, replaces: boolean): void {
    const resolved = this.footprint.tree.foresee(path, false);
    if (!replaces || resolved.outcome !== 'reached' || !resolved.inode?.observation?.network) {
      return;
    }
    this.list(resolved.inode);
    this.mirror.setMounted(resolved.path, false);
  }

  private list({ kind, origin, observation }: TreeInode): void {
    if (kind !== 'folder' || origin === undefined || !observation?.network) return;
    if (this.mirror.namesIn(origin)) return;
    const mount = this.layout.mountOf(origin);
    if (mayCacheListings(mount)) {
      throw barrier(`lists ${origin}, and ${mount.type} would remember an early listing`);
    }
    try {
      this.mirror.list(origin);
    } catch {
      throw barrier(`lists ${origin}, which hs cannot read`);
    }
    if (this.mirror.namesIn(origin) && !this.mirror.isConsistent(origin)) throw stale(origin);
    observation.network.names = this.mirror.namesIn(origin) ?? [];
  }
}
