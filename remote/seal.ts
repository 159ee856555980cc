/** The script may reach the stage, so its files must be as the attempt has left them. */
import { Discard } from '../common/discard';
import type { AttemptRecord } from '../executor/attempt/record';
import { inspect } from '../system/real-files';

/** Without the time of the last change, which a replica's link to the file moves. */
function stampAt(path: string): string | undefined {
  const info = inspect(path);
  return info && [info.inode, info.size, info.modifiedNs, info.mode, info.uid, info.gid].join();
}

export class Seal {
  private readonly stamps: Map<string, string | undefined>;

  constructor({ entries, output }: AttemptRecord) {
    const paths = [
      ...entries.map(({ change }) => change.source),
      ...output.chunks.map(({ fd }) => `${output.folder}/stream.${fd}`),
    ];
    this.stamps = new Map([...new Set(paths)].map((path) => [path, stampAt(path)]));
  }

  /** Throws a Discard. */
  check(): void {
    if ([...this.stamps].every(([path, stamp]) => stampAt(path) === stamp)) return;
    throw new Discard({ kind: 'host', how: 'lost', detail: 'its files in the stage have changed' });
  }
}
