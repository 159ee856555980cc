/**
 * The stage is a private folder on the shared file system. The changes of attempts on other hosts
 * wait there for their commit, and so do the files of local layers that those attempts need.
 */
import { randomBytes } from 'node:crypto';
import { mkdirSync, symlinkSync } from 'node:fs';
import { rm } from 'node:fs/promises';

import { getOrAdd } from '../common/collections';
import { WRITE_PERMISSION } from '../common/file-info';
import { childOf, isWithin, parentOf } from '../common/paths';
import type { Change, Layer } from '../executor/attempt/layer';
import type { Layout } from '../overlay-sandbox/layout';
import { STAGE_LINK, STAGE_PREFIX } from '../protocol/schema/carry';
import type { RemoteSettings } from '../protocol/schema/start';
import { mayAccess, nativePath } from '../system/real-files';
import { carry, making } from './carrier';
import type { Cargo } from './messages';

/**
 * On the mount of the script's folder if possible, so that a commit moves large files. Below that
 * folder, where the script could see it, only as a last resort. Undefined if there is no place.
 */
export function placeForStage(
  { stagePlace, folder, cacheFolder }: RemoteSettings,
  layout: Pick<Layout, 'sharesMount'>,
): string | undefined {
  if (stagePlace) return stagePlace;
  const isAside = cacheFolder && !isWithin(cacheFolder, folder);
  if (isAside && layout.sharesMount(cacheFolder, folder)) return cacheFolder;
  let highest: string | undefined;
  for (let above = parentOf(folder); above !== '/'; above = parentOf(above)) {
    if (layout.sharesMount(above, folder) && mayAccess(above, WRITE_PERMISSION)) highest = above;
  }
  return highest ?? (cacheFolder || undefined);
}

interface Export {
  folder: string;
  /** By path: where its content is, once the promise has resolved. */
  copies: Map<string, { place: string; done: Promise<void> }>;
}

export class Stage {
  readonly path: string;
  private readonly exports = new Map<number, Export>();

  /** Throws if the folder cannot be made. The supervisor removes it along with the run folder. */
  constructor(place: string, runDir: string) {
    this.path = childOf(place, STAGE_PREFIX + randomBytes(8).toString('hex'));
    symlinkSync(nativePath(this.path), `${runDir}/${STAGE_LINK}`);
    mkdirSync(nativePath(this.path), 0o700);
  }

  /** Copies those of the files that are not in the stage yet. Rejects with a CarryError. */
  async cargoOf(layer: Layer, paths: readonly string[]): Promise<Cargo> {
    const changeAt = (path: string): Change => layer.changes.get(path) as Change;
    const local = paths.filter((path) => !isWithin(changeAt(path).source, this.path));
    const copies = local.length > 0 ? this.export(layer, local) : undefined;
    await Promise.all(local.map(async (path) => copies?.get(path)?.done));
    return new Map(paths.map((path) => [path, copies?.get(path)?.place ?? changeAt(path).source]));
  }

  private export({ attempt, changes }: Layer, paths: readonly string[]): Export['copies'] {
    const { folder, copies } = getOrAdd(this.exports, attempt, (): Export => {
      mkdirSync(nativePath(`${this.path}/${attempt}`), 0o700);
      return { folder: `${this.path}/${attempt}`, copies: new Map() };
    });
    const missing = paths.filter((path) => !copies.has(path));
    const places = missing.map((_, index) => `${folder}/${copies.size + index}`);
    const steps = missing.flatMap((path, index) => {
      const { info, source } = changes.get(path) as Change;
      return info ? making(places[index] as string, { ...info, mode: 0o600 }, source) : [];
    });
    const done = carry(steps, folder);
    missing.forEach((path, index) => copies.set(path, { place: places[index] as string, done }));
    return copies;
  }

  /** Removes what it holds of an attempt. */
  clear(attempt: number): void {
    this.exports.delete(attempt);
    const folder = nativePath(`${this.path}/${attempt}`);
    rm(folder, { recursive: true, force: true }).catch(() => undefined);
  }
}
