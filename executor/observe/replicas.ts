/** What an attempt must not use of a replica: see remote/replicas.ts. Throws a Discard. */
import type { Access } from '../../common/access';
import { Discard, uncommitted } from '../../common/discard';
import type { TreeInode } from './file-tree';

const IGNORE_CONTENT = new Set<Access['kind']>(['look', 'stat', 'unlink']);

export function checkContent({ observation, origin = '', changed }: TreeInode): void {
  const isHollow = observation?.use === 'read' && observation.change?.replica === 'hollow';
  if (!isHollow || changed?.has('content')) return;
  const detail = `needs ${origin} from another host`;
  throw new Discard({ kind: 'setup', detail, hollowFile: origin });
}

export function checkReplica(access: Access, inode: TreeInode, path: string): void {
  const { change, info } = inode.observation ?? {};
  if (!change?.replica) return;
  // A replica has no extended attributes, and each of its files has only one name.
  const hasOtherNames = info?.kind === 'file' && info.links > 1;
  if (access.kind === 'read-attributes' || hasOtherNames) throw uncommitted(path, change);
  const empties = access.kind === 'open' && access.opening.truncates && !access.error;
  if (!empties && !IGNORE_CONTENT.has(access.kind)) checkContent(inode);
}
