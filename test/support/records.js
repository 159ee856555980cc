// Made-up records, and a world in memory to validate and plan them in.
require('./typescript');
const { stampOf } = require('../../common/file-info');
const { nameOf, parentOf } = require('../../common/paths');
const { Discard } = require('../../common/discard');

const SECOND = 1_000_000_000n;
const STARTED_NS = 1_700_000_000n * SECOND;
const LONG_AGO_NS = STARTED_NS - 1000n * SECOND;
/** The moment, so many seconds after the attempt began. */
const at = (seconds) => STARTED_NS + BigInt(Math.round(seconds * 1000)) * 1_000_000n;

function infoOf(facts = {}) {
  const { modifiedNs = LONG_AGO_NS } = facts;
  const times = { bornNs: 0n, accessedNs: modifiedNs, modifiedNs, changedNs: modifiedNs };
  const identity = { uid: 0, gid: 0, links: 1, device: 1n, inode: 7n };
  return { kind: 'file', mode: 0o644, size: 5n, allocated: 4096, ...identity, ...times, ...facts };
}

const FOLDER = infoOf({ kind: 'folder', mode: 0o755, inode: 2n });

const readOf = (info, more) => ({ use: 'read', info, settled: true, ...more });

function recordOf({ observations = {}, assumptions, ...rest } = {}) {
  return {
    id: 9,
    startedNs: STARTED_NS,
    endedNs: at(10),
    observations: new Map(Object.entries(observations)),
    assumptions: {
      lockedFiles: [],
      measuredStandIns: new Set(),
      inheritedAcls: [],
      inputs: [],
      readsAfterSleep: false,
      mayHaveReadClock: true,
      conditions: [],
      ...assumptions,
    },
    journal: [],
    entries: [],
    layer: { attempt: 9, folder: '9', roots: new Set(), changes: new Map(), rootCount: 1 },
    output: { folder: '/run/9', chunks: [] },
    shell: { status: 0, changesVariables: false, uses: [], effects: '' },
    usage: { cpuMs: 1, peakBytes: 1, bytesWritten: 0 },
    missedFiles: [],
    updatesCopy: false,
    ...rest,
  };
}

function turnOf(facts) {
  const nowMs = Number(at(20) / 1_000_000n);
  return {
    nowMs,
    umask: 0o022,
    outputs: new Map(),
    hasBackgroundJobs: false,
    pausedUntilNs: 0n,
    ...facts,
  };
}

/** `real` are the files by path, and `committed` those that attempt 1's commit has left. */
function worldOf(real = {}, { files, disks, committed, uid = 0 } = {}) {
  const all = { '/': FOLDER, '/w': FOLDER, ...real };
  const isIn = (folder) => (path) => path !== '/' && parentOf(path) === folder;
  return {
    files: {
      inspect: (path) => all[path],
      namesIn: (folder) => Object.keys(all).filter(isIn(folder)).map(nameOf),
      kindsIn: (folder) => {
        const paths = Object.keys(all).filter(isIn(folder));
        return new Map(paths.map((path) => [nameOf(path), all[path].kind]));
      },
      mayAccess: () => true,
      freeSpaceAt: () => ({ bytes: Infinity, inodes: Infinity }),
      lockedInodes: () => new Set(),
      differingRange: () => undefined,
      ...files,
    },
    disks: {
      mountOf: () => ({ point: '/', type: 'ext4', kind: 'local', writable: true, noexec: false }),
      isOnNetwork: () => false,
      rootOf: () => '/top',
      sharesMount: () => true,
      sharesDiskWithRunDir: () => true,
      changedMounts: () => new Set(),
      ...disks,
    },
    commits: {
      isPending: () => committed === undefined,
      stampOf: (_, path) => committed?.[path] && stampOf(committed[path]),
    },
    host: { hasHiddenGroups: false, programContains: () => false, outputOf: () => undefined },
    user: { uid, gid: uid },
  };
}

/** "valid", or the kind of the Discard that `judge` throws, with its path or detail. */
function verdictOf(judge) {
  try {
    judge();
    return 'valid';
  } catch (error) {
    if (!(error instanceof Discard)) throw error;
    const { kind, path, detail = path } = error.cause;
    return detail === undefined ? kind : `${kind}: ${detail}`;
  }
}

module.exports = { FOLDER, at, infoOf, readOf, recordOf, turnOf, verdictOf, worldOf };
