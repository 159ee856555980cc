/** Which records must not be stored. */
import { NO_CACHE_COMMENT } from '../../common/cache-comment';
import * as keys from '../../protocol/schema/reuse';
import { startOf } from '../../system/real-files';
import type { Operation } from '../attempt/journal';
import { isSystemFile } from '../attempt/observation';
import type { AttemptRecord } from '../attempt/record';

const LARGEST_SCRIPT = 1n << 17n;
const BY_COMMENT = 'is marked with # hs: no-cache';

const UNREPEATABLE_USES: Record<string, string | undefined> = {
  '*': 'lists all variables',
  [keys.USES_PID]: 'uses $$',
  [keys.USES_CLOCK]: 'reads the clock',
  [keys.USES_UNCACHED_CODE]: BY_COMMENT,
  [keys.USES_FAILED_JOB]: 'failed',
};

/** The store does not keep their values. */
const setsAttribute = (operation: Operation): boolean =>
  operation.kind === 'change' && operation.change.what === 'attribute' && !operation.change.removes;

/** The words follow "it". */
export function objectionTo(record: AttemptRecord): string | undefined {
  const { shell, unrepeatable, journal, assumptions } = record;
  if (shell.status !== 0) return 'failed';
  if (unrepeatable !== undefined) return `uses ${unrepeatable}, which differs each time`;
  if (journal.some(setsAttribute) || assumptions.inheritedAcls.length > 0) {
    return 'sets an ACL or another extended attribute';
  }
  return shell.uses.map((key) => UNREPEATABLE_USES[key]).find(Boolean);
}

/** At its turn. A script that it starts has no hooks, so the comment counts for all of it. */
export function objectionInScripts({ observations }: AttemptRecord): string | undefined {
  for (const [path, { wasRead, info }] of observations) {
    if (!wasRead || !info || info.size > LARGEST_SCRIPT || isSystemFile(path)) continue;
    const text = startOf(path, Number(info.size)).toString('latin1');
    if (NO_CACHE_COMMENT.test(text)) return `reads ${path}, which ${BY_COMMENT}`;
  }
  return undefined;
}
