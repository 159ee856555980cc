/** What an attempt's sandbox shows of the layers under it. */
import type { FileInfo, FileKind } from '../../common/file-info';
import { nameOf, parentOf } from '../../common/paths';
import { inspect, kindsIn, namesIn } from '../../system/real-files';
import type { Change, Layer } from '../attempt/layer';
import { joinedKinds, type Observation } from '../attempt/observation';

export interface Found {
  info: FileInfo | undefined;
  change?: Change;
  /** For a folder: the lowest layer that shows through it. */
  floor: number;
}

/** As a floor: the real files show through. */
export const REAL = -1;

export interface LayeredListing {
  names: string[];
  /** Undefined if the real names were given. */
  kinds: string | undefined;
  /** The paths in the folder that layers have changed. */
  touched: string[];
  /** The last change that added a name. */
  addition: Change | undefined;
}

/** Where the content of a file is: in its layer, until a commit moves it out. */
export function whereIs(path: string, { change }: Pick<Observation, 'change'>): string {
  return change && inspect(change.source) ? change.source : path;
}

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
    return top
      ? { info: top.info, change: top, floor }
      : { info: floor === REAL ? this.lookAtReal(path) : undefined, floor };
  }

  /**
   * A commit moves new files out of their layer, and the sandbox then shows the real ones. It does
   * not if an older layer has the name too, or hides the real folder.
   */
  isLost(path: string, floor: number): boolean {
    const [top, ...older] = this.layers
      .slice(Math.max(floor, 0))
      .flatMap((layer) => layer.changes.get(path) ?? [])
      .reverse();
    if (!top?.info || top.info.kind === 'folder') return false;
    // The older ones are looked at first, because they are committed first.
    const hidesReal = floor !== REAL || older.some(({ source }) => inspect(source));
    return hidesReal && !inspect(top.source);
  }

  makes(folder: string): boolean {
    return this.layers.some((layer) => layer.changes.get(folder)?.isNew);
  }

  /** Undefined if no layer touches the folder's entries. */
  list(folder: string, floor: number, realNames?: readonly string[]): LayeredListing | undefined {
    const changes = this.layers
      .slice(Math.max(floor, 0))
      .flatMap((layer) =>
        [...layer.changes].filter(
          ([path, change]) => parentOf(path) === folder && !change.incidental,
        ),
      );
    if (changes.length === 0 && floor === REAL && inspect(folder)?.kind === 'folder') {
      return undefined;
    }
    const names = new Set(floor === REAL ? (realNames ?? namesIn(folder)) : []);
    const kinds = floor === REAL && !realNames ? kindsIn(folder) : new Map<string, FileKind>();
    let addition: Change | undefined;
    for (const [path, change] of changes) {
      const name = nameOf(path);
      if (change.info && !names.has(name)) addition = change;
      if (change.info) names.add(name);
      else names.delete(name);
      if (change.info) kinds.set(name, change.info.kind);
      else kinds.delete(name);
    }
    return {
      names: [...names].sort(),
      kinds: realNames ? undefined : joinedKinds(kinds),
      touched: changes.map(([path]) => path),
      addition,
    };
  }
}
