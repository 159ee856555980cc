/** Makes the layer that a command would leave if it removed some paths, before it has run. */
import type { FileInfo } from '../../common/file-info';
import { childOf, isWithin, nameOf, parentOf, patternMatcher } from '../../common/paths';
import type { Layout } from '../../overlay-sandbox/layout';
import type { MountOperation } from '../../protocol/schema/mounts';
import { namesIn } from '../../system/real-files';
import type { Change, Layer } from '../attempt/layer';
import { type Found, LayerStack, REAL, whereIs } from '../observe/layer-stack';

const MOST_PATHS = 64;

class PresumedLayer {
  readonly changes = new Map<string, Change>();
  readonly roots = new Set<string>();
  readonly making: MountOperation[];

  constructor(
    private readonly id: number,
    private readonly folder: string,
    private readonly below: LayerStack,
    private readonly layout: Layout,
  ) {
    this.making = [{ kind: 'folder', path: folder }];
  }

  private find(path: string): Found {
    if (path === '/') return this.below.find(path, REAL);
    const { info, floor } = this.find(parentOf(path));
    return info?.kind === 'folder' ? this.below.find(path, floor) : { info: undefined, floor };
  }

  pathsFor(pattern: string): string[] {
    const [matcher, folder] = [patternMatcher(pattern), parentOf(pattern)];
    if (!matcher) return [pattern];
    const { info, floor } = this.find(folder);
    if (info?.kind !== 'folder') return [];
    const names = this.below.list(folder, floor)?.names ?? namesIn(folder);
    const isVisible = (name: string): boolean => name[0] !== '.' || nameOf(pattern)[0] === '.';
    const paths = names.filter(isVisible).map((name) => childOf(folder, name));
    return paths.filter((path) => matcher.test(path));
  }

  remove(path: string): void {
    const root = this.layout.rootOf(path);
    const holdsOverlay = this.layout.mountPoints().some((point) => isWithin(point, path));
    if (root === undefined || holdsOverlay || this.changes.has(path)) return;
    if (!this.addFolder(parentOf(path), root)) return;
    this.making.push({ kind: 'whiteout', path: this.placeOf(path, root) });
    this.note(path, root, undefined);
  }

  /** False if a layer cannot have a folder like this one. */
  private addFolder(path: string, root: string): boolean {
    if (path === root) {
      const upper = this.placeOf(root, root);
      if (!this.roots.has(root)) this.making.push({ kind: 'folder', path: upper });
      this.roots.add(root);
      return true;
    }
    if (this.changes.has(path)) return this.changes.get(path)?.info !== undefined;
    const { info, change } = this.find(path);
    const { uid, gid } = this.layout;
    const canCopy =
      info?.kind === 'folder' && (uid === 0 || (info.uid === uid && info.gid === gid));
    if (!canCopy || !this.addFolder(parentOf(path), root)) return false;
    const real = whereIs(path, { change });
    this.making.push({ kind: 'layer-folder', path: this.placeOf(path, root), real });
    this.note(path, root, info, change);
    return true;
  }

  private placeOf(path: string, root: string): string {
    return this.layout.upperOf(this.folder, root) + path.slice(root.length);
  }

  private note(path: string, root: string, info: FileInfo | undefined, covered?: Change): void {
    const source = `${this.layout.runDir}/${this.placeOf(path, root)}`;
    // A folder goes on depending on the attempt that has made or changed it.
    const isInherited = covered !== undefined && !covered.incidental;
    const origin = isInherited ? { attempt: covered.attempt } : { attempt: this.id };
    this.changes.set(path, { ...origin, info, source, incidental: info && !isInherited });
  }
}

/** `sandbox` is a folder in the run folder. Undefined if none of the paths can be hidden. */
export function presumedLayer(
  { id, paths }: { id: number; paths: readonly string[] },
  sandbox: string,
  { below, above }: { below: readonly Layer[]; above: readonly (Layer | undefined)[] },
  layout: Layout,
): Layer | undefined {
  const folder = `${sandbox}/presumed${id}`;
  const layer = new PresumedLayer(id, folder, new LayerStack(below), layout);
  const local = paths.filter((path) => !layout.isGated(path));
  // Once such a file has been committed, the real one has to show through.
  const isMadeAgain = (path: string): boolean =>
    above.some((later) => later?.changes.get(path)?.info?.kind === 'file');
  const found = local.flatMap((name) => layer.pathsFor(name)).filter((path) => !isMadeAgain(path));
  for (const path of found.slice(0, MOST_PATHS)) layer.remove(path);
  const { changes, roots, making } = layer;
  if (changes.size === 0) return undefined;
  return { attempt: id, folder, changes, roots, making, rootCount: layout.writableRoots.length };
}
