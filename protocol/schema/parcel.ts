/**
 * A parcel is a seed's whole state, written out. A new bash on another host, the guest, takes it
 * on. Only the runtime reads it: see jit_runtime/pack.c and jit_runtime/unpack.c.
 */
import { BYTES, FLAG, listOf, NUMBER, struct, TEXT } from '../codec';

/** How a barrier begins if it holds only away from the script's own host. */
export const NEEDS_OWN_HOST = 'at home: ';

/** A command as bash prints it, and the line numbers that printing loses. */
export const parcelCode = struct('ParcelCode', { text: TEXT, lines: TEXT });

/** `content` is as in a node's effects. */
export const parcelVariable = struct('ParcelVariable', { isComputed: FLAG, content: BYTES });

export const parcelScope = struct('ParcelScope', {
  name: TEXT,
  level: NUMBER,
  flags: NUMBER,
  /** With the order of the list, this fixes the order of a program's environment. */
  buckets: NUMBER,
  variables: listOf(parcelVariable),
});

export const parcelFunction = struct('ParcelFunction', {
  name: TEXT,
  attributes: NUMBER,
  body: parcelCode,
  hasDefinition: FLAG,
  file: TEXT,
  line: NUMBER,
  /** A comment keeps a command in it out of the cache. */
  isUncached: FLAG,
});

/** One of bash's own variables, by its name in C. */
export const parcelSymbol = struct('ParcelSymbol', { name: TEXT, isText: FLAG, value: BYTES });

/** A subshell still has the text of a trap that is no longer set. */
export const parcelTrap = struct('ParcelTrap', { signal: NUMBER, action: TEXT, isSet: FLAG });

export const parcelProgram = struct('ParcelProgram', {
  name: TEXT,
  path: TEXT,
  hits: NUMBER,
  flags: NUMBER,
});

/** `fields` is the structure as it is in memory: both ends run the same build. */
export const parcelDescriptor = struct('ParcelDescriptor', { fields: BYTES, path: TEXT });

/** `body` is its place among JOB_BODIES, or -1 if the node is no job. */
export const parcelJob = struct('ParcelJob', {
  body: NUMBER,
  /** Of the program that has listed it. */
  path: TEXT,
  name: TEXT,
  arguments: listOf(TEXT),
  environment: listOf(TEXT),
});

export const parcel = struct('Parcel', {
  /** The runtime's, without the script. */
  settings: BYTES,
  node: parcelCode,
  job: parcelJob,
  isSpan: FLAG,
  isTested: FLAG,
  /** The nodes in progress, outermost first. */
  path: listOf(NUMBER),
  /** What the script and its sourced files mention: see jit_runtime/mentions.h. */
  mentions: NUMBER,

  /** Outermost first. */
  scopes: listOf(parcelScope),
  /** The entries of the environment whose names bash cannot use. */
  passedOn: parcelScope,
  functions: listOf(parcelFunction),
  symbols: listOf(parcelSymbol),
  arguments: listOf(TEXT),
  pushedFolders: listOf(TEXT),
  traps: listOf(parcelTrap),
  programs: listOf(parcelProgram),
  locale: TEXT,

  shellPid: NUMBER,
  folder: TEXT,
  umask: NUMBER,
  niceness: NUMBER,
  /** Since before bash started. */
  ignoredSignals: listOf(NUMBER),
  descriptors: listOf(parcelDescriptor),
  hasControllingTerminal: FLAG,
  /** These three are structures as they are in memory. */
  limits: BYTES,
  signalMask: BYTES,
  identity: BYTES,
});

/** What a guest reads from the descriptor that its environment names. */
export const guestStart = struct('GuestStart', { attempt: NUMBER, runDir: TEXT, parcel: BYTES });
