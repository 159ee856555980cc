/**
 * Which overlays a sandbox gets. A writable overlay costs about eight times as much to mount as a
 * read-only one, so only the places where the script has shown that it writes get one.
 */
import { readFileSync } from 'node:fs';

import { CLOCK_TICK_NS, MILLISECOND_NS, WRITE_PERMISSION } from '../common/file-info';
import type { Mount } from '../common/mount';
import { childOf, isWithin, parentOf } from '../common/paths';
import type { StackedLayer } from '../common/stacked-layer';
import type { MountOperation } from '../protocol/schema/mounts';
import { parseMounts, readMountinfo } from '../system/mounts';
import { entriesIn, inspect, mayAccess, namesIn } from '../system/real-files';

/** Further mounts are covered when a command turns out to use them. */
const MOST_EAGER_MOUNTS = 12;
const OVERLAY_OPTIONS = 'userxattr,index=off,xino=auto,volatile';
const KERNEL_FOLDERS = ['/proc', '/sys'];

const isKernels = (path: string): boolean =>
  KERNEL_FOLDERS.some((folder) => isWithin(path, folder));
const escapeOption = (path: string): string => path.replace(/[\\:,]/g, '\\$&');

export class Layout {
  readonly uid = process.geteuid?.() ?? 0;
  readonly gid = process.getegid?.() ?? 0;
  /** Only grows. An upper folder is named by its root's position here. */
  readonly writableRoots: string[] = [];
  private mountinfo = readMountinfo();
  private readonly changedPoints = new Set<string>();
  private readonly mounts = parseMounts(this.mountinfo);
  /** In a user namespace, a folder with a mount below it cannot be a lower layer. */
  private readonly splitsAroundMounts =
    this.uid !== 0 || !/^\s*0\s+0\s+4294967295/.test(readFileSync('/proc/self/uid_map', 'latin1'));
  private readonly coveredMounts = new Set<Mount>();
  private readonly readOnlyRoots = new Set<string>();
  private readonly bareFolders = new Set<string>();
  /**
   * Read-only overlays that a family mounts once. They go on showing what they saw first, so they
   * suit folders that do not change.
   */
  private readonly sharedRoots: Set<string>;
  /** Nothing that a shared overlay has seen is older than this. */
  readonly sharedSinceNs = BigInt(Date.now()) * MILLISECOND_NS - CLOCK_TICK_NS;

  /**
   * The network mounts, and local folders with links into them. A tracer holds the calls that name
   * anything in these.
   */
  readonly gatedFolders: string[];
  /** The script, or an attempt, has named a file on a network mount. */
  usesNetwork = false;

  /** Without a tracer that has a gate, commands that use a network mount run in order. */
  constructor(
    readonly runDir: string,
    hasGate = true,
  ) {
    const canGate = ({ kind, point }: Mount): boolean =>
      kind === 'network' && point !== '/' && !isKernels(point);
    this.gatedFolders = hasGate ? this.mounts.filter(canGate).map(({ point }) => point) : [];
    const local = this.mounts.filter((mount) => mount.kind === 'local' && !isKernels(mount.point));
    for (const mount of local.slice(0, MOST_EAGER_MOUNTS)) this.coverMount(mount);
    this.sharedRoots = new Set(this.readOnlyRoots);
  }

  private isShared(root: string): boolean {
    return this.sharedRoots.has(root) && !this.hiddenByOwnOverlay(root);
  }

  /** Gives each later sandbox an overlay of its own for `path`. False if it has one already. */
  unshare(path: string): boolean {
    if (this.rootOf(path) !== undefined) return false;
    const root = [...this.sharedRoots].find(
      (shared) => isWithin(path, shared) && this.isShared(shared),
    );
    return root !== undefined && this.sharedRoots.delete(root);
  }

  /** For sandboxes that have no family in common. */
  shareNothing(): void {
    this.sharedRoots.clear();
  }

  /** The mount operations for a new family's template. */
  template(): MountOperation[] {
    return [...this.sharedRoots]
      .sort((a, b) => a.length - b.length)
      .map((root) => this.coverOperation(root));
  }

  /**
   * The points where something has been mounted or unmounted since the start. Sandboxes may show
   * either state.
   */
  changedMounts(): ReadonlySet<string> {
    const [before, now] = [this.mountinfo, readMountinfo()];
    if (now !== before) {
      const [old, current] = [new Set(before.split('\n')), new Set(now.split('\n'))];
      const differing = [...old, ...current].filter((line) => old.has(line) !== current.has(line));
      for (const { point } of parseMounts(differing.join('\n'))) this.changedPoints.add(point);
    }
    this.mountinfo = now;
    return this.changedPoints;
  }

