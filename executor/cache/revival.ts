/**
 * Makes a record of a stored result that fits. Its outputs are copied into a folder like that of a
 * sandbox, from which the commit takes them and on which later attempts can run.
 */
import { chmodSync, lchownSync, linkSync, mkdirSync, symlinkSync, utimesSync } from 'node:fs';

import { type FileInfo, MILLISECOND_NS, stampOf } from '../../common/file-info';
import { parentOf } from '../../common/paths';
import type { Layout } from '../../overlay-sandbox/layout';
import { inspect, nativePath } from '../../system/real-files';
import type { Inode, Operation } from '../attempt/journal';
import type { Change } from '../attempt/layer';
import type { AttemptRecord, FinalEntry } from '../attempt/record';
import type { AttemptId } from '../attempt/request';
import type { Contents } from './contents';
import type { Digests } from './digests';
import type { KeptOutput } from './in-place';
import { Miss } from './matching';
import type { Content, FullResult } from './stored-result';

export interface RevivalSetting {
  layout: Layout;
  contents: Contents;
  digests: Digests;
}

export const folderOfRevival = (id: AttemptId): string => `reused${id}`;

function setRights(path: string, { kind, mode, uid, gid }: FileInfo): void {
  const now = inspect(path);
  // Without root the sandbox had the user's own group too, and the commit derives the real one.
  if (now?.uid === 0 && (uid !== 0 || now.gid !== gid)) lchownSync(nativePath(path), uid, gid);
  if (kind !== 'symlink') chmodSync(nativePath(path), mode);
}

export class Revival {
  private readonly folder: string;
  private readonly changes = new Map<string, Change>();
  private readonly roots = new Set<string>();
  private readonly firstSources = new Map<Inode, string>();
  private isMountable: boolean;

  constructor(
    private readonly id: AttemptId,
    private readonly result: FullResult,
    private readonly setting: RevivalSetting,
  ) {
    this.folder = `${setting.layout.runDir}/${folderOfRevival(id)}`;
    this.isMountable = result.isMountable;
  }

  /** Throws a Miss if the store lacks a content. */
  async revive(kept: readonly KeptOutput[]): Promise<AttemptRecord> {
    const { id, changes, roots } = this;
    const { record, removed, streams, workMs } = this.result;
    const keptEntries = new Set(kept.map(({ entry }) => entry));
    const dropped = new Set(kept.flatMap(({ operations }) => operations));
    const absent = new Set(kept.flatMap(({ formerNames }) => formerNames));
    const entries = record.entries.filter((entry) => !keptEntries.has(entry));
    const journal = record.journal.filter((operation) => !dropped.has(operation));
    const observations = new Map(record.observations);
    for (const { entry, observation } of kept) observations.set(entry.path, observation);
    for (const path of absent) {
      observations.set(path, { use: 'read', info: undefined, settled: false });
    }

    const removals = removed.filter((path) => !absent.has(path));
    for (const path of removals) changes.set(path, { attempt: id, info: undefined, source: '' });
    const hasOwnChange = entries.some(({ change }) => !change.incidental);
    const restored = hasOwnChange ? entries : [];
    await this.restoreEntries(restored);
    for (const [fd, content] of streams) await this.restore(content, `${this.folder}/stream.${fd}`);
    for (const output of kept.filter(({ needsNewTime }) => needsNewTime)) {
      const [entry, touch] = this.renewal(output);
      restored.push(entry);
      journal.push(touch);
    }
    const isUnmountable = removals.length > 0 || (hasOwnChange && !this.isMountable);
    const rootCount = this.setting.layout.writableRoots.length;
    return {
      ...record,
      id,
      observations,
      assumptions: { ...record.assumptions, mayHaveReadClock: false },
      journal,
      entries: restored,
      layer: { attempt: id, folder: folderOfRevival(id), roots, changes, rootCount, isUnmountable },
      output: { folder: this.folder, chunks: record.output.chunks },
      usage: { cpuMs: 0, ownCpuMs: 0, peakBytes: 0, bytesWritten: record.usage.bytesWritten },
      reusedMs: workMs,
    };
  }

  private async restoreEntries(entries: readonly FinalEntry[]): Promise<void> {
    const { layout } = this.setting;
    for (const { path, change } of entries) {
      const isUncovered = !change.incidental && layout.rootOf(parentOf(path)) === undefined;
      if (isUncovered) layout.allowWrites(parentOf(path));
    }
    for (const entry of entries) await this.restoreEntry(entry);
    // From the inside out, since a folder's rights may close it.
    for (const { path, change } of entries.toReversed()) {
      const isMade = inspect(change.source) !== undefined;
      if (isMade) setRights(change.source, change.info);
      this.changes.set(path, { ...change, info: inspect(change.source) ?? change.info });
    }
  }

  private sourceFor({ path, change }: FinalEntry): string {
    const { layout } = this.setting;
    const root = layout.rootOf(path);
    const isShown = root !== undefined && root !== path && !layout.isOnNetwork(path);
    if (!isShown && !change.incidental) this.isMountable = false;
    if (!isShown) return `${this.folder}/unmounted${path}`;
    this.roots.add(root);
    return `${layout.upperOf(this.folder, root)}${path.slice(root.length)}`;
  }

  private async restoreEntry(entry: FinalEntry): Promise<void> {
    const { path, inode, change } = entry;
    const source = this.sourceFor(entry);
    const content = this.result.files.get(path);
    const otherName = this.firstSources.get(inode);
    Object.assign(change, { attempt: this.id, source, awaitsTimeOf: undefined });
    if (change.incidental) change.info = inode.observation?.info ?? change.info;
    mkdirSync(nativePath(inode.kind === 'folder' ? source : parentOf(source)), { recursive: true });
    if (inode.kind === 'symlink') symlinkSync(nativePath(inode.target ?? ''), nativePath(source));
    if (!content) return;
    if (otherName !== undefined) return linkSync(nativePath(otherName), nativePath(source));
    this.firstSources.set(inode, source);
    await this.restore(content, source, change.appendedFrom);
    if (inode.changed?.has('times')) {
      const time = new Date(Number(change.info.modifiedNs / MILLISECOND_NS));
      utimesSync(nativePath(source), time, time);
    }
  }

  private async restore(content: Content, path: string, start = 0): Promise<void> {
    mkdirSync(this.folder, { recursive: true });
    const isRestored = await this.setting.contents.restore(content, path, start);
    if (!isRestored) throw new Miss({ kind: 'lost-output' });
  }

  /** Later lookups need not read what has just been checked. */
  noteDigests({ entries }: AttemptRecord): void {
    for (const { path, change } of entries) {
      const [content, info] = [this.result.files.get(path), inspect(change.source)];
      const isWhole = change.appendedFrom === undefined && change.source !== path;
      if (content && info && isWhole) {
        this.setting.digests.note(change.source, stampOf(info), content.digest);
      }
    }
  }

  /** The real file stands for itself in the layer, so that later attempts expect its new stamp. */
  private renewal({
    entry: { path },
    observation,
    operations,
  }: KeptOutput): [FinalEntry, Operation] {
    const inode: Inode = { kind: 'file', origin: path, observation, changed: new Set(['times']) };
    const change = { attempt: this.id, info: observation.info, source: path };
    const { above } = operations.findLast((operation) => operation.path === path) as Operation;
    const atUs = Number(this.result.record.endedNs / 1000n);
    const times = { what: 'times', accessed: 'now', modified: 'now' } as const;
    this.changes.set(path, change);
    return [
      { path, inode, change },
      { kind: 'change', change: times, path, inode, above, atUs, umask: undefined, streams: [] },
    ];
  }
}
