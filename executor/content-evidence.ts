/**
 * What shows that a file still holds what an attempt read, where its stamp does not. On a network
 * file system that may be coarse, cached or set by another clock, and it can miss writes through a
 * mapping. So a file's content is compared, unless it is large and its stamp has proved still.
 */
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

import { toBuffer } from '../common/bytes';
import { barrier, stale } from '../common/discard';
import { type FileInfo, MILLISECOND_NS, SECOND_NS, stampOf } from '../common/file-info';
import { hidesMappedWrites, isFuse, type Mount } from '../common/mount';
import { LARGEST_COPIED } from '../common/thresholds';
import { SANDBOX_PROGRAM } from '../system/installation';
import { inspect } from '../system/real-files';
import type { ContentProof, Observation, Observations } from './attempt/observation';

const LARGEST_COMPARED = 256n << 20n;
const FILES_AT_ONCE = 4;
const MOST_REMEMBERED = 20_000;
/**
 * After this long, a write gets another stamp than the one before it. FAT and SMB count in twos of
 * seconds.
 */
const TICK_MS = { coarse: 2100, fine: 50 };
/**
 * On a disk, only a mapping's first write to a page stamps the file, until the page has been
 * written back.
 */
const LONGEST_DIRTY_NS = 120n * SECOND_NS;

/** Whether a write through a mapping could change the file and leave its stamp as it is. */
export function mayChangeUnstamped(info: FileInfo, mount: Mount, isBesideJobs: boolean): boolean {
  if (hidesMappedWrites(mount)) return true;
  return isBesideJobs && info.modifiedNs > BigInt(Date.now()) * MILLISECOND_NS - LONGEST_DIRTY_NS;
}

/** Whether its validation needs more than stamps. */
export function needsEvidence(observations: Observations): boolean {
  return [...observations.values()].some(({ network, content }) => network ?? content);
}

async function digestOf(path: string): Promise<string> {
  // Most runs compare no content, and need not wait for this module.
  const { digestOfFile } = await import('../system/file-bytes');
  return digestOfFile(path);
}

/**
 * Resolves to a path that the cache goes on showing although the server has none, if there is one.
 */
function refresh(paths: readonly string[]): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const child = execFile(
      SANDBOX_PROGRAM,
      ['refresh'],
      { encoding: 'latin1' },
      (error, stdout) => {
        if (error) reject(barrier('uses files that could not be checked with their server'));
        else resolve(stdout || undefined);
      },
    );
    child.stdin
      ?.on('error', () => undefined)
      .end(toBuffer(paths.map((path) => `${path}\0`).join('')));
  });
}

/** One for the whole run, so that attempts share the work. */
export class ContentEvidence {
  private readonly known = new Map<string, { stamp: string; content: Promise<ContentProof> }>();

  /** Before an attempt may read the file. */
  contentOf(
    path: string,
    info: FileInfo,
    mount: Mount,
    mayBeMapped = false,
  ): Promise<ContentProof> {
    const stamp = stampOf(info);
    const known = this.known.get(path);
    if (known?.stamp === stamp) return known.content;
    if (this.known.size >= MOST_REMEMBERED) this.known.clear();
    const content = this.examine(path, info, mount, mayBeMapped);
    this.known.set(path, { stamp, content });
    content.catch(() => this.known.delete(path));
    return content;
  }

  private async examine(
    path: string,
    info: FileInfo,
    mount: Mount,
    mayBeMapped: boolean,
  ): Promise<ContentProof> {
    const hasChangeTime = !mayBeMapped && (!isFuse(mount) || info.changedNs !== info.modifiedNs);
    if (info.size > LARGEST_COPIED && hasChangeTime) return this.awaitTick(path, info);
    if (info.size > LARGEST_COMPARED && mount.kind === 'network') {
      throw barrier(`reads ${path}, which is too large to compare on ${mount.type}`);
    }
    const digest = await digestOf(path).catch(() => undefined);
    if (digest === undefined) throw barrier(`uses ${path}, which hs cannot read`);
    return { digest };
  }

  /**
   * The file may have been written a moment ago, and be written again under the same stamp. That
   * moment has to pass.
   */
  private async awaitTick(path: string, info: FileInfo): Promise<ContentProof> {
    await sleep(info.changedNs % SECOND_NS === 0n ? TICK_MS.coarse : TICK_MS.fine);
    const isGone = (await refresh([path])) !== undefined;
    const now = inspect(path);
    if (isGone || !now || stampOf(now) !== stampOf(info)) throw stale(path);
    return 'stamp';
  }

  /**
   * At an attempt's turn. Afterwards the cached attributes of its network files are the server's.
   * Throws a Discard.
   */
  async check(observations: Observations): Promise<void> {
    const onNetwork = [...observations].flatMap(([path, { network }]) => (network ? path : []));
    const gone = onNetwork.length > 0 ? await refresh(onNetwork) : undefined;
    if (gone !== undefined) throw stale(gone);
    const read = [...observations].filter(([, { content }]) => content !== undefined);
    const compareRest = async (): Promise<void> => {
      for (let next = read.pop(); next; next = read.pop()) await this.compare(...next);
    };
    await Promise.all(Array.from({ length: FILES_AT_ONCE }, compareRest));
  }

  private async compare(path: string, { content, info }: Observation): Promise<void> {
    if (content === undefined || content === 'stamp') return;
    const digest =
      'copy' in content ? await digestOf(content.copy).catch(() => 'unreadable') : content.digest;
    const isSame =
      inspect(path)?.size === info?.size &&
      digest === (await digestOf(path).catch(() => undefined));
    if (isSame) return;
    this.known.delete(path);
    throw stale(path);
  }
}
