/** A mounted file system, and what depends on its type. */

export interface Mount {
  point: string;
  type: string;
  /** Commands that use a mount of no kind run in order. */
  kind: 'local' | 'network' | undefined;
  writable: boolean;
  noexec: boolean;
}

/** FUSE passes on whatever its server makes up, and many servers have no change time to give. */
export const isFuse = ({ type }: Mount): boolean => type.startsWith('fuse');

/** Such a server may answer from a cache that nothing can renew, as sshfs and rclone do. */
export const mayCacheListings = ({ type }: Mount): boolean => type.startsWith('fuse.');

export const mayShareBlocks = ({ type }: Mount): boolean => /^(btrfs|xfs|zfs|bcachefs)$/.test(type);

/** The others list a folder by a hash of each name. */
export function listsInOrderOfCreation({ type }: Mount): boolean {
  return !/^(ext[34]|zfs|bcachefs)$/.test(type);
}

/** A write through a mapping leaves no trace in a file's stamp here. */
export const hidesMappedWrites = ({ type }: Mount): boolean => type === 'tmpfs';
