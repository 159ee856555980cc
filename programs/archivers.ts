/** Archivers store the times and owners that they see. */
import type { Sight } from '../common/access';
import type { Family, Invocation } from './family';
import { hasFlag } from './flags';

export const ARCHIVING: Sight = { times: true, owners: true, stores: true };

const ARCHIVE = /\.(tar|t?[gx]z|bz2|zst|zip)$/;
const TAR_UPDATE = /\b(bsd)?tar +(-?[a-zA-Z]*[ug]|.* (-[a-zA-Z]*[ugN]|--(update|newer|listed)))/;
const OTHER_UPDATE = /\b(zip|7za?|ar|jar) +-?[a-z]*u/;

/** The list for incremental backups holds device and inode numbers. */
function sightOfTar({ args }: Invocation): Sight {
  const [first = '', ...rest] = args;
  const options = /^\w+$/.test(first) ? [`-${first}`, ...rest] : args;
  return { ...ARCHIVING, identity: hasFlag(options, 'g', '--listed') };
}

/** So do cpio's headers. */
function sightOfCpio({ args }: Invocation): Sight {
  return { ...ARCHIVING, identity: hasFlag(args, 'o', '--create') };
}

export const archivers: Family = {
  programs: [
    { names: ['tar'], rules: { sight: sightOfTar, updatesCopy: TAR_UPDATE } },
    { names: ['bsdtar'], rules: { sight: () => ARCHIVING, updatesCopy: TAR_UPDATE } },
    { names: ['cpio'], rules: { sight: sightOfCpio } },
    {
      names: ['zip', '7z', '7za', 'jar'],
      rules: { sight: () => ARCHIVING, updatesCopy: OTHER_UPDATE },
    },
    { names: ['ar'], rules: { updatesCopy: OTHER_UPDATE } },
    { names: ['pax', '7zr', 'mksquashfs'], rules: { sight: () => ARCHIVING } },
  ],
  rules: { isCopy: (path) => ARCHIVE.test(path) },
};
