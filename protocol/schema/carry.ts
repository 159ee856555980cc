/**
 * The steps that take files to the stage, or make a replica of a layer. overlay-sandbox/carry.c
 * carries them out.
 */
import { BIG_NUMBER, FLAG, NUMBER, TEXT, union, type ValueOf } from '../codec';
import { fileTime } from './time';

/** The run folder has a link of this name to the stage, whose own name has the prefix. */
export const STAGE_LINK = 'stage';
export const STAGE_PREFIX = '.hs-stage-';

const path = TEXT;
const likeness = {
  path,
  mode: NUMBER,
  uid: NUMBER,
  gid: NUMBER,
  accessed: fileTime,
  modified: fileTime,
};

export const carryStep = union('CarryStep', 'CARRY', {
  /** Only the user can enter it, and nothing in it inherits an ACL. */
  folder: { path },
  /** Gives a folder its attributes, once all is in it. */
  describe: likeness,
  /** Hides what lower layers have in a folder. */
  opaque: { path },
  whiteout: { path },
  /** Anything but a folder. A file without `from` is hollow. It replaces what is there. */
  make: { ...likeness, fileKind: TEXT, target: TEXT, size: BIG_NUMBER, from: TEXT, mayMove: FLAG },
  /** These two fail if a copy of a sandbox's file would lack what a commit asks it about. */
  'expect-no-origin': { path },
  'expect-no-attributes': { path },
});

export type CarryStep = ValueOf<typeof carryStep>;
