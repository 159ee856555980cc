/**
 * Compares a stored result's facts with the files, and gives its observations new evidence. They
 * are then validated at the command's turn like those of any attempt.
 */
import { Discard, uncommitted } from '../../common/discard';
import type { Reason } from '../../common/events';
import { type FileInfo, stampOf, WRITE_PERMISSION } from '../../common/file-info';
import { mayAccess } from '../../system/real-files';
import { isProvisional } from '../attempt/layer';
import { joinedNames, type Observation } from '../attempt/observation';
import { checkOrderOfTimes, type TimeChange } from '../validate/observations';
import { emptinessesSeenBy } from '../validate/validate';
import { awaitStillness } from './digests';
import { digestOfListing, rightsOf } from './facts';
import { type Fact, type FullResult, isBlind, type QuickResult } from './stored-result';
import type { View } from './view';

/** A quick command is traced again when one of its files has grown by more than this. */
const GROWTH = { factor: 2n, bytes: 1n << 16n };

/** The result does not fit. */
export class Miss extends Error {
  constructor(readonly reason: Reason) {
    super(reason.kind);
  }
}

type How = Extract<Reason, { kind: 'changed-file' }>['how'];
export const missAt = (path: string, how: How): Miss =>
  new Miss({ kind: 'changed-file', path, how });

export function isStillQuick({ sizes, hasFailed }: QuickResult, view: View): boolean {
  return [...sizes].every(([path, then]) => {
    const now = view.find(path).info?.size;
    if (hasFailed || then === undefined || now === undefined) return now === then;
    return now <= then * GROWTH.factor + GROWTH.bytes;
  });
}

function hasSameForm(fact: Fact, info: FileInfo): boolean {
  const { kind, rights, target, size = info.size, stamp = stampOf(info) } = fact;
  const isSameFile =
    fact.size === undefined || (info.links > 1 ? info.inode : undefined) === fact.inode;
  const isSameKind = kind === info.kind && rights === rightsOf(info) && target === info.target;
  const hasStamp = fact.stamp !== undefined;
  return isSameKind && size === info.size && (hasStamp ? stamp === stampOf(info) : isSameFile);
}

export class Matcher {
  /** Names that were absent, and that a file has now. It has to be the command's own output. */
  readonly occupied = new Set<string>();
  private readonly times: TimeChange[] = [];

  constructor(
    private readonly result: FullResult,
    private readonly view: View,
  ) {}

  /** Throws a Miss, or a Discard if only a later look can tell. Files are read last. */
  async match(): Promise<void> {
    const { record, facts } = this.result;
    for (const [path, observation] of record.observations) this.compareForm(path, observation);
    this.compareOrderOfTimes();
    for (const { path, wasEmpty } of emptinessesSeenBy(record)) {
      if (this.view.willBeEmpty(path) !== wasEmpty) throw missAt(path, 'changed');
    }
    for (const [path, observation] of record.observations) {
      const fact = facts.get(path);
      if (fact?.names !== undefined) await this.compareNames(path, observation, fact.names);
      if (fact?.digest !== undefined) await this.compareContent(path, observation, fact.digest);
    }
  }

  private compareForm(path: string, observation: Observation): void {
    const { view } = this;
    const { info, change } = view.find(path);
    const fact = this.result.facts.get(path);
    const { permitted, attributesRead } = observation.network ?? {};
    const network = view.isOnNetwork(path) ? { permitted, attributesRead } : undefined;
    Object.assign(observation, { info, change, network, settled: false });
    if (isBlind(observation)) {
      const isClosed = info && !change && !mayAccess(path, WRITE_PERMISSION);
      if (info && (info.kind !== 'file' || isClosed)) throw missAt(path, 'changed');
      return;
    }
    if (change && isProvisional(change)) throw uncommitted(path, change);
    if (!fact) return info && this.noteOccupied(path, observation, info);
    if (!info) throw missAt(path, 'gone');
    if (!hasSameForm(fact, info)) throw this.changeOf(path, observation);
    this.compareTimes(path, observation, fact, info);
    const { selection } = observation;
    if (selection && selection.names !== view.select(path, selection.only)) {
      throw missAt(path, 'names');
    }
  }

  private changeOf(path: string, { interest }: Observation): Miss {
    return missAt(path, interest?.wasRun ? 'program' : 'changed');
  }

  private noteOccupied(path: string, { interest }: Observation, { kind }: FileInfo): void {
    if (kind !== 'file' || interest?.absence !== false) throw missAt(path, 'new');
    this.occupied.add(path);
  }

  private compareTimes(path: string, observation: Observation, fact: Fact, info: FileInfo): void {
    const { modifiedNs, mayBeLater, changedNs } = fact;
    const isExact = (modifiedNs !== undefined && !mayBeLater) || changedNs !== undefined;
    if (isExact && observation.change) throw uncommitted(path, observation.change);
    if (changedNs !== undefined && changedNs !== info.changedNs) throw missAt(path, 'time');
    if (modifiedNs === undefined) return;
    const fits = mayBeLater ? info.modifiedNs >= modifiedNs : info.modifiedNs === modifiedNs;
    if (!fits) throw observation.interest?.wasRun ? missAt(path, 'program') : missAt(path, 'time');
    if (info.kind === 'file') this.times.push({ path, then: modifiedNs, now: info.modifiedNs });
    // Validation lets a folder's time move on, unless it has this to compare.
    else if (info.kind === 'folder') observation.listing = { stamp: stampOf(info) };
  }

  private compareOrderOfTimes(): void {
    try {
      checkOrderOfTimes(this.times, []);
    } catch (error) {
      if (!(error instanceof Discard) || !('path' in error.cause)) throw error;
      throw missAt(error.cause.path, 'time');
    }
  }

  private async compareNames(
    path: string,
    observation: Observation,
    digest: string,
  ): Promise<void> {
    const info = observation.info as FileInfo;
    const { modifiedNs, changedNs } = this.result.facts.get(path) as Fact;
    const needsStamp =
      observation.interest?.order === true || (modifiedNs ?? changedNs) !== undefined;
    const { touchedBy } = this.view.list(path);
    const change = touchedBy ?? observation.change;
    if (needsStamp && change) throw uncommitted(path, change);
    if (needsStamp) await awaitStillness(path, info);
    const { names, kinds } = this.view.list(path);
    if (digestOfListing({ names, kinds }, observation) !== digest) throw missAt(path, 'names');
    observation.listing = needsStamp
      ? { stamp: stampOf(info) }
      : { names: joinedNames(names), kinds };
  }

  private async compareContent(
    path: string,
    observation: Observation,
    digest: string,
  ): Promise<void> {
    const now = await this.view.digestOf(path, observation.info as FileInfo);
    if (now.digest !== digest) throw this.changeOf(path, observation);
    observation.content = now.proof;
  }
}
