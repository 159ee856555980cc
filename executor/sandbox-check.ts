/**
 * The trace is read a little after the calls were made. If a name was removed or became a folder in between, or a folder
 * above it was replaced, what is recorded is not what the attempt saw. The sandbox still shows what it did see.
 */
import { type FileInfo, inspect, parentOf } from '../overlay-sandbox/real-files';
import { stale } from './discard';
import type { Layer } from './layer';
import type { View } from './view';

function isSame(recorded: FileInfo | undefined, inside: FileInfo): boolean {
  if (recorded?.kind !== inside.kind) return false;
  if (recorded.kind === 'symlink') return recorded.target === inside.target;
  return recorded.kind !== 'file' || inside.changedNs === recorded.changedNs || BigInt.asUintN(32, inside.inode) === BigInt.asUintN(32, recorded.inode);
}

export function checkAgainstSandbox(view: View, own: Layer, sandboxRoot: string, startedNs: bigint): void {
  const changed = new Map<string, boolean>();
  const hasChanged = (folder: string): boolean => changed.get(folder) ?? changed.set(folder, view.hasChanged(folder)).get(folder) ?? true;
  const mayBeReplaced = (folder: string): boolean => folder !== '/' && ((hasChanged(folder) && hasChanged(parentOf(folder))) || mayBeReplaced(parentOf(folder)));

  for (const [path, { settled, use, info, change, network, mayHaveExisted }] of view.observations) {
    if (use !== 'read' || change || network || path === '/') continue;
    const mayBeOther = (info ? !settled : hasChanged(parentOf(path))) || mayBeReplaced(parentOf(path));
    const ownChange = own.changes.get(path);
    if (ownChange && !ownChange.incidental) {
      if (info?.kind === 'folder' && info.bornNs >= startedNs) throw stale(path);
      // Overlayfs marks most copies, and the commit checks that. It leaves out those of files with several names.
      if (mayHaveExisted && ownChange.info?.size) throw stale(path);
    } else if (mayBeOther) {
      const inside = inspect(sandboxRoot + path);
      if (inside && !isSame(info, inside)) throw stale(path);
    }
  }
}
