/**
 * An attempt would run the loop of another script in order. So the real shell is left to start such
 * a script, which then has its own commands run ahead.
 */
import { readFileSync } from 'node:fs';

import { isBashScript } from '../programs/shells';
import type { NodeInfo } from '../scheduler/catalog';
import { inspect, nativePath } from '../system/real-files';
import { parser } from './parser';

const LARGEST_PARSED = 1n << 17n;

function contentOf(path: string): string {
  try {
    const info = inspect(path);
    const mayBeScript = info?.kind === 'file' && info.size <= LARGEST_PARSED;
    return mayBeScript ? readFileSync(nativePath(path), 'latin1') : '';
  } catch {
    return '';
  }
}

/** `path` is what the word of the node's lone call has expanded to. */
export function considerCall(node: NodeInfo, path: string): void {
  const content = contentOf(path);
  const isScript = node.loneCall?.namesBash === true || isBashScript(content);
  if (isScript && parser().hasSlowLoop(content)) node.objection ??= { kind: 'loop' };
  node.loneCall = undefined;
}
