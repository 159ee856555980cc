/**
 * An attempt ran early, so a time that it gave a file may be one that the real command would not
 * have given.
 */
import { getOrAdd } from '../../common/collections';
import { barrier, stale } from '../../common/discard';
import { type FileKind, modifiedNsOf, SECOND_NS, type TimeSetting } from '../../common/file-info';
import { type Circumstances, isDuring } from './circumstances';

const wholeSeconds = (ns: bigint): bigint => ns - (ns % SECOND_NS);
const wholeMicroseconds = (ns: bigint): bigint => ns - (ns % 1000n);

export class ChosenTimes {
  private readonly real = new Set<bigint>();
  /** Those of files from layers, which their own commits have changed since. */
  private readonly layered = new Map<bigint, bigint>();
  private readonly layeredSeconds = new Map<bigint, { path: string; now: bigint }>();
  private readonly ofFiles = new Set<bigint>();
  /**
   * Folders and links. Validation lets their times change, since nearly every commit changes a
   * folder's.
   */
  private readonly unchecked = new Map<bigint, { path: string; wasSeen: boolean }[]>();

  constructor(private readonly around: Circumstances) {
    for (const [path, { info, change, use, timeSeen = false }] of around.observations) {
      if (!info || use !== 'read') continue;
      if (info.kind === 'file') this.ofFiles.add(info.modifiedNs);
      else this.noteUnchecked(info.modifiedNs, path, timeSeen);
      if (!change) {
        this.real.add(info.modifiedNs).add(info.accessedNs).add(wholeMicroseconds(info.modifiedNs));
      }
      const stamp = change && around.commits.stampOf(change.attempt, path);
      if (!stamp) continue;
      const now = modifiedNsOf(stamp);
      this.layered
        .set(wholeMicroseconds(info.modifiedNs), wholeMicroseconds(now))
        .set(info.modifiedNs, now);
      this.layeredSeconds.set(wholeSeconds(info.modifiedNs), { path, now: wholeSeconds(now) });
    }
  }

  private noteUnchecked(time: bigint, path: string, wasSeen: boolean): void {
    getOrAdd(this.unchecked, time, () => []).push({ path, wasSeen });
  }

  /**
   * Throws a Discard if a file of this kind has got the time from a folder or link that has another
   * one now.
   */
  checkFolders(time: TimeSetting, kind: FileKind): void {
    if (typeof time === 'string' || (kind === 'file' && this.ofFiles.has(time))) return;
    const holders = this.unchecked.get(time) ?? [];
    this.unchecked.delete(time);
    const seen = holders.filter(({ wasSeen }) => wasSeen);
    const changed = (seen.length > 0 ? seen : holders).find(
      ({ path }) => this.around.files.inspect(path)?.modifiedNs !== time,
    );
    if (changed) throw stale(changed.path);
  }

  /** What the command would choose now. Throws a Discard if that cannot be told. */
  translate(time: TimeSetting): TimeSetting {
    if (typeof time === 'string') return time;
    const copied = this.layered.get(time);
    if (copied !== undefined) return copied;
    // A whole second may be copied from that file, or be given by the script.
    const rounded = this.layeredSeconds.get(time);
    if (rounded && rounded.now !== time) {
      throw barrier(`may copy the time of ${rounded.path}, which has changed`);
    }
    if (this.real.has(time) || time === wholeSeconds(time)) return time;
    return isDuring(this.around, time) ? 'now' : time;
  }
}
