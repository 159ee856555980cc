// Validation as a function of a record and a world, with no sandbox and no disk.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const {
  FOLDER,
  at,
  infoOf,
  readOf,
  recordOf,
  turnOf,
  verdictOf,
  worldOf,
} = require('./support/records');
const { stampOf } = require('../common/file-info');
const { checkSoFar } = require('../executor/validate/observations');
const { validate } = require('../executor/validate/validate');

const FILE = infoOf();
const REWRITTEN = infoOf({ modifiedNs: at(15) });
const FILLED_FOLDER = { ...FOLDER, modifiedNs: at(15), changedNs: at(15) };
const IN_LAYER = infoOf({ modifiedNs: at(-1), inode: 90n });
const layered = (more) =>
  readOf(IN_LAYER, { change: { attempt: 1, info: IN_LAYER, source: '/run/1/f' }, ...more });

const verdict = (record, world, turn) =>
  verdictOf(() => validate(recordOf(record), turnOf(turn), world));

describe('one observation', () => {
  const link = (target) => infoOf({ kind: 'symlink', target });
  const blind = { use: 'overwrite', info: undefined, settled: true };
  const CASES = {
    'a file that is as it was': [readOf(FILE), FILE, true],
    'one that was written': [readOf(FILE), REWRITTEN, false],
    'one that was replaced by its like': [readOf(FILE), infoOf({ inode: 8n }), false],
    'one with another mode under the same stamp': [readOf(FILE), infoOf({ mode: 0o600 }), false],
    'one that is gone': [readOf(FILE), undefined, false],
    'one that has become a folder': [readOf(FILE), FOLDER, false],
    'a name that is still absent': [readOf(undefined), undefined, true],
    'one that has appeared': [readOf(undefined), FILE, false],
    'a link that was made again': [readOf(link('a')), { ...link('a'), inode: 8n }, true],
    'one that leads elsewhere': [readOf(link('a')), link('b'), false],
    'a folder that has gained entries, unlisted': [readOf(FOLDER), FILLED_FOLDER, true],
    'the same, listed': [
      readOf(FOLDER, { listing: { stamp: stampOf(FOLDER) } }),
      FILLED_FOLDER,
      false,
    ],
    'a folder that has changed otherwise': [
      readOf(FOLDER),
      { ...FOLDER, changedNs: at(15) },
      false,
    ],
    'a blind write to a name that is free': [blind, undefined, true],
    'or has any plain file': [blind, REWRITTEN, true],
    'but not a link': [blind, link('a'), false],
  };
  for (const [name, [seen, now, holds]] of Object.entries(CASES)) {
    test(name, () =>
      assert.equal(
        verdict({ observations: { '/w/f': seen } }, worldOf({ '/w/f': now })),
        holds ? 'valid' : 'stale: /w/f',
      ),
    );
  }

  test('a blind write needs the right to write', () => {
    const world = worldOf({ '/w/f': FILE }, { files: { mayAccess: () => false } });
    assert.equal(verdict({ observations: { '/w/f': blind } }, world), 'stale: /w/f');
  });
});

describe('listings', () => {
  const listed = (facts, ...names) => {
    const real = Object.fromEntries(names.map((name) => [`/w/${name}`, FILE]));
    return verdict({ observations: { '/w': readOf(FOLDER, facts) } }, worldOf(real));
  };

  test('names must be the same, in any order', () => {
    assert.equal(listed({ listing: { names: 'a/b', kinds: '' } }, 'b', 'a'), 'valid');
    assert.equal(listed({ listing: { names: 'a/b', kinds: 'b:folder' } }, 'b', 'a'), 'stale: /w');
    assert.equal(listed({ listing: { names: 'a/b' } }, 'a', 'b', 'c'), 'stale: /w');
  });

  test('a selection ignores the other names', () => {
    const selection = { only: ['python modules'], names: 'a.py' };
    assert.equal(listed({ selection }, 'a.py', 'out.json'), 'valid');
    assert.equal(listed({ selection }, 'a.py', 'b.py'), 'stale: /w');
  });
});

