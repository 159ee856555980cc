/** Counting the files under a recursive command's folders costs far less than an attempt that the tracer bogs down. */
import { childOf, entriesIn } from '../../overlay-sandbox/real-files';

const RECURSIVE = /\b(?:cp\s+(?:-\S+\s+)*-\w*a|(?:cp|grep|rm|chmod|chown)\s+(?:-\S+\s+)*(?:-\w*[rR]|--recursive))/;
/** Enough to tell that tracing would take most of a second. */
const MOST_COUNTED = 4000;

export class Crowds {
  /** A node is counted once: its own rounds say more after that. */
  private readonly counted = new Set<number>();

  /** How many files a node will go through, as far as its text and the folders that it names show. */
  filesOf({ node, text }: { node: number; text: string }, paths: readonly string[]): number {
    if (this.counted.has(node) || !RECURSIVE.test(text)) return 0;
    this.counted.add(node);
    const folders = [...paths];
    let count = 0;
    for (const folder of folders) {
      const entries = count < MOST_COUNTED ? entriesIn(folder) : [];
      count += entries.length;
      for (const entry of entries) if (entry.isDirectory()) folders.push(childOf(folder, entry.name));
    }
    return count;
  }
}