  /** The file system type of a mount point that sandboxes do not show as it is; else undefined. */
  uncoveredMountAt(path: string): string | undefined {
    const mount =
      path === '/dev' ? undefined : this.mounts.find((candidate) => candidate.point === path);
    // An automounter's folder is only a way to the mounts that it has made.
    const isUnmounted = !mount && this.mountOf(path).type === 'autofs';
    if (isUnmounted) return 'autofs';
    return mount && mount.type !== 'autofs' && !this.coveredMounts.has(mount)
      ? mount.type
      : undefined;
  }

  isGated(path: string): boolean {
    return this.gatedFolders.some((folder) => isWithin(path, folder));
  }

  isOnNetwork(path: string): boolean {
    return this.isGated(path) && this.mountOf(path).kind === 'network';
  }

  /** For a local path that has led to a network mount. */
  gate(path: string): void {
    const folder = /^\/[^/]+/.exec(path)?.[0];
    if (folder !== undefined && !this.gatedFolders.includes(folder)) this.gatedFolders.push(folder);
  }

  private canShow({ kind, point }: Mount): boolean {
    return kind === 'local' || this.isOnNetwork(point);
  }

  /** Makes later sandboxes show a mount. False if that cannot be done. */
  show(point: string): boolean {
    const mount = this.mountOf(point);
    if (!this.canShow(mount) || this.coveredMounts.has(mount)) return false;
    this.coverMount(mount);
    return true;
  }

  /** Makes `path` writable in later sandboxes. False if it was already, or cannot be. */
  allowWrites(path: string): boolean {
    const root = this.rootFor(path);
    if (root === undefined || this.writableRoots.includes(root)) return false;
    this.coverMount(this.mountOf(root));
    this.writableRoots.push(root);
    return true;
  }

  /** The writable overlay that holds `path`, among the first `count` that were added. */
  rootOf(path: string, count = this.writableRoots.length): string | undefined {
    const { point } = this.mountOf(path);
    const holders = this.writableRoots
      .slice(0, count)
      .filter((root) => isWithin(path, root) && isWithin(root, point));
    return holders.sort((a, b) => b.length - a.length)[0];
  }

  sharesMount(a: string, b: string): boolean {
    return this.mountOf(a) === this.mountOf(b);
  }

  /** If so, a commit moves files to `path` by renaming them. */
  sharesDiskWithRunDir(path: string): boolean {
    return this.sharesMount(path, this.runDir);
  }

  upperOf(folder: string, root: string): string {
    return `${folder}/upper${this.writableRoots.indexOf(root)}`;
  }

  /** The likeness of a root on a network file system: see mirror.ts. */
  lowerOf(folder: string, root: string): string {
    return `${folder}/lower${this.writableRoots.indexOf(root)}`;
  }

  /** Where a sandbox may have something mounted. */
  mountPoints(): string[] {
    return [...this.writableRoots, ...[...this.coveredMounts].map(({ point }) => point)];
  }

  /**
   * The mount operations for a sandbox in `folder`, which is relative to the run folder. `layers`
   * are oldest first.
   */
  plan(folder: string, layers: readonly StackedLayer[]): MountOperation[] {
    const folders: MountOperation[] = [];
    const mounts: MountOperation[] = [];
    for (const [index, root] of this.writableRoots.entries()) {
      if (inspect(root)?.kind !== 'folder') continue;
      const upper = this.upperOf(folder, root);
      const work = `${folder}/work${index}`;
      const stacked = layers
        .filter((layer) => layer.roots.has(root))
        .map((layer) => this.upperOf(layer.folder, root));
      const lowest = this.isOnNetwork(root) ? this.lowerOf(folder, root) : escapeOption(root);
      const lower = [...stacked.reverse(), lowest].join(':');
      const options = `lowerdir=${lower},upperdir=${upper},workdir=${work},${OVERLAY_OPTIONS}`;
      folders.push({ kind: 'upper', path: upper, real: root }, { kind: 'folder', path: work });
      mounts.push({ kind: 'overlay', path: root, options, noexec: this.mountOf(root).noexec });
    }
    for (const root of this.readOnlyRoots) {
      if (this.rootOf(root) === undefined && !this.isShared(root)) {
        mounts.push(this.coverOperation(root));
      }
    }
    for (const { point, kind } of this.coveredMounts) {
      if (kind === 'network' && !this.writableRoots.includes(point)) {
        mounts.push({ kind: 'bind', path: point });
      }
    }
    for (const [index, path] of this.bareFifos().entries()) {
      mounts.push({ kind: 'mask', path, own: `${folder}/fifo${index}` });
    }
    return [...folders, ...mounts.sort((a, b) => a.path.length - b.path.length)];
  }

