/** Finds the outputs that are still as the command left them, and so need not be written again. */
import { getOrAdd } from '../../common/collections';
import { type FileInfo, WRITE_PERMISSION } from '../../common/file-info';
import { parentOf } from '../../common/paths';
import { mayAccess } from '../../system/real-files';
import { type Inode, type Operation, setsTimes } from '../attempt/journal';
import { isSystemFile, type Observation } from '../attempt/observation';
import type { FinalEntry } from '../attempt/record';
import { rightsOf } from './facts';
import type { FullResult } from './stored-result';
import type { View } from './view';

export interface KeptOutput {
  entry: FinalEntry;
  /** Takes the place of the one that the command made. */
  observation: Observation & { info: FileInfo };
  /** All that the command did to make it. */
  operations: readonly Operation[];
  /** The names that it had on the way, which have to stay absent. */
  formerNames: readonly string[];
  /** It has to be touched, or it would seem older than under bash in a way that can matter. */
  needsNewTime: boolean;
}

const namesOf = (operation: Operation): string[] =>
  'from' in operation ? [operation.path, operation.from] : [operation.path];

function hasChosenTime(
  { change: { info } }: FinalEntry,
  operations: readonly Operation[],
): boolean {
  return operations.some(
    (operation) =>
      operation.kind === 'change' &&
      operation.change.what === 'times' &&
      operation.change.modified === info.modifiedNs,
  );
}

export class OutputsInPlace {
  private readonly byInode = new Map<Inode, Operation[]>();
  private readonly byName = new Map<string, Operation[]>();
  /** Layers will get their times later than any file has. */
  private newestInputNs: bigint | undefined = 0n;

  constructor(
    private readonly result: FullResult,
    private readonly view: View,
    private readonly renewsTimes: boolean,
  ) {
    for (const operation of result.record.journal) {
      getOrAdd(this.byInode, operation.inode, () => []).push(operation);
      for (const name of namesOf(operation)) getOrAdd(this.byName, name, () => []).push(operation);
    }
    for (const [path, { wasRead, info, change }] of result.record.observations) {
      if (!wasRead || !info || isSystemFile(path) || this.newestInputNs === undefined) continue;
      if (change) this.newestInputNs = undefined;
      else if (info.modifiedNs > this.newestInputNs) this.newestInputNs = info.modifiedNs;
    }
  }

  async findAll(): Promise<KeptOutput[]> {
    const kept: KeptOutput[] = [];
    for (const entry of this.result.record.entries) {
      const output = await this.keep(entry);
      if (output) kept.push(output);
    }
    return kept;
  }

  private async keep(entry: FinalEntry): Promise<KeptOutput | undefined> {
    const { path, change: final } = entry;
    const content = this.result.files.get(path);
    const { info, change } = this.view.find(path);
    if (!content || final.appendedFrom !== undefined || change || info?.kind !== 'file') {
      return undefined;
    }
    const isAlike = info.size === final.info.size && rightsOf(info) === rightsOf(final.info);
    const making = isAlike && info.links === 1 ? this.makingOf(entry) : undefined;
    if (!making || !this.mayWriteAll(making.operations)) return undefined;
    const isDated = hasChosenTime(entry, making.operations);
    if (isDated && info.modifiedNs !== final.info.modifiedNs) return undefined;
    const now = await this.view.digestOf(path, info).catch(() => undefined);
    if (now?.digest !== content.digest) return undefined;
    const network = this.view.isOnNetwork(path) ? {} : undefined;
    return {
      entry,
      observation: { use: 'read', info, settled: false, content: now.proof, network },
      ...making,
      needsNewTime: !isDated && this.needsNewTime(entry, making.operations, info),
    };
  }

  private needsNewTime(
    { change }: FinalEntry,
    operations: readonly Operation[],
    now: FileInfo,
  ): boolean {
    // A file that it has only opened for writing has kept its time.
    if (change.info.modifiedNs < this.result.record.startedNs) return false;
    const isOlderThanInput =
      this.newestInputNs === undefined || now.modifiedNs < this.newestInputNs;
    return this.renewsTimes || isOlderThanInput || operations.some(setsTimes);
  }

  /** Undefined if what the command did under the file's names has any other result. */
  private makingOf({
    path,
    inode,
  }: FinalEntry): Pick<KeptOutput, 'operations' | 'formerNames'> | undefined {
    const names = new Set(this.byInode.get(inode)?.flatMap(namesOf));
    const operations = [...new Set([...names].flatMap((name) => this.byName.get(name) ?? []))];
    const formerNames = [...names].filter((name) => name !== path);
    const staysAmongNames = (operation: Operation): boolean =>
      operation.inode.kind === 'file' && namesOf(operation).every((name) => names.has(name));
    const isUnused = (name: string): boolean =>
      !this.view.find(name).info && !this.result.files.has(name);
    // In a folder that the command has made or moved, the same name may be another file's.
    const isInOldFolder = ({ above, path: name }: Operation): boolean =>
      above.at(-1)?.origin === parentOf(name);
    const isAlone =
      names.has(path) && operations.every(staysAmongNames) && formerNames.every(isUnused);
    return isAlone && operations.every(isInOldFolder) ? { operations, formerNames } : undefined;
  }

  /** Or the command would fail, or ask. */
  private mayWriteAll(operations: readonly Operation[]): boolean {
    const changesName = ({ kind }: Operation): boolean => kind === 'rename' || kind === 'unlink';
    const paths = operations.map((operation) =>
      changesName(operation) || !this.view.find(operation.path).info
        ? parentOf(operation.path)
        : operation.path,
    );
    return [...new Set(paths)].every((path) => mayAccess(path, WRITE_PERMISSION));
  }
}
