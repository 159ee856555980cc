/** The machine's mounts, and how far each kind can be trusted. */
import { readFileSync } from 'node:fs';

import type { Mount } from '../common/mount';
import { parentOf } from '../common/paths';
import { inspect } from './real-files';

/** A change to a file shows in its time stamps at once, and they come from this machine's clock. */
const LOCAL_TYPES = /^(ext[234]|xfs|btrfs|f2fs|zfs|bcachefs|tmpfs|overlay|squashfs|erofs)$/;
/** Someone else may change the files, stamp them by another clock, and tell this machine late. */
const NETWORK_TYPES = /^(nfs4?|lustre|gpfs|ceph|beegfs|cifs|smb3|virtiofs|9p|fuse(blk)?(\..*)?)$/;

export const readMountinfo = (): string => readFileSync('/proc/self/mountinfo', 'latin1');

function kindOf(type: string): Mount['kind'] {
  if (LOCAL_TYPES.test(type)) return 'local';
  return NETWORK_TYPES.test(type) ? 'network' : undefined;
}

function mountOfLine(line: string): Mount {
  const fields = line.split(' ');
  const point = (fields[4] ?? '').replace(/\\([0-7]{3})/g, (_, code: string) =>
    String.fromCharCode(parseInt(code, 8)),
  );
  const options = (fields[5] ?? '').split(',');
  const type = fields[fields.indexOf('-') + 1] ?? '';
  return {
    point,
    type,
    kind: kindOf(type),
    writable: options.includes('rw'),
    noexec: options.includes('noexec'),
  };
}

/** The mount that shows at each point, outermost first. */
export function parseMounts(mountinfo: string): Mount[] {
  const mounts = mountinfo.split('\n').filter(Boolean).map(mountOfLine);
  const byPoint = new Map(mounts.map((mount) => [mount.point, mount]));
  // A container's /dev is a tmpfs, in which single devices may be mounted. An overlay there would
  // disable them all.
  const devices = byPoint.get('/dev');
  if (devices) Object.assign(devices, { type: 'devtmpfs', kind: undefined });
  for (const point of byPoint.keys()) {
    if (parentOf(point) === '/dev' && inspect(point)?.kind === 'device') byPoint.delete(point);
  }
  return [...byPoint.values()].sort((a, b) => a.point.length - b.point.length);
}
