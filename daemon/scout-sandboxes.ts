/**
 * The sandboxes in which scouts run, and what the paths that they announce say about the layout.
 */
import { isWithin } from '../common/paths';
import { type Layer, makingOf } from '../executor/attempt/layer';
import type { Layout } from '../overlay-sandbox/layout';
import { Mirror } from '../overlay-sandbox/mirror';
import { moveToTrash } from '../overlay-sandbox/trash';
import type { MountOperation } from '../protocol/schema/mounts';
import { inspect } from '../system/real-files';
import type { Gates } from './gates';

/** A scout this far back has long been replaced, and an empty overlay harms no seed. */
const MOST_SANDBOXES = 8;

export class ScoutSandboxes {
  /** The names of their folders, oldest first. */
  private readonly names: string[] = [];
  private readonly consideredFolders = new Set<string>();
  private count = 0;

  constructor(
    private readonly layout: Layout,
    private readonly gates: Gates,
  ) {}

  /** It was made before the script came to a network mount, or has been thrown away. */
  lacksMirror(name: string): boolean {
    return this.layout.usesNetwork && !this.gates.mirrors.has(name);
  }

  /** `folder` is the one that the scout will enter. */
  create(
    folder: string,
    layersFor: (sandbox: string) => Layer[],
  ): { name: string; mounts: MountOperation[] } {
    const name = `scout${++this.count}`;
    const layers = layersFor(name);
    const mirror = new Mirror(this.layout, name);
    this.names.push(name);
    if (this.layout.usesNetwork) this.gates.mirrors.set(name, mirror);
    for (const old of this.names.splice(0, this.names.length - MOST_SANDBOXES)) {
      moveToTrash(this.layout.runDir, old);
      this.gates.mirrors.delete(old);
    }
    const mounts = mirror.plan(layers, () => {
      if (this.layout.isOnNetwork(folder)) mirror.look(folder);
    });
    return { name, mounts: [{ kind: 'folder', path: name }, ...makingOf(layers), ...mounts] };
  }

  showNetworkMounts(paths: readonly string[]): void {
    const onNetwork = paths.filter((path) => this.layout.isOnNetwork(path));
    for (const path of onNetwork) this.layout.show(path);
    this.gates.noteLooks('script', onNetwork);
  }

  /** Saves the attempt that would fail to show where the script writes. */
  allowWrites(folders: readonly string[]): void {
    for (const folder of folders) {
      const isKnown =
        this.consideredFolders.has(folder) || this.layout.rootOf(folder) !== undefined;
      if (isKnown || isWithin(folder, '/dev')) continue;
      if (inspect(folder)) this.consideredFolders.add(folder);
      this.layout.allowWrites(folder);
    }
  }
}
