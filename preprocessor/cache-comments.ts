/** Finds the lines that `# hs: no-cache` applies to. */
import { NO_CACHE_COMMENT } from '../common/cache-comment';

const HAS_NO_CODE = /^\s*(#|$)/;

/** For each such comment: its own line if that has code too, and else the next one that has. */
export function uncachedLinesOf(script: string): number[] {
  if (!NO_CACHE_COMMENT.test(script)) return [];
  const found: number[] = [];
  let isPending = false;
  for (const [index, line] of script.split('\n').entries()) {
    isPending ||= NO_CACHE_COMMENT.test(line);
    if (!isPending || HAS_NO_CODE.test(line)) continue;
    found.push(index + 1);
    isPending = false;
  }
  return found;
}