describe('a file from a layer', () => {
  const record = { observations: { '/w/f': layered() } };

  test('must be what the commit left', () => {
    const committed = { '/w/f': REWRITTEN };
    assert.equal(verdict(record, worldOf(committed, { committed })), 'valid');
    assert.equal(
      verdict(record, worldOf({ '/w/f': infoOf({ modifiedNs: at(16) }) }, { committed })),
      'stale: /w/f',
    );
  });

  test('is stale if the real shell has made it', () => {
    assert.equal(verdict(record, worldOf({ '/w/f': IN_LAYER }, { committed: {} })), 'stale: /w/f');
  });

  test('must keep its place among the times that were seen', () => {
    const committed = { '/w/f': REWRITTEN };
    const beside = (other) => {
      const observations = {
        '/w/f': layered({ timeSeen: true }),
        '/w/g': readOf(other, { timeSeen: true }),
      };
      return verdict({ observations }, worldOf({ ...committed, '/w/g': other }, { committed }));
    };
    assert.equal(beside(FILE), 'valid');
    assert.match(beside(infoOf({ modifiedNs: at(-0.5) })), /^stale/);
  });

  test('does not end a running attempt before its commit, as a changed real file does', () => {
    const soFar = (seen) => verdictOf(() => checkSoFar(new Map([['/w/f', seen]]), worldOf()));
    assert.deepEqual([soFar(layered()), soFar(readOf(FILE))], ['valid', 'stale: /w/f']);
  });
});

describe('what else an attempt relies on', () => {
  const real = { '/w/f': FILE };

  test('a pause after its start, unless its clock was watched', () => {
    assert.equal(verdict({}, worldOf(), { pausedUntilNs: at(-1) }), 'valid');
    assert.equal(verdict({}, worldOf(), { pausedUntilNs: at(1) }), 'clock');
    assert.equal(
      verdict({ assumptions: { mayHaveReadClock: false } }, worldOf(), { pausedUntilNs: at(1) }),
      'valid',
    );
  });

  test('a sleep before a read, beside a background job', () => {
    const record = { assumptions: { readsAfterSleep: true } };
    assert.equal(verdict(record, worldOf()), 'valid');
    assert.match(verdict(record, worldOf(), { hasBackgroundJobs: true }), /^barrier: sleeps/);
  });

  test("a program's condition", () => {
    const record = { assumptions: { conditions: ['same day everywhere'] } };
    assert.equal(verdict(record, worldOf()), 'valid');
    assert.match(
      verdict(record, worldOf(), { nowMs: turnOf().nowMs + 3_600_000 }),
      /^barrier: reads the date/,
    );
  });

  test('a lock that someone holds', () => {
    const record = { assumptions: { lockedFiles: ['/w/f'] } };
    const locking = (inode) => worldOf(real, { files: { lockedInodes: () => new Set([inode]) } });
    assert.equal(verdict(record, locking(8n)), 'valid');
    assert.match(verdict(record, locking(FILE.inode)), /^barrier: locks \/w\/f/);
  });

  test('a mount that has changed', () => {
    const world = worldOf({}, { disks: { changedMounts: () => new Set(['/w']) } });
    assert.equal(verdict({}, world), 'valid');
    assert.match(
      verdict({ observations: { '/w': readOf(FOLDER) } }, world),
      /mounted or unmounted/,
    );
  });

  test('a file that takes its own output', () => {
    const record = {
      observations: { '/w/f': readOf(FILE) },
      output: { chunks: [{ fd: 1, length: 3 }] },
    };
    const turnWith = (fd) => ({ outputs: new Map([[fd, String(FILE.inode)]]) });
    assert.equal(verdict(record, worldOf(real), turnWith('2')), 'valid');
    assert.match(verdict(record, worldOf(real), turnWith('1')), /also its output/);
  });

  test('whether an appended file is empty', () => {
    const record = {
      entries: [{ path: '/w/f', change: { appendedFrom: 0, info: FILE } }],
      assumptions: { measuredStandIns: new Set(['/w/f']) },
    };
    assert.equal(verdict(record, worldOf()), 'valid');
    assert.match(verdict(record, worldOf(real)), /whether \/w\/f is empty/);
  });

  test("a server's permission", () => {
    const observations = { '/w/f': readOf(FILE, { network: { permitted: 4 } }) };
    assert.equal(verdict({ observations }, worldOf(real)), 'valid');
    assert.match(
      verdict({ observations }, worldOf(real, { files: { mayAccess: () => false } })),
      /server does not give/,
    );
  });

  test('room for the files that it removed again', () => {
    const journal = [{ kind: 'unlink', path: '/w/t', inode: { changed: new Set(['content']) } }];
    const record = { journal, usage: { bytesWritten: 2 ** 29 } };
    const withFree = (bytes) => worldOf({}, { files: { freeSpaceAt: () => ({ bytes }) } });
    assert.equal(verdict(record, withFree(2 ** 30)), 'valid');
    assert.match(verdict(record, withFree(2 ** 28)), /may not find room/);
  });
});
