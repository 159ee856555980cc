/**
 * An attempt on another host has observed that host's files, and validation will look at this
 * one's. A shared file has the same stamp on both. Any other must be alike in all that the attempt
 * has used, and its observation then gets the stamp that it has here.
 */
import { Discard, stale } from '../common/discard';
import { type FileInfo, MILLISECOND_NS, SECOND_NS, stampOf } from '../common/file-info';
import { isWithin, parentOf } from '../common/paths';
import type { Operation } from '../executor/attempt/journal';
import { isSystemFile, type Observation, type Observations } from '../executor/attempt/observation';
import type { AttemptRecord } from '../executor/attempt/record';
import { rightsOf } from '../executor/cache/facts';
import type { Layout } from '../overlay-sandbox/layout';
import { inspect } from '../system/real-files';
import type { Host } from './hosts/host';
import { type Portrait, portraitOf, type Sitting } from './portraits';

/** For so long a client of NFS goes by what it has cached. */
const LONGEST_LAG_NS = 60n * SECOND_NS;

export interface Visit {
  host: Host;
  observations: Observations;
  journal: readonly Operation[];
  /** The files that the shell has open for reading. */
  inputs: readonly string[];
}

/** Whether this is the very file that was observed, and as it was. */
function isAsObserved({ info, listing }: Observation, now: FileInfo | undefined): boolean {
  if (!info || info.kind !== now?.kind) return !info && !now;
  const needsStamp = info.kind === 'file' || (listing !== undefined && 'stamp' in listing);
  if (needsStamp) return stampOf(info) === stampOf(now);
  return info.inode === now.inode && info.bornNs === now.bornNs;
}

/** A link or a rename works only within one mount, so it must have met the mounts that are here. */
export function checkMounts({ assumptions, journal }: AttemptRecord, layout: Layout): void {
  const wouldWork = assumptions.foldersApart?.some(([a, b]) => layout.sharesMount(a, b));
  const wouldFail = journal.some(
    (step) => 'from' in step && !layout.sharesMount(parentOf(step.from), parentOf(step.path)),
  );
  if (!wouldWork && !wouldFail) return;
  const detail = 'moves or links a file between folders that are mounted otherwise there';
  throw new Discard({ kind: 'host', how: 'home', detail });
}

export class Grounding {
  private readonly changed = new Set<Observation | undefined>();
  /** Those of the times that it has given to files. */
  private readonly chosenSeconds = new Set<bigint>();
  /** By path: the stamps that the host's own files had, where only it can vouch for them. */
  private readonly vouched = new Map<string, string>();

  constructor(
    private readonly visit: Visit,
    private readonly layout: Layout,
  ) {
    for (const operation of visit.journal) {
      this.changed.add(operation.inode.observation);
      if (operation.kind !== 'change' || operation.change.what !== 'times') continue;
      const { modified } = operation.change;
      if (typeof modified === 'bigint') this.chosenSeconds.add(modified / SECOND_NS);
    }
  }

  /** Changes the observations. Throws a Discard, which names the host if that is to blame. */
  async ground(): Promise<void> {
    const isOther = (path: string, seen: Observation): boolean =>
      seen.use === 'read' && !seen.change && !isAsObserved(seen, inspect(path));
    const others = [...this.visit.observations].filter(
      ([path, seen]) => isOther(path, seen) && !this.leaveToHost(path, seen),
    );
    const sittings = others.map(([path, seen]) => this.sittingFor(path, seen));
    const there = sittings.length > 0 ? await this.visit.host.portray(sittings) : [];
    let firstStale: string | undefined;
    for (const [index, [path, seen]] of others.entries()) {
      const isUnchanged = isAsObserved(seen, there[index]?.info);
      const fits =
        isUnchanged &&
        (await this.adopt(sittings[index] as Sitting, seen, there[index] as Portrait));
      if (!fits) firstStale ??= path;
    }
    if (firstStale !== undefined) throw stale(firstStale);
    for (const [path, seen] of this.visit.observations) {
      if (this.layout.isOnNetwork(path)) seen.network ??= {};
    }
  }

