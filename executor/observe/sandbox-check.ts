/**
 * The trace is read a little after the calls were made. If a name was removed or became a folder in
 * between, or a folder above it was replaced, what is recorded is not what the attempt saw. The
 * sandbox still shows what it did see.
 */
import { getOrAdd } from '../../common/collections';
import { stale } from '../../common/discard';
import type { FileInfo } from '../../common/file-info';
import { parentOf } from '../../common/paths';
import { inspect } from '../../system/real-files';
import type { Layer } from '../attempt/layer';
import type { FileTree } from './file-tree';

function isSame(recorded: FileInfo | undefined, inside: FileInfo): boolean {
  if (recorded?.kind !== inside.kind) return false;
  if (recorded.kind === 'symlink') return recorded.target === inside.target;
  return (
    recorded.kind !== 'file' ||
    inside.changedNs === recorded.changedNs ||
    BigInt.asUintN(32, inside.inode) === BigInt.asUintN(32, recorded.inode)
  );
}

export function checkAgainstSandbox(
  tree: FileTree,
  own: Layer,
  sandboxRoot: string,
  startedNs: bigint,
): void {
  const changed = new Map<string, boolean>();
  const hasChanged = (folder: string): boolean =>
    getOrAdd(changed, folder, () => tree.hasChanged(folder));
  const mayBeReplaced = (folder: string): boolean => {
    if (folder === '/') return false;
    const parent = parentOf(folder);
    return (hasChanged(folder) && hasChanged(parent)) || mayBeReplaced(parent);
  };

  for (const [path, { settled, use, info, change, network, mayHaveExisted }] of tree.observations) {
    const isLocalRead = use === 'read' && !change && !network;
    if (!isLocalRead || path === '/') continue;
    const mayBeOther =
      (info ? !settled : hasChanged(parentOf(path))) || mayBeReplaced(parentOf(path));
    const ownChange = own.changes.get(path);
    if (ownChange && !ownChange.incidental) {
      if (info?.kind === 'folder' && info.bornNs >= startedNs) throw stale(path);
      // Overlayfs marks most copies, and the commit checks that. It leaves out those of files with
      // several names.
      if (mayHaveExisted && ownChange.info?.size) throw stale(path);
    } else if (mayBeOther) {
      const inside = inspect(sandboxRoot + path);
      if (inside && !isSame(info, inside)) throw stale(path);
    }
  }
}
