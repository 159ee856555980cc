/**
 * Turns a record's observations into facts that outlast the run. That happens at its turn, when the
 * real files are those that it saw. Validation follows, and so covers what is read here.
 */
import { stale } from '../../common/discard';
import { type FileInfo, MILLISECOND_NS, SECOND_NS, stampOf } from '../../common/file-info';
import { digestOfFile } from '../../system/file-bytes';
import { inspect } from '../../system/real-files';
import { isSystemFile, type Observation } from '../attempt/observation';
import type { AttemptRecord } from '../attempt/record';
import { type AttemptRequest, inputsOf } from '../attempt/request';
import { findRecordedTime } from '../observe/recorded-times';
import type { Digests } from './digests';
import { digestOfText, usedInputsOf } from './key';
import { type Fact, isBlind } from './stored-result';
import { type Listing, realListingOf } from './view';

/** A file is read for its digest if that takes no longer than the command, or hardly any time. */
const HASHED_BYTES_PER_MS = 500_000;
const ALWAYS_HASHED_BYTES = 64 << 20;
const MOST_SCANNED_FILES = 64;
/** Programs copy a time exactly, or cut it to one of these. */
const TIME_UNITS_NS = [1n, 1000n, MILLISECOND_NS, SECOND_NS];

export const isWorthHashing = ({ size }: FileInfo, workMs: number): boolean =>
  size <= ALWAYS_HASHED_BYTES + workMs * HASHED_BYTES_PER_MS;

export const rightsOf = ({ mode, uid, gid }: FileInfo): string => `${mode}:${uid}:${gid}`;

export function digestOfListing(
  { names, kinds }: Listing,
  { interest }: Pick<Observation, 'interest'>,
): string {
  return digestOfText([...(interest?.order ? names : names.toSorted()), '', kinds].join('/'));
}

export interface FactSetting {
  digests: Digests;
  workMs: number;
  runStartedMs: number;
  /** Samples of what it has written. */
  outputs: readonly Buffer[];
}

export class FactFinder {
  private readonly usedInputs: ReadonlySet<string>;
  private readonly openInputs: readonly string[];
  /** Files whose old content lives on in an output. */
  private readonly carriedOver: ReadonlySet<Observation | undefined>;
  /** The times that it has given to files. */
  private readonly chosenTimes = new Set<bigint>();
  private scanCount = 0;

  constructor(
    private readonly record: AttemptRecord,
    request: AttemptRequest,
    private readonly setting: FactSetting,
  ) {
    this.usedInputs = new Set(usedInputsOf(record, request.state).values());
    this.openInputs = inputsOf(request.state);
    const changed = record.entries.filter(({ inode }) => inode.changed?.has('content'));
    this.carriedOver = new Set(changed.map(({ inode }) => inode.observation));
    for (const operation of record.journal) {
      if (operation.kind !== 'change' || operation.change.what !== 'times') continue;
      const { modified } = operation.change;
      if (typeof modified === 'bigint') this.chosenTimes.add(modified);
    }
  }

  /** The command has only inherited a descriptor for it, as in a loop that reads a list. */
  isUnusedInput(path: string, observation: Observation): boolean {
    if (!this.openInputs.includes(path) || this.usedInputs.has(path)) return false;
    return !this.record.journal.some(({ inode }) => inode.observation === observation);
  }

  /** Undefined for a name that is absent or is only written to. Throws a Discard. */
  async factOf(path: string, observation: Observation): Promise<Fact | undefined> {
    if (isBlind(observation) || !observation.info) return undefined;
    const info = inspect(path);
    if (!info) throw stale(path);
    const fact: Fact = { kind: info.kind, rights: rightsOf(info), target: info.target };
    if (observation.interest?.attributes) fact.changedNs = info.changedNs;
    if (observation.listing) fact.names = digestOfListing(realListingOf(path), observation);
    if (info.kind === 'file') Object.assign(fact, await this.contentOf(path, observation, info));
    return { ...fact, ...this.timeOf(path, observation, info) };
  }

  private async contentOf(path: string, seen: Observation, info: FileInfo): Promise<Partial<Fact>> {
    const { digests, workMs } = this.setting;
    const { size } = info;
    const inode = info.links > 1 ? info.inode : undefined;
    const isNeeded = seen.wasRead || this.usedInputs.has(path) || this.carriedOver.has(seen);
    if (!isNeeded) return seen.interest?.size ? { size, inode } : {};
    // Then its stamp does not stand for its content.
    if (typeof seen.content === 'object') {
      const { content } = seen;
      return {
        size,
        inode,
        digest: 'digest' in content ? content.digest : await digestOfFile(path),
      };
    }
    const digest = isWorthHashing(info, workMs)
      ? digests.of(path, info)
      : digests.recall(path, info);
    return digest ? { size, inode, digest: await digest } : { size, stamp: stampOf(info) };
  }

  private timeOf(path: string, seen: Observation, info: FileInfo): Partial<Fact> {
    const { modifiedNs, kind } = info;
    const use = seen.interest?.time;
    if (use === 'taken' || this.showsTimeOf(path, seen, info)) return { modifiedNs };
    // Programs ask about folders all the time, and nearly every command changes a folder's time.
    if (use === undefined || kind !== 'file') return {};
    const modifiedMs = Number(modifiedNs / MILLISECOND_NS);
    const mayBeLater = modifiedMs >= this.setting.runStartedMs && modifiedMs <= Date.now();
    return { modifiedNs, mayBeLater };
  }

  /** No trace shows that a program takes a time through a descriptor, but its results may. */
  private showsTimeOf(path: string, seen: Observation, info: FileInfo): boolean {
    const wasUsed = seen.wasRead === true || seen.interest?.size === true;
    if (!wasUsed || isSystemFile(path)) return false;
    const { modifiedNs } = seen.info ?? info;
    const rounded = TIME_UNITS_NS.map((unit) => modifiedNs - (modifiedNs % unit));
    if (rounded.some((time) => this.chosenTimes.has(time))) return true;
    if (info.kind !== 'file' || ++this.scanCount > MOST_SCANNED_FILES) return false;
    const time = { path, ns: info.modifiedNs, wasAsked: true };
    return findRecordedTime([time], this.setting.outputs) !== undefined;
  }
}
