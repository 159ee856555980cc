/** A finished attempt's record on its way into the store, which it enters with its commit. */
import { MILLISECOND_NS, type TimeSetting } from '../../common/file-info';
import { digestOfFile } from '../../system/file-bytes';
import { freeSpaceAt, inspect } from '../../system/real-files';
import { isSystemFile } from '../attempt/observation';
import type { AttemptRecord, FinalEntry } from '../attempt/record';
import type { AttemptRequest } from '../attempt/request';
import type { Staged } from './contents';
import type { Digests } from './digests';
import { FactFinder } from './facts';
import { commandKeyOf, keyOf, partsOf, shapeOf, vocabularyOf } from './key';
import { loginVariablesIn } from './login-variables';
import { samplesOfOutput } from './samples';
import type { Store } from './store';
import { type Content, type Fact, isBlind, pack, type StoredResult } from './stored-result';

/** One record may fill this much of the store. */
const LARGEST_SHARE = 1 / 2;
/** The script's own files may need the same disk. */
const SPARED_DISK_BYTES = 256 << 20;

export interface DraftSetting {
  store: Store;
  digests: Digests;
  runStartedMs: number;
}

function hasOwnContent({ inode }: FinalEntry): boolean {
  const isWritten = inode.origin === undefined || inode.changed?.has('content') === true;
  return inode.kind === 'file' && isWritten;
}

/** Node can make neither a whiteout, a FIFO nor a folder that hides another. */
function isMountable({ layer, entries }: AttemptRecord): boolean {
  const isPlain = (entry: FinalEntry): boolean =>
    entry.inode.kind === 'folder' || entry.inode.kind === 'symlink' || hasOwnContent(entry);
  return (
    entries.every(isPlain) &&
    [...layer.changes.values()].every(({ info, opaque }) => info && !opaque)
  );
}

/** A time that it has copied from a layer's file becomes the one that the file has really got. */
function adoptRealTimes(copy: Omit<AttemptRecord, 'layer'>): void {
  const real = new Map<TimeSetting, bigint>();
  for (const [path, { change, info }] of copy.observations) {
    const now = change && inspect(path)?.modifiedNs;
    if (!info || now === undefined) continue;
    real.set((info.modifiedNs / 1000n) * 1000n, (now / 1000n) * 1000n).set(info.modifiedNs, now);
  }
  for (const operation of copy.journal) {
    if (operation.kind !== 'change' || operation.change.what !== 'times') continue;
    const { change, inode } = operation;
    const now = real.get(change.modified);
    if (now === undefined) continue;
    for (const { change: final } of copy.entries.filter((entry) => entry.inode === inode)) {
      if (final.info.modifiedNs === change.modified) final.info.modifiedNs = now;
    }
    change.modified = now;
  }
}

