/**
 * Which overlays a sandbox gets. A writable overlay costs about eight times as much to mount as a read-only
 * one, so only the places where the script has shown that it writes get one.
 */
import { accessSync, constants, readFileSync } from 'node:fs';

import type { Field } from '../protocol/wire';
import { childOf, inspect, isWithin, namesIn, nativePath, parentOf } from './real-files';

/** Local file systems: a change to a file shows in its time stamps at once. */
const LOCAL_TYPES = new Set(['ext2', 'ext3', 'ext4', 'xfs', 'btrfs', 'f2fs', 'zfs', 'bcachefs', 'tmpfs', 'overlay', 'squashfs', 'erofs']);
/** Further mounts are covered when a command turns out to use them. */
const MOST_EAGER_MOUNTS = 12;
const CLOCK_TICK_MS = 10;
const KERNEL_FOLDERS = ['/proc', '/sys'];

interface Mount {
  point: string;
  type: string;
  writable: boolean;
  noexec: boolean;
}

/** An earlier attempt's changes: its folder, and the roots under which it has any. */
export interface StackedLayer {
  folder: string;
  roots: ReadonlySet<string>;
}

function parseMounts(mountinfo: string): Mount[] {
  const byPoint = new Map<string, Mount>();
  for (const line of mountinfo.split('\n').filter(Boolean)) {
    const fields = line.split(' ');
    const point = (fields[4] ?? '').replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
    const options = (fields[5] ?? '').split(',');
    byPoint.set(point, { point, type: fields[fields.indexOf('-') + 1] ?? '', writable: options.includes('rw'), noexec: options.includes('noexec') });
  }
  // A container's /dev is a tmpfs, in which single devices may be mounted. An overlay there would disable them all.
  const devices = byPoint.get('/dev');
  if (devices) devices.type = 'devtmpfs';
  for (const point of byPoint.keys()) {
    if (parentOf(point) === '/dev' && inspect(point)?.kind === 'device') byPoint.delete(point);
  }
  return [...byPoint.values()].sort((a, b) => a.point.length - b.point.length);
}

const escapeOption = (path: string): string => path.replace(/[\\:,]/g, '\\$&');
const readMountinfo = (): string => readFileSync('/proc/self/mountinfo', 'latin1');

