/** The steps of a commit that repeat a change of mode, owner, times or extended attributes. */
import type { MetadataChange } from '../../common/access';
import { barrier } from '../../common/discard';
import { ACCESS_ACL, DEFAULT_ACL, SET_ID_BITS, type TimeSetting } from '../../common/file-info';
import type { CommitStep } from '../../protocol/schema/commit';
import { type Inode, type Operation, type OperationOf, setsAcl } from '../attempt/journal';
import type { FinalEntry } from '../attempt/record';
import { checkChosenGroup } from './checks';
import { type Circumstances, isDuring } from './circumstances';
import { ChosenTimes } from './times';

type ChangeOf<What> = Extract<MetadataChange, { what: What }>;

interface Setting {
  operation: Operation;
  /** All that was done to the same file. */
  history: readonly Operation[];
  /** The changes of its metadata that follow. */
  later: readonly MetadataChange[];
  /** Undefined if it is gone in the end. */
  final: FinalEntry['change'] | undefined;
}

function setsRights(operation: Operation): boolean {
  return setsAcl(operation) || (operation.kind === 'change' && operation.change.what === 'mode');
}

/** Whether the operation needs the permission to write its file. */
function needsRights(operation: Operation): boolean {
  if (operation.kind !== 'change') return operation.kind === 'write';
  const { change } = operation;
  return change.what === 'attribute' && !change.name.startsWith('system.');
}

/** An earlier ACL has brought the final rights, and the file must not go back from them. */
function isOvertaken({ operation, history, final }: Setting): boolean {
  const givesAcl = (earlier: Operation): boolean =>
    setsAcl(earlier) && !(earlier as { change: ChangeOf<'attribute'> }).change.removes;
  const isInterim = operation !== history.findLast(setsRights);
  const before = history.slice(0, history.indexOf(operation));
  return final !== undefined && isInterim && before.some(givesAcl);
}

function modeStep(
  { mode }: ChangeOf<'mode'>,
  { operation: { path, inode }, later, final }: Setting,
): CommitStep {
  const isLast = later.every(({ what }) => what !== 'mode');
  // A write that followed may have cleared these bits.
  const cleared = final && inode.kind === 'file' && isLast ? SET_ID_BITS & ~final.info.mode : 0;
  return { kind: 'chmod', path, mode: mode & ~cleared };
}

export class MetadataPlanner {
  private times: ChosenTimes | undefined;
  /**
   * The times that came from the attempt's own files or from the clock, by the file that got them.
   */
  private readonly copiedTimes = new Map<Inode, TimeSetting>();

  constructor(
    private readonly journal: readonly Operation[],
    private readonly finals: ReadonlyMap<Inode, FinalEntry>,
    private readonly around: Circumstances,
  ) {}

  /** Throws a Discard if the change cannot be repeated. */
  stepsFor(operation: OperationOf<'change'>, history: readonly Operation[]): CommitStep[] {
    const { path, inode, change } = operation;
    const following = history.slice(history.indexOf(operation) + 1);
    const later = following.flatMap((next) => (next.kind === 'change' ? next.change : []));
    const setting = { operation, history, later, final: this.finals.get(inode)?.change };
    switch (change.what) {
      case 'mode':
        return isOvertaken(setting) ? [] : [modeStep(change, setting)];
      case 'owner':
        checkChosenGroup(operation, this.around);
        return [{ kind: 'chown', path, uid: change.uid, gid: change.gid }];
      case 'times':
        return [this.timesStep(change, setting)];
      case 'attribute':
        return this.attributeSteps(change, setting);
    }
  }

