/** Only an explanation depends on this, so a rough look that errs towards yes is enough. */
import type { OrderNode } from '../common/partial-order';

const MAY_WRITE = />(?!>?\s*(&[\d-]|\/dev\/))|\$\(|`|(^|[\s;])(eval|trap|source|\.)\s/;

export function mayWriteOutside(script: string, nodes: readonly OrderNode[]): boolean {
  let rest = '';
  let at = 0;
  for (const { start, end } of nodes.toSorted((a, b) => a.start - b.start)) {
    rest += `${script.slice(at, Math.max(start, at))} `;
    at = Math.max(at, end);
  }
  return MAY_WRITE.test((rest + script.slice(at)).replace(/^\s*#.*/gm, ''));
}
