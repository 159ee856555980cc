/**
 * The file tree as an attempt sees it. Looking a name up for the first time records what the
 * attempt now relies on.
 */
import { barrier, needsSetup, stale, uncommitted } from '../../common/discard';
import {
  type FileInfo,
  type FileKind,
  latestChangeNs,
  SECOND_NS,
  stampOf,
} from '../../common/file-info';
import { childOf, MOST_SYMLINKS, parentOf } from '../../common/paths';
import type { Layout } from '../../overlay-sandbox/layout';
import { selectionsNamed } from '../../programs';
import { inspect, namesIn } from '../../system/real-files';
import type { Inode } from '../attempt/journal';
import { type Change, isProvisional } from '../attempt/layer';
import { joinedNames, type Observation } from '../attempt/observation';
import type { Read } from '../attempt/runner';
import { isKernelFolder } from './kernel-files';
import { type Found, type LayeredListing, type LayerStack, REAL } from './layer-stack';

/** An attempt has used a network file before hs could look at it. */
export class UnforeseenLook extends Error {
  constructor(readonly path: string) {
    super(path);
  }
}

export interface TreeInode extends Inode {
  /** The names that the attempt has used in a folder. Null is an absent one. */
  entries: Map<string, TreeInode | null>;
  /** For a folder: the lowest layer that shows through it. */
  floor: number;
  /** The folder's entries have changed since the attempt began. */
  active?: boolean;
  /** It is seen through an overlay that is older than the attempt. */
  isShared?: boolean;
  /** Names in this folder that the attempt has changed, or changed something below. */
  dirty?: Set<string>;
  /** What a folder had when the attempt first listed it for a selection. */
  firstNames?: readonly string[];
  /** The attempt looked at it by name, after it had written it. */
  wasAskedAbout?: boolean;
  /** Or opened it for reading then. */
  wasReadBack?: boolean;
}

export interface ResolvedName {
  path: string;
  name: string;
  /** The folders above, from the root. */
  above: TreeInode[];
}

export type Reached = { outcome: 'reached'; inode: TreeInode | undefined } & ResolvedName;
export type Unreachable = {
  outcome: 'failed';
  path: string;
  error: 'ENOENT' | 'ENOTDIR' | 'ELOOP';
};
export type Resolution = Reached | Unreachable | { outcome: 'kernel'; path: string };

/** Says what an attempt does with a path that it sees for the first time. */
type UseOfPath = (path: string) => Observation['use'];

const isStep = (name: string): boolean => name !== '' && name !== '.';

export function newInode(kind: FileKind, target?: string): TreeInode {
  return { kind, target, entries: new Map(), floor: REAL };
}

export class FileTree {
  readonly observations = new Map<string, Observation>();
  readonly root: TreeInode = { ...newInode('folder'), origin: '/' };
  private readonly newReads: Read[] = [];
  private isForeseeing = false;

  constructor(
    private readonly stack: LayerStack,
    private readonly layout: Layout,
    /** A file stamped before this has not changed while the attempt ran. */
    private readonly sinceNs: bigint,
    private readonly overlayRoots: ReadonlyMap<string, 'shared' | 'own'>,
  ) {
    const info = inspect('/');
    this.root.observation = { use: 'read', info, settled: true };
    this.root.active = info && !this.isSettled(info);
    this.observations.set('/', this.root.observation);
  }

  /** The reads since the last call. */
  takeNewReads(): Read[] {
    return this.newReads.splice(0);
  }

  private isSettled(info: FileInfo, isShared = false): boolean {
    const sinceNs =
      isShared && this.layout.sharedSinceNs < this.sinceNs
        ? this.layout.sharedSinceNs
        : this.sinceNs;
    return latestChangeNs(info) < sinceNs;
  }

  /** Whether a real folder has changed since any overlay of the sandbox was mounted. */
  hasChanged(folder: string): boolean {
    const info = inspect(folder);
    return !info || !this.isSettled(info, this.layout.rootOf(folder) === undefined);
  }

  /** Resolves a path before the attempt does. Only so may a network file be seen first. */
  foresee(...args: Parameters<FileTree['resolve']>): Resolution {
    this.isForeseeing = true;
    try {
      return this.resolve(...args);
    } finally {
      this.isForeseeing = false;
    }
  }

