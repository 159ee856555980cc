/**
 * A sandbox can mount only the layers in its own run folder. A replica stands for one that is on
 * another host. Its large files stay hollow until an attempt needs them.
 */
import type { FileInfo } from '../common/file-info';
import { parentOf } from '../common/paths';
import type { Change, Layer } from '../executor/attempt/layer';
import type { Layout } from '../overlay-sandbox/layout';
import { moveToTrash } from '../overlay-sandbox/trash';
import type { CarryStep } from '../protocol/schema/carry';
import { inspect } from '../system/real-files';
import { carry, describing, making } from './carrier';
import type { Cargo } from './messages';

let replicaCount = 0;

export class Replica {
  /** Some of the layer's changes are where this host's sandboxes have no overlay. */
  isPartial = false;
  readonly rootCount: number;
  private readonly name = `replica${++replicaCount}`;
  private readonly roots = new Set<string>();
  /** Where each change is in the replica, by path. */
  private readonly places = new Map<string, string>();
  private readonly filled = new Set<string>();
  private work: Promise<void> | undefined;

  constructor(
    private readonly original: Layer,
    private readonly layout: Layout,
  ) {
    for (const [path, { incidental }] of original.changes) {
      const isUncovered = !incidental && layout.rootOf(parentOf(path)) === undefined;
      if (isUncovered) layout.allowWrites(parentOf(path));
    }
    this.rootCount = layout.writableRoots.length;
  }

  private get folder(): string {
    return `${this.layout.runDir}/${this.name}`;
  }

  /** Whether it still fits the overlays that a new sandbox gets. */
  get isCurrent(): boolean {
    const { layout, rootCount } = this;
    const hasSameRoot = (path: string): boolean =>
      layout.rootOf(path) === layout.rootOf(path, rootCount);
    return (
      rootCount === layout.writableRoots.length ||
      [...this.original.changes.keys()].every(hasSameRoot)
    );
  }

  lacksAny(cargo: Cargo): boolean {
    return [...cargo.keys()].some((path) => this.places.has(path) && !this.filled.has(path));
  }

  /** Resolves once it is there and has these contents. Rejects with a CarryError. */
  provide(cargo: Cargo): Promise<void> {
    const built = (this.work ??= this.carryOut(this.building(cargo), cargo));
    const filled = built.then(() => this.carryOut(this.filling(cargo), cargo));
    this.work = built.then(() => filled.catch(() => undefined));
    this.work.catch(() => undefined);
    return filled;
  }

  /** As it is now. With `isOwnSource`, a change's file is looked for here and not in the stage. */
  layer(isOwnSource: boolean): Layer {
    const changes = new Map<string, Change>();
    for (const [path, change] of this.original.changes) {
      const place = this.places.get(path);
      if (place === undefined) continue;
      const isHollow = change.info?.kind === 'file' && !this.filled.has(path);
      const source = isOwnSource ? place : change.source;
      changes.set(path, { ...change, source, replica: isHollow ? 'hollow' : 'whole' });
    }
    const { name: folder, roots, rootCount } = this;
    return { attempt: this.original.attempt, folder, roots, changes, rootCount };
  }

  remove(): void {
    const discard = (): void => moveToTrash(this.layout.runDir, this.name);
    void this.work?.then(discard, discard);
  }

  private async carryOut(steps: readonly CarryStep[], cargo: Cargo): Promise<void> {
    await carry(steps, this.folder);
    for (const path of cargo.keys()) this.filled.add(path);
  }

  private filling(cargo: Cargo): CarryStep[] {
    return [...cargo].flatMap(([path, from]) => {
      const [place, info] = [this.places.get(path), this.original.changes.get(path)?.info];
      return place !== undefined && info && !this.filled.has(path) ? making(place, info, from) : [];
    });
  }

  private building(cargo: Cargo): CarryStep[] {
    const steps: CarryStep[] = [{ kind: 'folder', path: this.folder }];
    const folders = new Map<string, FileInfo | undefined>();
    const placeOf = (path: string, root: string): string =>
      this.layout.upperOf(this.folder, root) + path.slice(root.length);
    const addFolder = (path: string, root: string): boolean => {
      if (folders.has(placeOf(path, root))) return true;
      const info = path === root ? undefined : this.infoOf(path);
      const canBeMade =
        path === root || (info?.kind === 'folder' && addFolder(parentOf(path), root));
      if (canBeMade) steps.push({ kind: 'folder', path: placeOf(path, root) });
      if (canBeMade) folders.set(placeOf(path, root), info);
      return canBeMade;
    };
    for (const [path, { info, opaque, incidental }] of this.original.changes) {
      const root = this.layout.rootOf(path) ?? path;
      const folder = info?.kind === 'folder' ? path : parentOf(path);
      if (root === path || !addFolder(folder, root)) {
        this.isPartial ||= !incidental;
        continue;
      }
      const place = placeOf(path, root);
      this.places.set(path, place);
      this.roots.add(root);
      if (opaque) steps.push({ kind: 'opaque', path: place });
      if (!info) steps.push({ kind: 'whiteout', path: place });
      else if (info.kind !== 'folder') steps.push(making(place, info, cargo.get(path)));
    }
    // From the inside out, since a folder's rights may close it.
    const described = [...folders].reverse();
    return [
      ...steps,
      ...described.flatMap(([place, info]) => (info ? describing(place, info) : [])),
    ];
  }

  /** This host's overlay may begin further up than that of the layer's own host. */
  private infoOf(path: string): FileInfo | undefined {
    const change = this.original.changes.get(path);
    return change ? change.info : inspect(path);
  }
}
