/**
 * What one sandbox knows of the network file systems: each name as it was just before the sandbox
 * first used it.
 *
 * Where the sandbox may write, its overlay stands on a local likeness of these names, not on the
 * real folder. Overlayfs refuses some network file systems. And it keeps hold of every file that it
 * has looked up, so that NFS would leave a .nfs file behind when the real shell removes one, and
 * `rm -r` would fail.
 */
import { type Dirent, readdirSync } from 'node:fs';
import { posix } from 'node:path';

import type { FileInfo, FileKind } from '../common/file-info';
import { childOf, MOST_SYMLINKS, parentOf } from '../common/paths';
import type { StackedLayer } from '../common/stacked-layer';
import { LARGEST_COPIED } from '../common/thresholds';
import type { MountOperation } from '../protocol/schema/mounts';
import { inspect, nativePath } from '../system/real-files';
import type { Layout } from './layout';

const MOST_LINKS = 16;

interface Entry {
  info: FileInfo | undefined;
  names?: string[];
  content?: 'copied' | 'mounted';
}

function kindOfEntry(entry: Dirent): FileKind {
  if (entry.isDirectory()) return 'folder';
  if (entry.isSymbolicLink()) return 'symlink';
  return entry.isFIFO() ? 'fifo' : 'file';
}

export class Mirror {
  private readonly entries = new Map<string, Entry>();
  /** For overlay-sandbox/sandbox.c, and not yet sent. */
  private operations: MountOperation[] = [];
  private readonly rootCount: number;

  /** `folder` is the sandbox's, relative to the run folder. */
  constructor(
    private readonly layout: Layout,
    private readonly folder: string,
  ) {
    this.rootCount = layout.writableRoots.length;
  }

  /**
   * The operations that make the sandbox. `prepare` looks at what is used before there is a tracer.
   */
  plan(layers: readonly StackedLayer[], prepare: () => void): MountOperation[] {
    for (const root of this.layout.writableRoots) {
      if (this.layout.isOnNetwork(root)) {
        this.operations.push({ kind: 'folder', path: this.layout.lowerOf(this.folder, root) });
      }
    }
    for (const point of this.layout.mountPoints()) {
      if (this.likenessOf(point) !== undefined) this.look(point);
    }
    this.operations.push(...this.layout.plan(this.folder, layers));
    prepare();
    return this.takeOperations();
  }

  takeOperations(): MountOperation[] {
    const { operations } = this;
    this.operations = [];
    return operations;
  }

  /** Whether the sandbox lists this folder's likeness, whose order is not the real one's. */
  standsInFor(folder: string): boolean {
    return this.likenessOf(childOf(folder, '.')) !== undefined;
  }

  /** `path` has no links in it. */
  look(path: string): FileInfo | undefined {
    return this.entryAt(path).info;
  }

  /** Looks at every name on the way to a path, and returns where it leads. */
  walk(path: string, links = 0): string {
    if (path === '/' || links > MOST_SYMLINKS) return path;
    const here = posix.join(this.walk(parentOf(path), links), posix.basename(path));
    const target = (this.layout.isOnNetwork(here) ? this.look(here) : inspect(here))?.target;
    return target === undefined
      ? here
      : this.walk(posix.resolve(parentOf(here), target), links + 1);
  }

  /** Undefined unless `list` has been called. */
  namesIn(folder: string): readonly string[] | undefined {
    return this.entries.get(folder)?.names;
  }

  /** Throws if the folder cannot be read. */
  list(folder: string): void {
    const entry = this.entryAt(folder);
    if (entry.names || entry.info?.kind !== 'folder') return;
    const children = readdirSync(nativePath(folder), { withFileTypes: true, encoding: 'latin1' });
    entry.names = children.map(({ name }) => name);
    for (const child of children) {
      const path = childOf(folder, child.name);
      const likeness = this.entries.has(path) ? undefined : this.likenessOf(path);
      if (likeness !== undefined) {
        this.operations.push({ kind: 'mirror-name', path: likeness, fileKind: kindOfEntry(child) });
      }
    }
  }

  /** Whether the listing, and each name that has been looked at, can have been true at once. */
  isConsistent(folder: string): boolean {
    const names = new Set(this.namesIn(folder));
    const children = [...this.entries].filter(
      ([path]) => path !== folder && parentOf(path) === folder,
    );
    return children.every(
      ([path, { info }]) => names.has(posix.basename(path)) === (info !== undefined),
    );
  }

  /**
   * Has a small file's content copied. Returns where the copy will be; undefined if the sandbox
   * reads the real file.
   */
  copy(path: string): string | undefined {
    const [entry, likeness] = [this.entryAt(path), this.likenessOf(path)];
    if (likeness === undefined || entry.info?.kind !== 'file' || entry.info.size > LARGEST_COPIED) {
      return undefined;
    }
    if (!entry.content) {
      this.operations.push({ kind: 'mirror-content', path: likeness, real: path });
    }
    entry.content = 'copied';
    return `${this.layout.runDir}/${likeness}`;
  }

  /** Whether the likeness is too large to get the file's content. */
  isHollow(path: string): boolean {
    const info = this.look(path);
    return (
      info?.kind === 'file' && info.size > LARGEST_COPIED && this.likenessOf(path) !== undefined
    );
  }

  /**
   * A hollow file can be read only while the real one is mounted on it, and replaced only while it
   * is not.
   */
  setMounted(path: string, isMounted: boolean): void {
    const entry = this.entryAt(path);
    if (!this.isHollow(path) || isMounted === (entry.content === 'mounted')) return;
    entry.content = isMounted ? 'mounted' : undefined;
    this.operations.push({ kind: isMounted ? 'bind' : 'unbind', path });
  }

  private likenessOf(path: string): string | undefined {
    const root = this.layout.rootOf(parentOf(path), this.rootCount);
    if (root === undefined || !this.layout.isOnNetwork(root)) return undefined;
    return this.layout.lowerOf(this.folder, root) + path.slice(root.length);
  }

  /** gzip and others refuse a file that has further names. These lie outside the overlay. */
  private addLinks(likeness: string, links: number): void {
    for (let count = 1; count < Math.min(links, MOST_LINKS); count++) {
      this.operations.push({
        kind: 'link',
        path: `${this.folder}/link${this.entries.size}.${count}`,
        from: likeness,
      });
    }
  }

  private entryAt(path: string): Entry {
    const known = this.entries.get(path);
    if (known) return known;
    const likeness = this.likenessOf(path);
    const isReachable = likeness === undefined || this.look(parentOf(path))?.kind === 'folder';
    const info = isReachable ? inspect(path) : undefined;
    if (info && likeness !== undefined) {
      const { kind: fileKind, target = '', size, mode, uid, gid } = info;
      const times = { accessed: info.accessedNs, modified: info.modifiedNs };
      this.operations.push({
        kind: 'mirror',
        path: likeness,
        real: path,
        fileKind,
        target,
        size,
        mode,
        uid,
        gid,
        ...times,
      });
      if (info.kind === 'file') this.addLinks(likeness, info.links);
    }
    const entry = { info };
    this.entries.set(path, entry);
    return entry;
  }
}