  /**
   * Those in the folders that no overlay can cover. Opening one would reach whoever has its other
   * end.
   */
  private bareFifos(): string[] {
    return [...this.bareFolders].flatMap((folder) =>
      entriesIn(folder).flatMap((entry) => (entry.isFIFO() ? childOf(folder, entry.name) : [])),
    );
  }

  private coverOperation(root: string): MountOperation {
    const options = `lowerdir=${escapeOption(root)}:empty,userxattr,xino=auto`;
    return { kind: 'cover', path: root, options, noexec: this.mountOf(root).noexec };
  }

  private hiddenByOwnOverlay(root: string): boolean {
    const isOwn = (other: string): boolean =>
      this.writableRoots.includes(other) || !this.sharedRoots.has(other);
    const bound = [...this.coveredMounts].flatMap(({ kind, point }) =>
      kind === 'network' ? point : [],
    );
    return [...this.writableRoots, ...this.readOnlyRoots, ...bound].some(
      (other) => isWithin(root, other) && isOwn(other),
    );
  }

  /**
   * The shared overlays, and the sandbox's own ones, as they are now. A sandbox keeps these while
   * the layout changes.
   */
  overlayRoots(): Map<string, 'shared' | 'own'> {
    return new Map(
      [...this.readOnlyRoots, ...this.writableRoots].map((root) => [
        root,
        this.isShared(root) ? 'shared' : 'own',
      ]),
    );
  }

  mountOf(path: string): Mount {
    return (
      this.mounts.findLast((mount) => isWithin(path, mount.point)) ?? {
        point: '/',
        type: '',
        kind: undefined,
        writable: false,
        noexec: false,
      }
    );
  }

  private canBeLower(folder: string): boolean {
    const hasMountBelow = (): boolean =>
      this.mounts.some(({ point }) => point !== folder && isWithin(point, folder));
    // An overlay would hide a mounted file, such as a container's /etc/hosts, and nothing could put
    // it back.
    const hasFileMounted = (): boolean =>
      this.mounts.some(
        ({ point, kind }) =>
          isWithin(point, folder) && kind !== 'network' && inspect(point)?.kind === 'file',
      );
    if (folder === '/') return false;
    return !hasMountBelow() || (!this.splitsAroundMounts && !hasFileMounted());
  }

  private coverMount(mount: Mount): void {
    if (mount.kind === 'network') this.usesNetwork = true;
    else if (!this.coveredMounts.has(mount)) this.cover(mount.point);
    this.coveredMounts.add(mount);
  }

  /** Under an overlay, FIFOs and locks are the sandbox's own. */
  private cover(folder: string): void {
    if (inspect(folder)?.kind !== 'folder') return;
    if (this.canBeLower(folder)) {
      this.readOnlyRoots.add(folder);
      return;
    }
    this.bareFolders.add(folder);
    for (const child of namesIn(folder).map((name) => childOf(folder, name))) {
      if (!this.mounts.some(({ point }) => point === child)) this.cover(child);
    }
  }

  /** The highest folder above `path` on which an overlay lets this user write there. */
  private rootFor(path: string): string | undefined {
    let root: string | undefined;
    const mount = this.mountOf(path);
    if (!mount.writable || !this.canShow(mount)) return undefined;
    if (isWithin(path, this.runDir) || isWithin(path, '/sys')) return undefined;
    for (
      let folder = path;
      folder !== '/' && isWithin(folder, mount.point);
      folder = parentOf(folder)
    ) {
      const info = inspect(folder);
      if (info?.kind !== 'folder') {
        if (info?.kind === 'symlink') return undefined;
        continue;
      }
      // Earlier attempts' layers lie in the run folder, and one lower layer must not hold another.
      const isFit = mount.kind === 'network' || this.canBeLower(folder);
      if (!isFit || isWithin(this.runDir, folder) || !mayAccess(folder, WRITE_PERMISSION)) break;
      root = folder;
      // Without root, overlayfs cannot copy up a folder that belongs to someone else.
      const isOthers = info.uid !== this.uid || info.gid !== this.gid;
      if (this.uid !== 0 && mount.kind === 'local' && isOthers) break;
    }
    return root;
  }
}
