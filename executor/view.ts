/** The file tree as an attempt sees it. Looking a name up for the first time records what the attempt now relies on. */
import type { Layout } from '../overlay-sandbox/layout';
import { childOf, type FileInfo, type FileKind, inspect, namesIn, parentOf, SECOND_NS, stampOf } from '../overlay-sandbox/real-files';
import type { MetadataChange, NameFilter } from './access';
import { barrier, Discard, stale, uncommitted } from './discard';
import { isKernelFolder } from './kernel-files';
import { type Change, type Found, isProvisional, type LayerStack, REAL } from './layer';
import type { Content } from './content-evidence';

const MOST_SYMLINKS = 40;

export interface Observation {
  /** "overwrite" and "append" rely only on the name being free or a plain file. */
  use: 'read' | 'overwrite' | 'append';
  info: FileInfo | undefined;
  /** Set if an earlier attempt's layer supplied it. */
  change?: Change;
  /** It had not changed since before the attempt began. */
  settled: boolean;
  /** It is absent, but its folder changed between the attempt's open and the reading of the trace. */
  mayHaveExisted?: boolean;
  /** For a folder that was listed: its stamp, or its names if layers touched them. */
  listing?: { stamp: string } | { names: string };
  /** For a folder of which only some names matter: those. */
  selection?: { only: NameFilter; names: string };
  wasRead?: boolean;
  /** Its modification time was there for the program to compare. */
  timeSeen?: boolean;
  /** A program that is not known to ignore that time has looked the file up by name. */
  timeAsked?: boolean;
  /** What shows that a file still holds what was read, where its stamp does not. */
  content?: Promise<Content>;
  /** For a file on a network file system: the names that a folder had before the attempt listed it, and what `access` granted. */
  network?: { names?: readonly string[]; permitted?: number; attributesRead?: boolean };
}

/** An attempt has used a network file before hs could look at it. */
export class UnforeseenLook extends Error {
  constructor(readonly path: string) {
    super(path);
  }
}

export interface Inode {
  kind: FileKind;
  target?: string;
  /** Where it was before the attempt; undefined if the attempt made it. */
  origin?: string;
  observation?: Observation;
  /** The names that the attempt has used in a folder. Null is an absent one. */
  entries: Map<string, Inode | null>;
  floor: number;
  /** The folder's entries have changed since the attempt began. */
  active?: boolean;
  /** It is seen through an overlay that is older than the attempt. */
  isShared?: boolean;
  /** Names in this folder that the attempt has changed, or changed something below. */
  dirty?: Set<string>;
  gainedEntries?: boolean;
  changed?: Set<'content' | MetadataChange['what']>;
  /** The attempt wrote it, and then put its time into an archive. */
  timeStored?: boolean;
  /** The attempt looked at it by name, after it had written it. */
  wasAskedAbout?: boolean;
  /** Or opened it for reading then. */
  wasReadBack?: boolean;
  /** The attempt opened it for reading. */
  wasRead?: boolean;
  /** The attempt reserved disk space for it. */
  isReserved?: boolean;
  /** The mode asked for by the open that may have created it. */
  creationMode?: number;
}

export interface Place {
  path: string;
  name: string;
  /** The folders above, from the root. */
  above: Inode[];
}

export type Resolution =
  | ({ outcome: 'reached'; inode: Inode | undefined } & Place)
  | { outcome: 'kernel'; path: string }
  | { outcome: 'failed'; path: string; error: 'ENOENT' | 'ENOTDIR' | 'ELOOP' };

export function newInode(kind: FileKind, target?: string): Inode {
  return { kind, target, entries: new Map(), floor: REAL };
}

export class View {
  readonly observations = new Map<string, Observation>();
  /** Reads that the scheduler has not heard of. A listing is the folder's path with a slash after it. */
  readonly news: { path: string; provider: number | undefined; only?: NameFilter }[] = [];
  readonly root: Inode = { ...newInode('folder'), origin: '/' };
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

  private isSettled(info: FileInfo, isShared = false): boolean {
    const isCoarse = info.changedNs % SECOND_NS === 0n;
    const sinceNs = isShared && this.layout.sharedSinceNs < this.sinceNs ? this.layout.sharedSinceNs : this.sinceNs;
    return info.changedNs + (isCoarse ? 2n * SECOND_NS : 0n) < sinceNs;
  }