  /** `use` applies to the last name, if this is the first that the attempt sees of it. */
  resolve(path: string, follows: boolean, use: UseOfPath = () => 'read'): Resolution {
    const pending = path.split('/').reverse();
    const above = [this.root];
    const names: string[] = [];
    for (let links = 0, name = pending.pop(); name !== undefined; name = pending.pop()) {
      if (name === '..' && names.pop() !== undefined) above.pop();
      if (!isStep(name) || name === '..') continue;
      const folder = above.at(-1) as TreeInode;
      const here = (): string => `/${[...names, name].join('/')}`;
      if (names.length === 0 && isKernelFolder(here())) {
        return { outcome: 'kernel', path: [here(), ...pending.reverse().filter(isStep)].join('/') };
      }
      const isLast = pending.length === 0;
      const inode = this.entry(folder, name, isLast ? use : undefined);
      const mayEndInSlash = !inode || inode.kind === 'folder';
      if (inode?.kind === 'symlink' && (follows || !isLast)) {
        if (++links > MOST_SYMLINKS) return { outcome: 'failed', path: here(), error: 'ELOOP' };
        if (inode.target?.startsWith('/')) {
          names.length = 0;
          above.length = 1;
        }
        pending.push(...(inode.target ?? '').split('/').reverse());
      } else if (isLast || (mayEndInSlash && pending.every((part) => part === ''))) {
        return { outcome: 'reached', path: here(), name, above, inode };
      } else if (inode?.kind === 'folder') {
        above.push(inode);
        names.push(name);
      } else {
        return { outcome: 'failed', path: here(), error: inode ? 'ENOTDIR' : 'ENOENT' };
      }
    }
    const inode = above.pop();
    return {
      outcome: 'reached',
      path: `/${names.join('/')}`,
      name: names.at(-1) ?? '',
      above,
      inode,
    };
  }

  /**
   * Records that the attempt relies on which names a folder has. Returns the layer's change that
   * added one, if any.
   */
  observeListing(folder: TreeInode): Change | undefined {
    const { origin, observation } = folder;
    if (origin === undefined || !observation) return undefined;
    if (observation.network) return this.observeNetworkListing(origin, observation, folder.floor);
    const layered = this.listLayers(origin, folder.floor);
    const real = folder.floor === REAL && !observation.listing ? inspect(origin) : undefined;
    const mayHaveShownNames = real !== undefined && !this.isJustCommitted(origin);
    if (mayHaveShownNames && !this.isSettled(real, folder.isShared)) throw stale(origin);
    if (!real && !layered && !observation.listing) throw stale(origin);
    if (!observation.listing) {
      this.newReads.push({ path: childOf(origin, ''), provider: undefined });
    }
    observation.listing ??= layered
      ? { names: layered.names.join('/'), kinds: layered.kinds }
      : { stamp: stampOf(real as FileInfo) };
    return layered?.addition;
  }

  /**
   * The names are known only if the attempt listed the folder. Else it has seen no more than the
   * folder's stamp.
   */
  private observeNetworkListing(
    path: string,
    observation: Observation,
    floor: number,
  ): Change | undefined {
    const names = observation.network?.names;
    const layered = this.listLayers(path, floor, names);
    if (!observation.listing) this.newReads.push({ path: childOf(path, ''), provider: undefined });
    if (names) observation.listing = { names: (layered?.names ?? names.toSorted()).join('/') };
    else if (layered) throw stale(path);
    else observation.listing ??= { stamp: stampOf(observation.info as FileInfo) };
    return layered?.addition;
  }

  /** Like observeListing, for a folder whose other names may come and go. */
  observeSelection(folder: TreeInode, only: string): void {
    const { origin, observation, floor, isShared } = folder;
    const known = observation?.selection?.only ?? [];
    if (origin === undefined || !observation || known.includes(only)) return;
    const find = (name: string): Found => this.stack.find(childOf(origin, name), floor);
    const selects = selectionsNamed([...known, only]);
    const serverNames = observation.network?.names;
    folder.firstNames ??=
      this.listLayers(origin, floor, serverNames)?.names ?? serverNames ?? namesIn(origin);
    const names = folder.firstNames
      .filter((name) => selects(name, () => find(name).info?.kind === 'file'))
      .sort();
    const real = floor === REAL && !serverNames ? inspect(origin) : undefined;
    if (real && !this.isSettled(real, isShared)) {
      // A name that has come since the attempt began may have come after it looked.
      const newcomer = names.find((name) => !this.wasThereAtStart(find(name), isShared));
      if (newcomer !== undefined) throw stale(childOf(origin, newcomer));
    }
    observation.selection = { only: [...known, only], names: joinedNames(names) };
    this.newReads.push({ path: childOf(origin, ''), provider: undefined, only });
  }

