/** What hs's programs are given when they start. */
import {
  BIG_NUMBER,
  BYTES,
  FLAG,
  listOf,
  NUMBER,
  struct,
  TEXT,
  TEXT_MAP,
  type ValueOf,
} from '../codec';

/** A hook closes a descriptor that no process has: this one, plus the hook's number. */
export const FIRST_HOOK_DESCRIPTOR = 2_000_000_000;

/** A hook's half, as the skeleton has it. `offset` is its place in the script. */
export const hookHalf = struct('HookHalf', { offset: NUMBER, length: NUMBER, opens: FLAG });

export const nodeEntry = struct('NodeEntry', {
  /** The first word, if the node is a simple command and the word is literal. */
  command: TEXT,
  text: TEXT,
  /** As in ParsedHook. */
  lines: TEXT,
  /** Or nothing follows it. Either way, no snapshot is worth its fork. */
  looksCheap: FLAG,
  line: NUMBER,
  isInFunction: FLAG,
  /** A substitution in it runs a loop whose commands may run ahead. */
  capturesLoop: FLAG,
  isSpan: FLAG,
  /** It is sure to be too quick for the cache. */
  isChore: FLAG,
  /** Its status is tested, so set -e does not apply inside it. */
  isTested: FLAG,
  /** A comment keeps it out of the cache. */
  isUncached: FLAG,
});

/** All that the runtime needs to know about a script. */
export const bundle = struct('Bundle', {
  skeleton: BYTES,
  insertions: listOf(hookHalf),
  /** By number, from `firstId` on. */
  nodes: listOf(nodeEntry),
  firstId: NUMBER,
  partialOrder: BYTES,
  /** Of the bash that the skeleton and the runtime were checked against. */
  bashStamp: BIG_NUMBER,
});

export const preprocessorAnswer = struct('PreprocessorAnswer', {
  /** Why plain bash should run the script; empty if it need not. */
  plainBecause: TEXT,
  machineIsToBlame: FLAG,
  bundle,
});

/** The name of the cache's own folder, inside the one that the user has chosen. */
export const STORE_FOLDER = 'hs-store';

/** Where else attempts may run. */
export const remoteSettings = struct('RemoteSettings', {
  usesSlurm: FLAG,
  slurmOptions: TEXT,
  /** Each as it was given. */
  sshLogins: listOf(TEXT),
  /** The logins of --near, by absolute folder. */
  near: TEXT_MAP,
  /** -1 if not given. */
  jobs: NUMBER,
  /** In which the stage is to be made; empty if not given. */
  stagePlace: TEXT,
  /** Where the script starts, hs's own cache folder, and the bash that a host has to have. */
  folder: TEXT,
  cacheFolder: TEXT,
  bash: TEXT,
  strace: TEXT,
  /** The script's, for srun and ssh. Empty if no other host is to be used. */
  environment: listOf(TEXT),
});

/** A number that the user has not given is -1, and such a path is empty. */
export const daemonSettings = struct('DaemonSettings', {
  jobs: NUMBER,
  window: NUMBER,
  width: NUMBER,
  debugLevel: NUMBER,
  outputLimit: NUMBER,
  diskLimit: NUMBER,
  memoryLimit: NUMBER,
  processLimit: NUMBER,
  cacheLimit: NUMBER,
  logPath: TEXT,
  statsPath: TEXT,
  reportPath: TEXT,
  historyPath: TEXT,
  /** The cache's own folder. */
  storePath: TEXT,
  /** For the status line. */
  terminal: TEXT,
  /** What the history knows the script by. */
  scriptName: TEXT,
  startedUs: NUMBER,
  sandboxKilling: FLAG,
  checkAllOnArrival: FLAG,
  overlapSleep: FLAG,
  earlyClock: FLAG,
  usesStrace: FLAG,
  /** Faults of the store and of other hosts are told only to someone who is looking. */
  showsFaults: FLAG,
  /** For tests: the cache keeps quick commands too. */
  cachesAll: FLAG,
  /** The run is hs-parallel's. */
  isJobList: FLAG,
  remote: remoteSettings,
});

/** The daemon finds this in the file of this name, in its run folder. */
export const DAEMON_START_FILE = 'start';
export const daemonStart = struct('DaemonStart', { settings: daemonSettings, partialOrder: BYTES });

export const runtimeSettings = struct('RuntimeSettings', {
  installDir: TEXT,
  nodeProgram: TEXT,
  bashProgram: TEXT,
  /** Empty if there is none. */
  cacheFolder: TEXT,
  /** Empty for the built-in tracer. */
  straceProgram: TEXT,
  /** HS_SCRATCH=..., for the supervisor's environment. */
  scratchSetting: TEXT,
  /** That of the Node which has preprocessed the script, or empty. */
  standbyRunDir: TEXT,
  daemon: daemonSettings,
  scriptIsArgument: FLAG,
  immediately: FLAG,
  explain: FLAG,
  logging: FLAG,
  /** For a report or a status line: the daemon hears of quick nodes too. */
  recordsAll: FLAG,
  /**
   * At the end. The cache has yet to be written, or the history is on a network file system, where
   * an open file cannot be removed.
   */
  awaitsDaemon: FLAG,
  /** Into how many parts a command may be split. */
  width: NUMBER,
  annotations: BYTES,
  /** The option that turns speculation off, if one does. */
  inOrderBecause: TEXT,
  script: BYTES,
  bundle,
});

/** What a shell hands to the runtime in a bash script that it starts. */
export const childStart = struct('ChildStart', {
  /** Of the run's shared memory, which has the settings too. */
  segment: NUMBER,
  parentLeader: NUMBER,
  reportFd: NUMBER,
  /** How many scripts there are above it. */
  depth: NUMBER,
  path: TEXT,
  script: BYTES,
  bundle,
});

/** What the launcher has found out, on the doctor's stdin. A program that is missing is empty. */
export const doctorStart = struct('DoctorStart', {
  bash: TEXT,
  usesStrace: FLAG,
  strace: TEXT,
  folderIsOnNetwork: FLAG,
  remote: remoteSettings,
});

/** The words by which the launcher and the doctor tell the faults of the sandbox's probe apart. */
export const SCRATCH_ON_OVERLAY_FAULT = 'is on an overlay, which cannot hold sandboxes';
export const SMALL_SCRATCH_FAULT = 'is smaller than 1 GiB, too small for sandboxes';
export const MISSING_SCRATCH_FAULT = 'find';
export const UNUSABLE_SCRATCH_FAULT = 'make a folder in';
export const STACKING_FAULT =
  'the root is an overlay on an overlay, and the kernel stacks no third';
export const CAPABILITIES_FAULT =
  'this user holds capabilities that commands would lack in a user namespace';
export const TRACER_FAULT = 'the tracer fails: ';

export type NodeEntry = ValueOf<typeof nodeEntry>;
export type PreprocessorAnswer = ValueOf<typeof preprocessorAnswer>;
export type DaemonSettings = ValueOf<typeof daemonSettings>;
export type RemoteSettings = ValueOf<typeof remoteSettings>;
export type DoctorStart = ValueOf<typeof doctorStart>;
