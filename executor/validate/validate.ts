/** Decides from an attempt's record whether the command would do the same if it ran now. */
import { barrier, Discard } from '../../common/discard';
import { MILLISECOND_NS } from '../../common/file-info';
import { conditionNamed } from '../../programs';
import { mayNotHold, rootsOfRemovedOutputs } from '../attempt/full-disk';
import type { AttemptRecord } from '../attempt/record';
import type { Turn, World } from '../attempt/world';
import { checkObservations } from './observations';

/**
 * An attempt that began before a pause of the script's, unwatched, may have read too early a time.
 */
export function checkClock(startedNs: bigint, pausedUntilNs: bigint): void {
  if (startedNs < pausedUntilNs) throw new Discard({ kind: 'clock' });
}

function checkSleep({ assumptions }: AttemptRecord, { hasBackgroundJobs }: Turn): void {
  if (hasBackgroundJobs && assumptions.readsAfterSleep) {
    throw barrier('sleeps and then reads files, perhaps to let a background job go first');
  }
}

/** What speaks against the conditions under which its programs were allowed to run early. */
export function objectionByConditions(
  { assumptions, startedNs }: Pick<AttemptRecord, 'assumptions' | 'startedNs'>,
  nowMs: number,
  host: World['host'],
): string | undefined {
  const times = { startedMs: Number(startedNs / MILLISECOND_NS), nowMs };
  const objections = assumptions.conditions.map((name) => conditionNamed(name)(times, host));
  return objections.find((objection) => objection !== undefined);
}

function checkConditions(record: AttemptRecord, { nowMs }: Turn, { host }: World): void {
  const objection = objectionByConditions(record, nowMs, host);
  if (objection !== undefined) throw barrier(objection);
}

function checkMounts({ observations }: AttemptRecord, { disks }: World): void {
  const point = [...disks.changedMounts()].find((changed) => observations.has(changed));
  if (point !== undefined) {
    throw barrier(`uses ${point}, which was mounted or unmounted during the run`);
  }
}

function checkLocks({ assumptions: { lockedFiles } }: AttemptRecord, { files }: World): void {
  if (lockedFiles.length === 0) return;
  const locked = files.lockedInodes();
  for (const path of lockedFiles) {
    const now = files.inspect(path);
    if (now && locked.has(now.inode)) {
      throw barrier(`locks ${path}, which another process has locked`);
    }
  }
}

/** Its output was held back, so it cannot have seen that in the file. */
function checkOwnOutput(
  { observations, output }: AttemptRecord,
  { outputs }: Turn,
  { files }: World,
): void {
  const written = new Set(output.chunks.flatMap(({ fd }) => outputs.get(String(fd)) ?? []));
  if (written.size === 0) return;
  for (const path of observations.keys()) {
    const info = files.inspect(path);
    if (info?.kind === 'file' && written.has(String(info.inode))) {
      throw barrier(`uses ${path}, which is also its output`);
    }
  }
}

/**
 * A stand-in for an appended file was empty, or not, by a guess. Whoever asked and then wrote may
 * have gone by that.
 */
export function emptinessesSeenBy({
  assumptions,
  entries,
}: Pick<AttemptRecord, 'assumptions' | 'entries'>): { path: string; wasEmpty: boolean }[] {
  return entries.flatMap(({ path, change: { appendedFrom, info } }) => {
    const hasGrown = appendedFrom !== undefined && info.size !== BigInt(appendedFrom);
    const wasAsked = hasGrown && assumptions.measuredStandIns.has(path);
    return wasAsked ? { path, wasEmpty: appendedFrom === 0 } : [];
  });
}

function checkEmptiness(record: AttemptRecord, { files }: World): void {
  for (const { path, wasEmpty } of emptinessesSeenBy(record)) {
    const isEmpty = (files.inspect(path)?.size ?? 0n) === 0n;
    if (isEmpty !== wasEmpty) {
      throw barrier(`asks whether ${path} is empty, which was not foreseen`);
    }
  }
}

function checkRoomForRemovedFiles(
  { journal, usage }: AttemptRecord,
  { files, disks }: World,
): void {
  for (const root of rootsOfRemovedOutputs(journal, disks)) {
    if (mayNotHold(files.freeSpaceAt(root).bytes, usage.bytesWritten)) {
      throw barrier(`may not find room in ${root}`);
    }
  }
}

/**
 * Throws a Discard unless the attempt is valid. The scheduler has compared the shell's state, and
 * content-evidence.ts the content of files whose stamps prove nothing.
 */
export function validate(record: AttemptRecord, turn: Turn, world: World): void {
  if (record.assumptions.mayHaveReadClock) checkClock(record.startedNs, turn.pausedUntilNs);
  checkSleep(record, turn);
  checkConditions(record, turn, world);
  checkMounts(record, world);
  checkObservations(record.observations, world);
  checkLocks(record, world);
  checkOwnOutput(record, turn, world);
  checkEmptiness(record, world);
  checkRoomForRemovedFiles(record, world);
}
