/** The machine's mounts, and how far each kind can be trusted. */
import { readFileSync } from 'node:fs';

import { inspect, parentOf } from './real-files';

/** A change to a file shows in its time stamps at once, and they come from this machine's clock. */
const LOCAL_TYPES = /^(ext[234]|xfs|btrfs|f2fs|zfs|bcachefs|tmpfs|overlay|squashfs|erofs)$/;
/** Someone else may change the files, stamp them by another clock, and tell this machine late. */
const NETWORK_TYPES = /^(nfs4?|lustre|gpfs|ceph|beegfs|cifs|smb3|virtiofs|9p|fuse(blk)?(\..*)?)$/;

export interface Mount {
  point: string;
  type: string;
  /** Commands that use a mount of no kind run in order. */
  kind: 'local' | 'network' | undefined;
  writable: boolean;
  noexec: boolean;
}

export const readMountinfo = (): string => readFileSync('/proc/self/mountinfo', 'latin1');

/** FUSE passes on whatever its server makes up, and many servers have no change time to give. */
export const isFuse = ({ type }: Mount): boolean => type.startsWith('fuse');

/** Such a server may answer from a cache that nothing can renew, as sshfs and rclone do. */
export const mayCacheListings = ({ type }: Mount): boolean => type.startsWith('fuse.');

export const mayShareBlocks = ({ type }: Mount): boolean => /^(btrfs|xfs|zfs|bcachefs)$/.test(type);

/** The others list a folder by a hash of each name. */
export const listsInOrderOfCreation = ({ type }: Mount): boolean => !/^(ext[34]|zfs|bcachefs)$/.test(type);

/** A write through a mapping leaves no trace in a file's stamp here. */
export const hidesMappedWrites = ({ type }: Mount): boolean => type === 'tmpfs';

function mountOfLine(line: string): Mount {
  const fields = line.split(' ');
  const point = (fields[4] ?? '').replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
  const options = (fields[5] ?? '').split(',');
  const type = fields[fields.indexOf('-') + 1] ?? '';
  const kind = LOCAL_TYPES.test(type) ? 'local' : NETWORK_TYPES.test(type) ? 'network' : undefined;
  return { point, type, kind, writable: options.includes('rw'), noexec: options.includes('noexec') };
}

/** The mount that shows at each point, outermost first. */
export function parseMounts(mountinfo: string): Mount[] {
  const mounts = mountinfo.split('\n').filter(Boolean).map(mountOfLine);
  const byPoint = new Map(mounts.map((mount) => [mount.point, mount]));
  // A container's /dev is a tmpfs, in which single devices may be mounted. An overlay there would disable them all.
  const devices = byPoint.get('/dev');
  if (devices) Object.assign(devices, { type: 'devtmpfs', kind: undefined });
  for (const point of byPoint.keys()) {
    if (parentOf(point) === '/dev' && inspect(point)?.kind === 'device') byPoint.delete(point);
  }
  return [...byPoint.values()].sort((a, b) => a.point.length - b.point.length);
}
