/** The texts in which the cache looks for what no trace shows. Call these at a command's turn. */
import { inspect, startOf } from '../../system/real-files';
import { isSystemFile } from '../attempt/observation';
import type { AttemptRecord } from '../attempt/record';

const LARGEST_SCRIPT = 1n << 17n;
const LARGEST_WHOLE_OUTPUT = 1 << 20;
const HEAD_BYTES = 4096;
const MOST_OUTPUTS = 64;
const OWN_PROGRAM = /^\/usr\/local\/s?bin\//;

/** The small text files that it has read, by path. Any of them may be a script. */
export function scriptsReadBy({ observations }: AttemptRecord): Map<string, string> {
  const scripts = new Map<string, string>();
  for (const [path, { wasRead, info }] of observations) {
    if (!wasRead || !info || info.size > LARGEST_SCRIPT) continue;
    if (isSystemFile(path) && !OWN_PROGRAM.test(path)) continue;
    const bytes = startOf(path, Number(info.size));
    if (!bytes.includes(0)) scripts.set(path, bytes.toString('latin1'));
  }
  return scripts;
}

/** Its small outputs, the beginnings of its large ones, and the values that it has assigned. */
export function samplesOfOutput({ entries, output, shell }: AttemptRecord): Buffer[] {
  const streams = new Set(output.chunks.map(({ fd }) => `${output.folder}/stream.${fd}`));
  const written = entries.filter(({ inode }) => inode.changed?.has('content'));
  const paths = [...streams, ...written.map(({ change }) => change.source)];
  const samples = paths.slice(0, MOST_OUTPUTS).map((path) => {
    const size = Number(inspect(path)?.size ?? 0);
    return startOf(path, size < LARGEST_WHOLE_OUTPUT ? size : HEAD_BYTES);
  });
  return [...samples, Buffer.from(shell.effects, 'latin1')];
}
