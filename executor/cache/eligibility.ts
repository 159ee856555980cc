/** Which records must not be stored. */
import { NO_CACHE_COMMENT } from '../../common/cache-comment';
import { MILLISECOND_NS } from '../../common/file-info';
import { usesChanceOrClock } from '../../programs';
import * as keys from '../../protocol/schema/reuse';
import type { Operation } from '../attempt/journal';
import { isSystemFile } from '../attempt/observation';
import type { AttemptRecord } from '../attempt/record';

const SHORTEST_PAUSE_MS = 100;
const MOST_WORK_IN_PAUSE = 1 / 4;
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

/** It takes in nothing, leaves nothing and hardly works, so the script wants the time to pass. */
function isPause({
  layer,
  output,
  shell,
  observations,
  usage,
  startedNs,
  endedNs,
}: AttemptRecord): boolean {
  const tookMs = Number((endedNs - startedNs) / MILLISECOND_NS);
  const hasResult = layer.changes.size > 0 || output.chunks.length > 0 || shell.changesVariables;
  const readsData = [...observations].some(
    ([path, { wasRead, interest }]) => wasRead && !interest?.wasRun && !isSystemFile(path),
  );
  const waits = tookMs >= SHORTEST_PAUSE_MS && usage.cpuMs < tookMs * MOST_WORK_IN_PAUSE;
  return waits && !hasResult && !readsData;
}

/** The words follow "it". */
export function objectionTo(record: AttemptRecord): string | undefined {
  const { shell, unrepeatable, journal, assumptions } = record;
  if (shell.status !== 0) return 'failed';
  if (unrepeatable !== undefined) return `uses ${unrepeatable}, which differs each time`;
  if (journal.some(setsAttribute) || assumptions.inheritedAcls.length > 0) {
    return 'sets an ACL or another extended attribute';
  }
  const use = shell.uses.map((key) => UNREPEATABLE_USES[key]).find(Boolean);
  return use ?? (isPause(record) ? 'only waits' : undefined);
}

/** A script that a command starts has no hooks, so what it has anywhere counts for all of it. */
export function objectionInScripts(scripts: ReadonlyMap<string, string>): string | undefined {
  for (const [path, text] of scripts) {
    if (NO_CACHE_COMMENT.test(text)) return `reads ${path}, which ${BY_COMMENT}`;
    if (usesChanceOrClock(text)) return `reads ${path}, which uses $RANDOM or the clock`;
  }
  return undefined;
}
