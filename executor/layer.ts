/** A finished attempt's changes, which later attempts can see before they are committed. */
import type { StackedLayer } from '../overlay-sandbox/layout';
import { type FileInfo, inspect, namesIn, parentOf } from '../overlay-sandbox/real-files';

export interface Change {
  layer: Layer;
  /** Undefined for a name that the attempt removed. */
  info: FileInfo | undefined;
  /** Where the file is until the commit. */
  source: string;
  /** For a stand-in: where the part begins that the attempt appended. It holds nothing else. */
  appendedFrom?: number;
  /** A gzip file whose header is to get the time that this input has after its commit. */
  awaitsTimeOf?: Change;
  /** The attempt made it. */
  isNew?: boolean;
  /** A folder that replaces another, and hides what was in it. */
  opaque?: boolean;
  /** A folder that is there only because something below it changed. */
  incidental?: boolean;
  /** The real file just after the commit. */
  stamp?: string;
}

/** What the layer holds is not what the commit will leave, so no other attempt may read it. */
export const isProvisional = ({ appendedFrom, awaitsTimeOf }: Change): boolean => appendedFrom !== undefined || awaitsTimeOf !== undefined;

export interface Layer extends StackedLayer {
  attempt: number;
  changes: Map<string, Change>;
  fate: 'pending' | 'committed' | 'discarded';
}

export interface Found {
  info: FileInfo | undefined;
  change?: Change;
  /** For a folder: the lowest layer that shows through it. */
  floor: number;
}

/** As a floor: the real files show through. */
export const REAL = -1;

/** What overlayfs shows of a stack of layers, oldest first, on the real files. */
export class LayerStack {
  constructor(
    readonly layers: readonly Layer[],
    readonly lookAtReal: (path: string) => FileInfo | undefined = inspect,
  ) {}

  find(path: string, floor: number): Found {
    let top: Change | undefined;
    for (let index = this.layers.length - 1; index >= Math.max(floor, 0); index--) {
      const change = this.layers[index]?.changes.get(path);
      if (!change) continue;
      top ??= change;
      if (change.info?.kind !== 'folder') return { info: top.info, change: top, floor: index + 1 };
      if (change.opaque) return { info: top.info, change: top, floor: index };
    }
    return top ? { info: top.info, change: top, floor } : { info: floor === REAL ? this.lookAtReal(path) : undefined, floor };
  }

  /**
   * A commit moves new files out of their layer, and the sandbox then shows the real ones. It does not if an older layer
   * has the name too, or hides the real folder.
   */
  isLost(path: string, floor: number): boolean {
    const [top, ...older] = this.layers.slice(Math.max(floor, 0)).flatMap((layer) => layer.changes.get(path) ?? []).reverse();
    if (!top?.info || top.info.kind === 'folder' || (floor === REAL && older.length === 0)) return false;
    // The older ones are looked at first, because they are committed first.
    return (floor !== REAL || older.some(({ source }) => inspect(source))) && !inspect(top.source);
  }

  makes(folder: string): boolean {
    return this.layers.some((layer) => layer.changes.get(folder)?.isNew);
  }

  /** A folder's names, and the last change that added one; undefined if no layer touches its entries. */
  list(folder: string, floor: number, realNames?: readonly string[]): { names: string[]; touched: string[]; addition: Change | undefined } | undefined {
    const changes = this.layers.slice(Math.max(floor, 0)).flatMap((layer) => [...layer.changes].filter(([path, change]) => parentOf(path) === folder && !change.incidental));
    if (changes.length === 0 && floor === REAL && inspect(folder)?.kind === 'folder') return undefined;
    const names = new Set(floor === REAL ? (realNames ?? namesIn(folder)) : []);
    let addition: Change | undefined;
    for (const [path, change] of changes) {
      const name = path.slice(path.lastIndexOf('/') + 1);
      if (change.info && !names.has(name)) addition = change;
      if (change.info) names.add(name);
      else names.delete(name);
    }
    return { names: [...names].sort(), touched: changes.map(([path]) => path), addition };
  }
}