export function mayWrite(path: string): boolean {
  try {
    accessSync(nativePath(path), constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

export class Layout {
  readonly uid = process.geteuid?.() ?? 0;
  readonly gid = process.getegid?.() ?? 0;
  /** Only grows. An upper folder is named by its root's position here. */
  readonly writableRoots: string[] = [];
  private mountinfo = readMountinfo();
  private readonly changedPoints = new Set<string>();
  private readonly mounts = parseMounts(this.mountinfo);
  /** In a user namespace, a folder with a mount below it cannot be a lower layer. */
  private readonly splitsAroundMounts = this.uid !== 0 || !/^\s*0\s+0\s+4294967295/.test(readFileSync('/proc/self/uid_map', 'latin1'));
  private readonly coveredMounts = new Set<Mount>();
  private readonly readOnlyRoots = new Set<string>();
  /** Read-only overlays that a family mounts once. They go on showing what they saw first, so they suit folders that do not change. */
  private readonly sharedRoots: Set<string>;
  /** Nothing that a shared overlay has seen is older than this. */
  readonly sharedSinceNs = BigInt(Date.now() - CLOCK_TICK_MS) * 1_000_000n;

  constructor(readonly runDir: string) {
    const local = this.mounts.filter((mount) => LOCAL_TYPES.has(mount.type) && !KERNEL_FOLDERS.some((folder) => isWithin(mount.point, folder)));
    for (const mount of local.slice(0, MOST_EAGER_MOUNTS)) this.coverMount(mount);
    this.sharedRoots = new Set(this.readOnlyRoots);
  }

  private isShared(root: string): boolean {
    return this.sharedRoots.has(root) && !this.hiddenByOwnOverlay(root);
  }

  /** Gives each later sandbox an overlay of its own for `path`. False if it has one already. */
  unshare(path: string): boolean {
    return [...this.sharedRoots].filter((root) => isWithin(path, root) && this.isShared(root) && this.rootOf(path) === undefined).some((root) => this.sharedRoots.delete(root));
  }

  /** The mount operations for a new family's template. */
  template(): Field[] {
    return [...this.sharedRoots].sort((a, b) => a.length - b.length).map((root) => this.coverOperation(root));
  }

  /** The points where something has been mounted or unmounted since the start. Sandboxes may show either state. */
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
    const mount = path === '/dev' ? undefined : this.mounts.find((candidate) => candidate.point === path);
    return mount && !this.coveredMounts.has(mount) ? mount.type : undefined;
  }

  /** Makes later sandboxes show a mount. False if that cannot be done. */
  show(point: string): boolean {
    const mount = this.mountOf(point);
    return LOCAL_TYPES.has(mount.type) && !this.coveredMounts.has(mount) && this.coverMount(mount);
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
    const holders = this.writableRoots.slice(0, count).filter((root) => isWithin(path, root) && isWithin(root, point));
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

  /** The mount operations for a sandbox in `folder`, which is relative to the run folder. `layers` are oldest first. */
  plan(folder: string, layers: readonly StackedLayer[]): Field[] {
    const folders: Field[] = [];
    const overlays: [string, Field][] = [];
    for (const [index, root] of this.writableRoots.entries()) {
      if (inspect(root)?.kind !== 'folder') continue;
      const [upper, work] = [this.upperOf(folder, root), `${folder}/work${index}`];
      const stacked = layers.filter((layer) => layer.roots.has(root)).map((layer) => this.upperOf(layer.folder, root));
      const lower = [...stacked.reverse(), escapeOption(root)].join(':');
      folders.push(['upper', upper, root], ['folder', work]);
      const options = `lowerdir=${lower},upperdir=${upper},workdir=${work},userxattr,index=off,xino=auto,volatile`;
      overlays.push([root, ['overlay', root, options, this.mountOf(root).noexec]]);
    }
    for (const root of this.readOnlyRoots) {
      if (this.rootOf(root) === undefined && !this.isShared(root)) overlays.push([root, this.coverOperation(root)]);
    }
    return [...folders, ...overlays.sort(([a], [b]) => a.length - b.length).map(([, operation]) => operation)];
  }

  private coverOperation(root: string): Field {
    return ['cover', root, `lowerdir=${escapeOption(root)}:empty,userxattr,xino=auto`, this.mountOf(root).noexec];
  }

  private hiddenByOwnOverlay(root: string): boolean {
    const isOwn = (other: string): boolean => this.writableRoots.includes(other) || !this.sharedRoots.has(other);
    return [...this.writableRoots, ...this.readOnlyRoots].some((other) => isWithin(root, other) && isOwn(other));
  }

  /** The shared overlays, and the sandbox's own ones, as they are now. A sandbox keeps these while the layout changes. */
  overlayRoots(): Map<string, 'shared' | 'own'> {
    return new Map([...this.readOnlyRoots, ...this.writableRoots].map((root) => [root, this.isShared(root) ? 'shared' : 'own']));
  }

  private mountOf(path: string): Mount {
    return this.mounts.findLast((mount) => isWithin(path, mount.point)) ?? { point: '/', type: '', writable: false, noexec: false };
  }

  private canBeLower(folder: string): boolean {
    const hasMountBelow = (): boolean => this.mounts.some(({ point }) => point !== folder && isWithin(point, folder));
    // An overlay would hide a mounted file, such as a container's /etc/hosts, and nothing could put it back.
    const hasFileMounted = (): boolean => this.mounts.some(({ point }) => isWithin(point, folder) && inspect(point)?.kind === 'file');
    return folder !== '/' && !(hasMountBelow() && (this.splitsAroundMounts || hasFileMounted()));
  }

  private coverMount(mount: Mount): true {
    if (!this.coveredMounts.has(mount)) this.cover(mount.point);
    this.coveredMounts.add(mount);
    return true;
  }

  /** Under an overlay, FIFOs and locks are the sandbox's own. */
  private cover(folder: string): void {
    if (inspect(folder)?.kind !== 'folder') return;
    if (this.canBeLower(folder)) {
      this.readOnlyRoots.add(folder);
      return;
    }
    for (const child of namesIn(folder).map((name) => childOf(folder, name))) {
      if (!this.mounts.some(({ point }) => point === child)) this.cover(child);
    }
  }

  /** The highest folder above `path` on which an overlay lets this user write there. */
  private rootFor(path: string): string | undefined {
    let root: string | undefined;
    const mount = this.mountOf(path);
    if (!mount.writable || !LOCAL_TYPES.has(mount.type) || isWithin(path, this.runDir) || isWithin(path, '/sys')) return undefined;
    for (let folder = path; folder !== '/' && isWithin(folder, mount.point); folder = parentOf(folder)) {
      const info = inspect(folder);
      if (info?.kind !== 'folder') {
        if (info?.kind === 'symlink') return undefined;
        continue;
      }
      // Earlier attempts' layers lie in the run folder, and one lower layer must not hold another.
      if (!this.canBeLower(folder) || isWithin(this.runDir, folder) || !mayWrite(folder)) break;
      root = folder;
      // Without root, overlayfs cannot copy up a folder that belongs to someone else.
      if (this.uid !== 0 && (info.uid !== this.uid || info.gid !== this.gid)) break;
    }
    return root;
  }
}