export class Draft {
  /** What it has written, by path. */
  readonly files = new Map<string, Content>();
  /** Some of its output can be reused only while it is in place. */
  lacksRoom = false;
  private readonly copies = new Map<string, Promise<Content>>();
  private readonly staged = new Map<string, Staged>();
  private room: number;
  private loginVariables: readonly string[] = [];
  private isDropped = false;
  private result: StoredResult | undefined;
  /** One copy at a time, so that thousands of outputs do not use up the descriptors. */
  private copying: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly request: AttemptRequest,
    private readonly record: AttemptRecord,
    private readonly setting: DraftSetting,
  ) {
    setting.store.contents.noteWork(Number((record.endedNs - record.startedNs) / MILLISECOND_NS));
    this.room = setting.store.limit * LARGEST_SHARE;
  }

  /** Begins to copy the outputs that are final already. */
  begin(): void {
    for (const entry of this.record.entries.filter(hasOwnContent)) {
      const { source, appendedFrom, awaitsTimeOf } = entry.change;
      if (!awaitsTimeOf) void this.copyOf(source, appendedFrom);
    }
  }

  private copyOf(source: string, start = 0): Promise<Content> {
    const copy = this.copies.get(source) ?? this.copying.then(() => this.copy(source, start));
    this.copies.set(source, copy);
    this.copying = copy.catch(() => undefined);
    return copy;
  }

  private async copy(source: string, start: number): Promise<Content> {
    const { store, digests } = this.setting;
    const info = inspect(source);
    if (!info || this.isDropped) throw new Error('its files are gone');
    const digest = await (start === 0 ? digests.of(source, info) : digestOfFile(source, start));
    const size = Number(info.size) - start;
    const content = { digest, size, isSparse: start === 0 && info.allocated < size };
    if (this.staged.has(digest) || store.contents.sizeOf(digest) !== undefined) return content;
    const staged = await this.stage(source, start, content).catch(() => undefined);
    if (staged && this.isDropped) store.contents.abandon(staged);
    else if (staged) this.staged.set(digest, staged);
    else this.lacksRoom = true;
    return content;
  }

  private async stage(
    source: string,
    start: number,
    content: Content,
  ): Promise<Staged | undefined> {
    const { store } = this.setting;
    const spare = (freeSpaceAt(store.folder).bytes - SPARED_DISK_BYTES) / 2;
    if (content.size > Math.min(this.room, spare)) return undefined;
    this.room -= content.size;
    return store.contents.stage(source, start, content);
  }

  /** At its turn, before validation. */
  async complete(workMs: number, scripts: Iterable<string>): Promise<void> {
    const { record, request } = this;
    const { layer, ...rest } = record;
    const streams = new Map<number, Content>();
    for (const { path, change } of record.entries.filter(hasOwnContent)) {
      this.files.set(path, await this.copyOf(change.source, change.appendedFrom));
    }
    for (const { fd } of record.output.chunks) {
      streams.set(fd, await this.copyOf(`${record.output.folder}/stream.${fd}`));
    }
    // The code may hold the values of variables.
    const copy = structuredClone({ ...rest, shell: { ...rest.shell, code: '' } });
    adoptRealTimes(copy);
    const outputs = samplesOfOutput(record);
    const printed = outputs.map((bytes) => bytes.toString('latin1'));
    this.loginVariables = loginVariablesIn([record.shell.code, ...scripts], printed);
    const finder = new FactFinder(record, request, { ...this.setting, workMs, outputs });
    const facts = await this.replaceEvidence(copy, finder);
    this.result = {
      kind: 'full',
      vocabulary: vocabularyOf(record, request.state),
      workMs,
      record: copy,
      facts,
      removed: [...layer.changes].flatMap(([path, { info }]) => (info ? [] : path)),
      isMountable: isMountable(record),
      files: this.files,
      streams,
    };
  }

  private async replaceEvidence(
    copy: Omit<AttemptRecord, 'layer'>,
    finder: FactFinder,
  ): Promise<Map<string, Fact>> {
    const facts = new Map<string, Fact>();
    const kept = new Map(copy.observations);
    for (const [path, observation] of this.record.observations) {
      const isUnused = finder.isUnusedInput(path, observation);
      const fact = isUnused ? undefined : await finder.factOf(path, observation);
      if (isUnused) kept.delete(path);
      if (fact) facts.set(path, fact);
    }
    for (const observation of copy.observations.values()) {
      Object.assign(observation, { info: undefined, change: undefined, content: undefined });
    }
    copy.observations = kept;
    return facts;
  }

  /** In place of `complete`. */
  completeAsQuick(): void {
    this.drop();
    const { record, request } = this;
    const seen = [...record.observations].filter(
      ([path, observation]) => !isBlind(observation) && !isSystemFile(path),
    );
    this.result = {
      kind: 'quick',
      vocabulary: vocabularyOf(record, request.state),
      sizes: new Map(seen.map(([path, { info }]) => [path, info?.size])),
      hasFailed: record.shell.status !== 0,
    };
  }

  /** Call this when the command has been committed. */
  publish(): void {
    const { result, record, request } = this;
    const { store } = this.setting;
    if (!result) return;
    const [command, shape] = [
      commandKeyOf(request),
      shapeOf(record, request.state, this.loginVariables),
    ];
    const parts = partsOf(request.state, shape);
    const key = keyOf(command, shape, parts);
    const contents = new Map<string, number>();
    const held =
      result.kind === 'full' ? [...result.files.values(), ...result.streams.values()] : [];
    for (const { digest } of held) {
      const staged = this.staged.get(digest);
      const size = staged ? Number(inspect(staged.path)?.size ?? 0) : store.contents.sizeOf(digest);
      if (size !== undefined) contents.set(digest, size);
    }
    const row = {
      command,
      shape: JSON.stringify(shape),
      key,
      workMs: result.kind === 'full' ? result.workMs : 0,
      parts: JSON.stringify(parts),
      body: pack(result, key),
      contents,
    };
    store.add(row, this.staged);
    this.staged.clear();
  }

  drop(): void {
    this.isDropped = true;
    for (const staged of this.staged.values()) this.setting.store.contents.abandon(staged);
    this.staged.clear();
  }
}
