/** Which records must not be stored. */
import { NO_CACHE_COMMENT } from '../../common/cache-comment';
import * as keys from '../../protocol/schema/reuse';
import type { Operation } from '../attempt/journal';
import type { AttemptRecord } from '../attempt/record';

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

/** A script that a command starts has no hooks, so the comment counts for all of it. */
export function objectionInScripts(scripts: ReadonlyMap<string, string>): string | undefined {
  const [path] = [...scripts].find(([, text]) => NO_CACHE_COMMENT.test(text)) ?? [];
  return path === undefined ? undefined : `reads ${path}, which ${BY_COMMENT}`;
}