  /**
   * A time that is copied from a file which the command wrote earlier, as by gzip, keeps its place
   * among the others.
   */
  backdatingSteps(): CommitStep[] {
    if (this.copiedTimes.size === 0) return [];
    const { disks } = this.around;
    const timeOf = ({ change }: FinalEntry): bigint => change.info.modifiedNs;
    const isCopy = (entry: FinalEntry): boolean =>
      this.copiedTimes.get(entry.inode) === timeOf(entry);
    const newestFirst = [...this.finals.values()]
      .filter(
        (entry) =>
          entry.inode.kind === 'file' &&
          isDuring(this.around, timeOf(entry)) &&
          !disks.isOnNetwork(entry.path),
      )
      .sort((a, b) => Number(timeOf(b) - timeOf(a)) || Number(isCopy(a)) - Number(isCopy(b)));
    return newestFirst.flatMap((entry, index) => {
      const next = newestFirst[index - 1];
      if (!next || !isCopy(entry)) return [];
      return {
        kind: 'backdate',
        path: entry.path,
        other: next.path,
        isEarlier: timeOf(entry) < timeOf(next),
      };
    });
  }

  private timesStep(change: ChangeOf<'times'>, setting: Setting): CommitStep {
    const { path, inode } = setting.operation;
    this.times ??= new ChosenTimes(this.around);
    this.times.checkFolders(change.modified, inode.kind);
    const accessed = this.times.translate(change.accessed);
    const modified = this.wasWrittenSince(change.modified, setting)
      ? 'omit'
      : this.times.translate(change.modified);
    if (modified === 'now' && inode.timeStored) {
      throw barrier(`takes the time of ${path}, which its commit would change`);
    }
    if (modified === 'now') this.checkCopiedTime(path, change.modified);
    if (modified === 'now' && change.modified !== 'now') {
      this.copiedTimes.set(inode, change.modified);
    }
    return accessed === 'now' && modified === 'now'
      ? { kind: 'touch', path }
      : { kind: 'times', path, accessed, modified };
  }

  private wasWrittenSince(chosen: TimeSetting, { operation, later, final }: Setting): boolean {
    const isChosenAgain = later.some((next) => next.what === 'times' && next.modified !== 'omit');
    if (!final || operation.inode.kind !== 'file') return false;
    if (isChosenAgain || typeof chosen !== 'bigint') return false;
    const { modifiedNs } = final.info;
    return modifiedNs !== chosen && isDuring(this.around, modifiedNs);
  }

  /** The commit stamps each file by itself, so a copy would seem newer than its original. */
  private checkCopiedTime(path: string, time: TimeSetting): void {
    for (const { inode, change } of this.finals.values()) {
      const isOriginal =
        inode.kind === 'file' && !inode.changed?.has('times') && change.info.modifiedNs === time;
      if (isOriginal) throw barrier(`gives ${path} the time of a file that it has just written`);
    }
  }

  private attributeSteps({ name, removes }: ChangeOf<'attribute'>, setting: Setting): CommitStep[] {
    const {
      operation: { path, inode },
      later,
      final,
    } = setting;
    if (!final) return [];
    // Only the last value of an attribute is known, and files that were made in between inherit a
    // default ACL.
    const isInterim =
      !removes && later.some((next) => next.what === 'attribute' && next.name === name);
    if (name === DEFAULT_ACL && isInterim && inode.gainedEntries) {
      throw barrier(`changes the default ACL of ${path} twice`);
    }
    if (name === ACCESS_ACL) this.checkInterimRights(setting);
    const step: CommitStep = { kind: 'attribute', path, name, source: removes ? '' : final.source };
    // An ACL that says no more than a mode does is kept as that mode.
    return name === ACCESS_ACL && !removes
      ? [step, { kind: 'chmod', path, mode: final.info.mode }]
      : [step];
  }

  /**
   * A file or folder gets its final rights with its first ACL, which is too early for what was done
   * to it under others.
   */
  private checkInterimRights({ operation, history }: Setting): void {
    const last = history.findLast(setsRights) ?? operation;
    if (last === operation) return;
    const between = this.journal.slice(this.journal.indexOf(operation), this.journal.indexOf(last));
    const wasUsed = between.some(
      (other) =>
        other.above.includes(operation.inode) ||
        (other.inode === operation.inode && needsRights(other)),
    );
    if (wasUsed) throw barrier(`works on ${operation.path} between two changes of its rights`);
  }
}