  /** Whether a real folder has changed since any overlay of the sandbox was mounted. */
  hasChanged(folder: string): boolean {
    const info = inspect(folder);
    return !info || !this.isSettled(info, this.layout.rootOf(folder) === undefined);
  }

  /** Resolves a path before the attempt does. Only so may a network file be seen first. */
  foresee(...args: Parameters<View['resolve']>): Resolution {
    this.isForeseeing = true;
    try {
      return this.resolve(...args);
    } finally {
      this.isForeseeing = false;
    }
  }

  /** `use` applies to the last name, if this is the first that the attempt sees of it. */
  resolve(path: string, follows: boolean, use: (path: string) => Observation['use'] = () => 'read'): Resolution {
    const pending = path.split('/').reverse();
    const above = [this.root];
    const names: string[] = [];
    for (let links = 0, name = pending.pop(); name !== undefined; name = pending.pop()) {
      if (name === '..' && names.pop() !== undefined) above.pop();
      if (name === '' || name === '.' || name === '..') continue;
      const folder = above.at(-1) as Inode;
      const here = (): string => `/${[...names, name].join('/')}`;
      if (names.length === 0 && isKernelFolder(here())) return { outcome: 'kernel', path: [here(), ...pending.reverse().filter((part) => part && part !== '.')].join('/') };
      const isLast = pending.every((part) => part === '');
      const inode = this.entry(folder, name, pending.length === 0 ? use : undefined);
      if (inode?.kind === 'symlink' && (follows || pending.length > 0)) {
        if (++links > MOST_SYMLINKS) return { outcome: 'failed', path: here(), error: 'ELOOP' };
        if (inode.target?.startsWith('/')) above.length = (names.length = 0) + 1;
        pending.push(...(inode.target ?? '').split('/').reverse());
      } else if (isLast && (pending.length === 0 || !inode || inode.kind === 'folder')) {
        return { outcome: 'reached', path: here(), name, above, inode };
      } else if (inode?.kind === 'folder') {
        above.push(inode);
        names.push(name);
      } else {
        return { outcome: 'failed', path: here(), error: inode ? 'ENOTDIR' : 'ENOENT' };
      }
    }
    const inode = above.pop();
    return { outcome: 'reached', path: `/${names.join('/')}`, name: names.at(-1) ?? '', above, inode };
  }

  /** Records that the attempt relies on which names a folder has. Returns the layer's change that added one, if any. */
  observeListing(folder: Inode): Change | undefined {
    const { origin, observation } = folder;
    if (origin === undefined || !observation) return undefined;
    if (observation.network) return this.observeNetworkListing(origin, observation, folder.floor);
    const layered = this.listLayers(origin, folder.floor);
    const real = folder.floor === REAL && !observation.listing ? inspect(origin) : undefined;
    if (real && !this.isSettled(real, folder.isShared)) throw stale(origin);
    if (!real && !layered && !observation.listing) throw stale(origin);
    if (!observation.listing) this.news.push({ path: childOf(origin, ''), provider: undefined });
    observation.listing ??= layered ? { names: layered.names.join('/') } : { stamp: stampOf(real as FileInfo) };
    return layered?.addition;
  }

  /** The names are known only if the attempt listed the folder. Else it has seen no more than the folder's stamp. */
  private observeNetworkListing(path: string, observation: Observation, floor: number): Change | undefined {
    const names = observation.network?.names;
    const layered = this.listLayers(path, floor, names);
    if (!observation.listing) this.news.push({ path: childOf(path, ''), provider: undefined });
    if (names) observation.listing = { names: (layered?.names ?? names.toSorted()).join('/') };
    else if (layered) throw stale(path);
    else observation.listing ??= { stamp: stampOf(observation.info as FileInfo) };
    return layered?.addition;
  }

