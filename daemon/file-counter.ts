/**
 * Counting the files under a recursive command's folders costs far less than an attempt that the
 * tracer bogs down.
 */
import { childOf } from '../common/paths';
import type { Layout } from '../overlay-sandbox/layout';
import { hintsFor, mayWalkTree } from '../programs';
import type { NodeInfo } from '../scheduler/catalog';
import { entriesIn } from '../system/real-files';

/** Enough to tell that tracing would take most of a second. */
const MOST_COUNTED = 4000;

export class FileCounter {
  private readonly countedNodes = new Set<number>();

  constructor(private readonly layout: Layout) {}

  /**
   * How many files a node will go through, by its text and operands. After the first time, its own
   * rounds say more.
   */
  countOnce({ source, commands }: NodeInfo, operands: readonly string[]): number {
    if (this.countedNodes.has(source.node)) return 0;
    this.countedNodes.add(source.node);
    if (!mayWalkTree(source.text)) return 0;
    const endsWithTarget = commands.some((name) => hintsFor(name).endsWithTarget);
    const sources = endsWithTarget ? operands.slice(0, -1) : operands;
    const folders = sources.filter((path) => !this.layout.isOnNetwork(path));
    let count = 0;
    for (const folder of folders) {
      if (count >= MOST_COUNTED) break;
      const entries = entriesIn(folder);
      count += entries.length;
      for (const entry of entries) {
        if (entry.isDirectory()) folders.push(childOf(folder, entry.name));
      }
    }
    return count;
  }
}