  private wasThereAtStart({ info, change }: Found, isShared?: boolean): boolean {
    if (change || !info) return change !== undefined;
    // A file that was written last, and not renamed, has had its name since its birth.
    const hasFirstName = info.changedNs === info.modifiedNs && info.bornNs > 0n;
    return this.isSettled(hasFirstName ? { ...info, changedNs: info.bornNs } : info, isShared);
  }

  /** A layer's new folder that is real by now, and has never had a name in it. */
  private isJustCommitted(folder: string): boolean {
    const real = this.stack.makes(folder) ? inspect(folder) : undefined;
    if (real?.kind !== 'folder' || real.bornNs % SECOND_NS === 0n) return false;
    return real.changedNs === real.bornNs && namesIn(folder).length === 0;
  }

  private listLayers(
    folder: string,
    floor: number,
    realNames?: readonly string[],
  ): LayeredListing | undefined {
    const layered = this.stack.list(folder, floor, realNames);
    // On some kernels a layer's new folder goes on hiding the real one that its commit has made.
    const isMadeTwice = floor === REAL && this.stack.makes(folder) && inspect(folder) !== undefined;
    const mayHideReal = isMadeTwice && !this.isJustCommitted(folder);
    if (mayHideReal || layered?.touched.some((path) => this.stack.isLost(path, floor))) {
      throw stale(folder);
    }
    return layered;
  }

  private entry(folder: TreeInode, name: string, use?: UseOfPath): TreeInode | undefined {
    let inode = folder.entries.get(name);
    if (inode === undefined) {
      inode =
        folder.origin === undefined
          ? null
          : this.observe(folder, childOf(folder.origin, name), use);
      folder.entries.set(name, inode);
    }
    return inode ?? undefined;
  }

  private checkMount(path: string): void {
    if (path === this.layout.runDir) {
      throw barrier("uses the file behind one of the shell's streams");
    }
    const type = this.layout.uncoveredMountAt(path);
    if (type === undefined) return;
    throw this.layout.show(path)
      ? needsSetup(`needs the mount ${path}`)
      : barrier(`uses ${path}, which is on ${type}`);
  }

  /**
   * A folder's change time moves with its entries. Any other cause, such as a rename, leaves its
   * modification time behind.
   */
  private isReliable({ info, change }: Found, isShared: boolean): boolean {
    if (!info || change) return true;
    if (info.kind === 'device' || this.isSettled(info, isShared)) return true;
    return info.kind === 'folder' && info.changedNs === info.modifiedNs;
  }

  private observe(folder: TreeInode, path: string, wanted?: UseOfPath): TreeInode | null {
    this.checkMount(path);
    const isOnNetwork = this.layout.isOnNetwork(path);
    if (isOnNetwork && !this.isForeseeing) throw new UnforeseenLook(path);
    // Also under a layer's folder, since overlayfs decides at the first lookup which folders it
    // merges.
    if (isOnNetwork) this.stack.lookAtReal(path);
    const found = this.stack.find(path, folder.floor);
    const { info, change, floor } = found;
    const use = !info || info.kind === 'file' ? (wanted?.(path) ?? 'read') : 'read';
    const overlay = this.overlayRoots.get(path);
    const isShared = overlay ? overlay === 'shared' : folder.isShared === true;
    const mayHaveChanged = use === 'read' && !isOnNetwork && !this.isReliable(found, isShared);
    if (mayHaveChanged) throw stale(path);
    if (change && this.stack.isLost(path, folder.floor)) throw stale(path);
    if (use === 'read' && change && isProvisional(change)) throw uncommitted(path, change);
    const witness = info ?? (use === 'read' ? undefined : inspect(parentOf(path)));
    const isStill = witness ? this.isSettled(witness, isShared) : use === 'read';
    const settled = !change && !isOnNetwork && isStill;
    const observation: Observation = {
      use,
      info,
      change,
      settled,
      network: isOnNetwork ? {} : undefined,
    };
    this.observations.set(path, observation);
    if (use === 'read') {
      this.newReads.push({ path, provider: change?.incidental ? undefined : change?.attempt });
    }
    if (!info) return null;
    const active = info.kind === 'folder' && !settled;
    return {
      ...newInode(info.kind, info.target),
      origin: path,
      observation,
      floor,
      isShared,
      active,
    };
  }
}