  /** Like observeListing, for a folder whose other names may come and go. */
  observeSelection(folder: Inode, only: NameFilter): void {
    const { origin, observation, floor, isShared } = folder;
    if (origin === undefined || !observation || observation.selection) return;
    const find = (name: string): Found => this.stack.find(childOf(origin, name), floor);
    const realNames = observation.network?.names;
    const names = (this.listLayers(origin, floor, realNames)?.names ?? (realNames ?? namesIn(origin)).toSorted()).filter((name) => only(name, () => find(name).info?.kind === 'file'));
    const real = floor === REAL && !realNames ? inspect(origin) : undefined;
    // A name that has come since the attempt began may have come after it looked.
    const wasThere = ({ info, change }: Found): boolean =>
      change !== undefined || (info !== undefined && this.isSettled(info.changedNs === info.modifiedNs && info.bornNs > 0n ? { ...info, changedNs: info.bornNs } : info, isShared));
    const newcomer = real && !this.isSettled(real, isShared) ? names.find((name) => !wasThere(find(name))) : undefined;
    if (newcomer !== undefined) throw stale(childOf(origin, newcomer));
    observation.selection = { only, names: names.join('/') };
    this.news.push({ path: childOf(origin, ''), provider: undefined, only });
  }

  private listLayers(folder: string, floor: number, realNames?: readonly string[]): ReturnType<LayerStack['list']> {
    const layered = this.stack.list(folder, floor, realNames);
    // On some kernels a layer's new folder goes on hiding the real one that its commit has made.
    const mayHideReal = floor === REAL && this.stack.makes(folder) && inspect(folder) !== undefined;
    if (mayHideReal || layered?.touched.some((path) => this.stack.isLost(path, floor))) throw stale(folder);
    return layered;
  }

  private entry(folder: Inode, name: string, use?: (path: string) => Observation['use']): Inode | undefined {
    let inode = folder.entries.get(name);
    if (inode === undefined) {
      inode = folder.origin === undefined ? null : this.observe(folder, childOf(folder.origin, name), use);
      folder.entries.set(name, inode);
    }
    return inode ?? undefined;
  }

  private checkMount(path: string): void {
    if (path === this.layout.runDir) throw barrier("uses the file behind one of the shell's streams");
    const type = this.layout.uncoveredMountAt(path);
    if (type === undefined) return;
    throw this.layout.show(path) ? new Discard({ kind: 'setup', detail: `needs the mount ${path}` }) : barrier(`uses ${path}, which is on ${type}`);
  }

  /** A folder's change time moves with its entries. Any other cause, such as a rename, leaves its modification time behind. */
  private isReliable({ info, change }: Found, isShared: boolean): boolean {
    if (!info || change || info.kind === 'device' || this.isSettled(info, isShared)) return true;
    return info.kind === 'folder' && info.changedNs === info.modifiedNs;
  }

  private observe(folder: Inode, path: string, wanted?: (path: string) => Observation['use']): Inode | null {
    this.checkMount(path);
    const isOnNetwork = this.layout.isOnNetwork(path);
    if (isOnNetwork && !this.isForeseeing) throw new UnforeseenLook(path);
    // Also under a layer's folder, since overlayfs decides at the first lookup which folders it merges.
    if (isOnNetwork) this.stack.lookAtReal(path);
    const found = this.stack.find(path, folder.floor);
    const { info, change, floor } = found;
    const use = !info || info.kind === 'file' ? (wanted?.(path) ?? 'read') : 'read';
    const isShared = (this.overlayRoots.get(path) ?? (folder.isShared ? 'shared' : 'own')) === 'shared';
    if ((use === 'read' && !isOnNetwork && !this.isReliable(found, isShared)) || (change && this.stack.isLost(path, folder.floor))) throw stale(path);
    if (use === 'read' && change && isProvisional(change)) throw uncommitted(path, change);
    const witness = info ?? (use === 'read' ? undefined : inspect(parentOf(path)));
    const settled = !change && !isOnNetwork && (witness ? this.isSettled(witness, isShared) : use === 'read');
    const observation: Observation = { use, info, change, settled, network: isOnNetwork ? {} : undefined };
    this.observations.set(path, observation);
    if (use === 'read') this.news.push({ path, provider: change?.incidental ? undefined : change?.layer.attempt });
    if (!info) return null;
    const active = info.kind === 'folder' && !settled;
    return { ...newInode(info.kind, info.target), origin: path, observation, floor, isShared, active };
  }
}
