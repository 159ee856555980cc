/**
 * The operations that build a sandbox. overlay-sandbox/sandbox.c carries them out, in the run
 * folder.
 */
import { BIG_NUMBER, FLAG, NUMBER, TEXT, union, type ValueOf } from '../codec';
import { fileTime } from './time';

/** The devices that work in a sandbox. */
export const HARMLESS_DEVICES: ReadonlySet<string> = new Set([
  '/dev/null',
  '/dev/zero',
  '/dev/full',
  '/dev/random',
  '/dev/urandom',
  '/dev/tty',
]);

const path = TEXT;
const overlay = { path, options: TEXT, noexec: FLAG };

export const mountOperation = union('MountOperation', 'MOUNT', {
  folder: { path },
  /** Makes an overlay's upper folder, with the attributes of the real one. */
  upper: { path, real: TEXT },
  /** Makes a folder of a layer, with all the attributes of the one that it covers. */
  'layer-folder': { path, real: TEXT },
  whiteout: { path },
  /** Lets processes change their own entries in /proc, which is `path`. */
  'open-proc': { path },
  overlay,
  /** A read-only overlay. Where that fails, the folder stays as it is. */
  cover: overlay,
  bind: { path },
  unbind: { path },
  /** Hides a real FIFO under a new one, which is made at `own`. */
  mask: { path, own: TEXT },
  link: { path, from: TEXT },
  /** Makes an entry of a likeness of which only the kind is known. */
  'mirror-name': { path, fileKind: TEXT },
  /** Makes an entry like the real one, but with no content. */
  mirror: {
    path,
    fileKind: TEXT,
    target: TEXT,
    size: BIG_NUMBER,
    real: TEXT,
    mode: NUMBER,
    uid: NUMBER,
    gid: NUMBER,
    accessed: fileTime,
    modified: fileTime,
  },
  'mirror-content': { path, real: TEXT },
});

export type MountOperation = ValueOf<typeof mountOperation>;