  /** At the attempt's turn. Undefined if there is nothing to ask. Rejects with a Discard. */
  confirm(): Promise<void> | undefined {
    if (this.vouched.size === 0) return undefined;
    const sittings = [...this.vouched.keys()].map((path): Sitting => ({ path, wants: 'nothing' }));
    return this.visit.host.portray(sittings).then((portraits) => {
      for (const [index, { path }] of sittings.entries()) {
        const { info } = portraits[index] ?? {};
        if (!info || stampOf(info) !== this.vouched.get(path)) throw stale(path);
      }
    });
  }

  /**
   * A mount such as sshfs shows its server's files under stamps of its own. Comparing their content
   * would move the very data that --near is to leave in place.
   */
  private leaveToHost(path: string, seen: Observation): boolean {
    const isStoredThere = this.visit.host.launch.near.some((folder) => isWithin(path, folder));
    const [there, here] = [seen.info, inspect(path)];
    if (!isStoredThere || !this.layout.isOnNetwork(path) || seen.network) return false;
    if (there?.kind !== 'file' || here?.kind !== 'file' || this.changed.has(seen)) return false;
    const isSameFile =
      there.size === here.size && there.modifiedNs / SECOND_NS === here.modifiedNs / SECOND_NS;
    if (!isSameFile || !this.hasSameForm({ path, wants: 'nothing' }, seen, here)) return false;
    this.vouched.set(path, stampOf(there));
    Object.assign(seen, { info: here, settled: false, content: undefined });
    return true;
  }

  private sittingFor(path: string, seen: Observation): Sitting {
    if (seen.listing && 'stamp' in seen.listing) {
      return { path, wants: seen.interest?.order ? 'names in order' : 'names' };
    }
    const isUsed =
      seen.wasRead === true || this.changed.has(seen) || this.visit.inputs.includes(path);
    return { path, wants: isUsed && seen.info?.kind === 'file' ? 'content' : 'nothing' };
  }

  /** False if the file has just changed. */
  private async adopt(sitting: Sitting, seen: Observation, there: Portrait): Promise<boolean> {
    const { path, wants } = sitting;
    const form = inspect(path);
    if (isAsObserved(seen, form)) return true;
    const here = this.hasSameForm(sitting, seen, form) ? await portraitOf(sitting) : undefined;
    const isUnread = here && wants !== 'nothing' && !(here.digest && there.digest);
    if (isUnread) return false;
    if (here?.info && here.digest === there.digest && this.hasSameForm(sitting, seen, here.info)) {
      Object.assign(seen, { info: here.info, settled: false });
      if (wants.startsWith('names')) seen.listing = { stamp: stampOf(here.info) };
      return true;
    }
    if (this.mayLag(path)) return false;
    const { name: host } = this.visit.host;
    throw new Discard({
      kind: 'host',
      how: 'unfit',
      detail: `${host} differs from this host in ${path}`,
    });
  }

  private hasSameForm({ path, wants }: Sitting, seen: Observation, now?: FileInfo): boolean {
    const { info, interest = {} } = seen;
    if (!info || info.kind !== now?.kind || interest.attributes) return false;
    const isFile = info.kind === 'file';
    const needsSize = isFile && (wants === 'content' || interest.size === true);
    // The C library asks about its configuration only to notice a change.
    const mayUseTime = interest.time === 'asked' && isFile && !isSystemFile(path);
    const needsTime =
      interest.time === 'taken' ||
      mayUseTime ||
      this.chosenSeconds.has(info.modifiedNs / SECOND_NS);
    return (
      rightsOf(info) === rightsOf(now) &&
      info.target === now.target &&
      (!needsSize || info.size === now.size) &&
      (!needsTime || info.modifiedNs === now.modifiedNs)
    );
  }

  private mayLag(path: string): boolean {
    if (!this.layout.isOnNetwork(path)) return false;
    const { changedNs = 0n } = inspect(path) ?? inspect(parentOf(path)) ?? {};
    return changedNs > BigInt(Date.now()) * MILLISECOND_NS - LONGEST_LAG_NS;
  }
}
