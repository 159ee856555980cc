// Commit planning as a function of a record and a world, with no sandbox and no disk.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const { at, infoOf, readOf, recordOf, turnOf, verdictOf, worldOf } = require('./support/records');
const { planCommit } = require('../executor/commit/plan');
const { headerPatches, readsToRepeat } = require('../executor/commit/preparations');

const ABOVE = ['/', '/w'].map((origin) => ({ kind: 'folder', origin }));
const OLD = infoOf({ size: 100n });
const REAL = { '/w/f': OLD };

const newFile = () => ({ kind: 'file', changed: new Set(['content']) });
const oldFile = (what = 'content') => ({
  kind: 'file',
  origin: '/w/f',
  observation: readOf(OLD),
  changed: new Set([what]),
});

/** Something that the command did to a file, so many seconds after it began. */
function did(seconds, kind, name, inode, more) {
  return {
    kind,
    path: `/w/${name}`,
    inode,
    above: ABOVE,
    atUs: Number(at(seconds) / 1000n),
    streams: [],
    ...more,
  };
}

const opened = (seconds, name, inode, how) =>
  did(seconds, 'write', name, inode, {
    opening: { writes: true, creates: true, mode: 0o666, ...how },
  });
const renamed = (seconds, from, name, inode, replaced) =>
  did(seconds, 'rename', name, inode, { from: `/w/${from}`, fromAbove: ABOVE, replaced });

/** What the command left under a name, which it wrote last at that time. */
function left(seconds, name, inode, info, change) {
  const final = infoOf({ modifiedNs: at(seconds), ...info });
  return {
    path: `/w/${name}`,
    inode,
    change: { attempt: 9, source: `/run/9/${name}`, info: final, ...change },
  };
}

function plan(journal, entries, world = worldOf(REAL)) {
  const steps = planCommit(recordOf({ journal, entries }), turnOf(), world);
  return steps.filter(({ kind }) => kind !== 'stamp' && kind !== 'advance-clock');
}

const outline = (steps) => steps.map(({ kind, path }) => `${kind} ${path}`);
const pick = (step, ...names) => names.map((name) => step[name]);

describe('a new file', () => {
  const wayFor = (size, world) => {
    const file = newFile();
    return plan([opened(1, 'n', file)], [left(2, 'n', file, { size })], world)[0];
  };

  test("is made with the command's mode and the shell's umask, and can be taken back", () => {
    assert.deepEqual(pick(wayFor(5n), 'kind', 'how', 'mode', 'umask', 'canUndo'), [
      'create',
      'copy',
      0o666,
      0o022,
      true,
    ]);
  });

  test('is moved if it is large and on the same disk', () => {
    const elsewhere = worldOf({}, { disks: { sharesMount: () => false } });
    assert.deepEqual([wayFor(1n << 20n).how, wayFor(1n << 20n, elsewhere).how], ['move', 'copy']);
  });

  test('is complete before it is renamed over an old one, which cannot be taken back', () => {
    const file = newFile();
    const steps = plan(
      [opened(1, 't', file), renamed(3, 't', 'f', file, oldFile('times'))],
      [left(2, 'f', file)],
    );
    assert.deepEqual(outline(steps), ['create /w/t', 'rename /w/f']);
    assert.deepEqual(
      steps.map(({ canUndo }) => canUndo),
      [true, false],
    );
  });

  test('comes last if it was written last, although it was opened first', () => {
    const [marker, data] = [newFile(), newFile()];
    const steps = plan(
      [opened(1, 'done', marker), opened(2, 'data', data)],
      [left(4, 'done', marker), left(3, 'data', data)],
    );
    assert.deepEqual(outline(steps), ['create /w/data', 'create /w/done']);
  });

  test('keeps its place if it is opened again without a write', () => {
    const [first, second] = [newFile(), newFile()];
    const orderWithOpenAt = (seconds) => {
      const reopened = opened(seconds, 'a', first, { appends: true });
      const journal = [opened(1, 'a', first), opened(2.001, 'b', second), reopened];
      return outline(plan(journal, [left(2, 'a', first), left(2.002, 'b', second)]));
    };
    assert.deepEqual(orderWithOpenAt(5), ['create /w/a', 'create /w/b']);
    assert.deepEqual(orderWithOpenAt(2.004), ['create /w/a', 'create /w/b']);
  });

  test('is older than a folder that was made after a pause', () => {
    const file = newFile();
    const made = (seconds, name) => did(seconds, 'make', name, { kind: 'folder' }, { mode: 0o777 });
    const journal = [opened(1, 'a', file), made(3, 'd'), made(3.001, 'e')];
    const record = recordOf({ journal, entries: [left(2, 'a', file)] });
    assert.deepEqual(
      planCommit(record, turnOf(), worldOf(REAL)).map(({ kind }) => kind),
      ['advance-clock', 'create', 'advance-clock', 'mkdir', 'mkdir', 'stamp'],
    );
  });

  test("leaves only its folder's time if it is removed again", () => {
    const file = newFile();
    assert.deepEqual(outline(plan([opened(1, 't', file), did(2, 'unlink', 't', file)], [])), [
      'touch /w',
    ]);
  });

  test('is synced at its place in the order', () => {
    const file = newFile();
    const journal = [opened(1, 't', file), did(3, 'sync', 't', file), renamed(4, 't', 'n', file)];
    assert.deepEqual(outline(plan(journal, [left(2, 'n', file)])), [
      'create /w/t',
      'sync /w/t',
      'rename /w/n',
    ]);
  });

  test('is refused if it was written before and after a rename', () => {
    const file = newFile();
    const journal = [
      opened(1, 't', file),
      renamed(2, 't', 'n', file),
      opened(3, 'n', file, { appends: true }),
    ];
    assert.match(
      verdictOf(() => plan(journal, [left(4, 'n', file)])),
      /before and after it is moved/,
    );
  });

  test('is refused if the disk lacks room', () => {
    const world = worldOf({}, { files: { freeSpaceAt: () => ({ bytes: 1000, inodes: 9 }) } });
    assert.match(
      verdictOf(() => wayFor(5n, world)),
      /may not find room/,
    );
  });
});

describe('a file that was there', () => {
  /**
   * The command opens it without emptying it, and leaves it with this size and these differences.
   */
  function inPlace(size, range, { locks = false, real = REAL } = {}) {
    const file = oldFile();
    const locking = locks ? [did(1.5, 'lock', 'f', file, { family: 'fcntl' })] : [];
    const world = worldOf(real, { files: { differingRange: () => range } });
    return plan([opened(1, 'f', file), ...locking], [left(2, 'f', file, { size })], world);
  }

  test('is emptied and written in one step', () => {
    const file = oldFile();
    assert.deepEqual(
      outline(plan([opened(1, 'f', file, { truncates: true })], [left(2, 'f', file)])),
      ['overwrite /w/f'],
    );
  });

  test('gets only what was added', () => {
    assert.deepEqual(
      inPlace(150n).map((step) => pick(step, 'kind', 'offset')),
      [['append', 100]],
    );
  });

  test('gets only the range that changed', () => {
    const [step] = inPlace(100n, { start: 10, end: 14 });
    assert.deepEqual(pick(step, 'kind', 'offset', 'length'), ['patch', 10, 4]);
  });

  test('is only cut if nothing else changed', () => {
    assert.deepEqual(
      inPlace(40n).map((step) => pick(step, 'kind', 'size')),
      [['truncate', 40]],
    );
  });

  test('is locked before anything is done to it', () => {
    assert.deepEqual(outline(inPlace(150n, undefined, { locks: true })), [
      'lock /w/f',
      'append /w/f',
    ]);
  });

  test('is refused if it changed in place under a lock, with a cut, or by more than one write', () => {
    const range = { start: 10, end: 14 };
    const changes = [
      () => inPlace(100n, range, { locks: true }),
      () => inPlace(40n, range),
      () => inPlace(1n << 20n, range),
    ];
    for (const change of changes) assert.equal(verdictOf(change), 'barrier: changes /w/f in place');
  });

  test('is refused if it has another name', () => {
    const real = { '/w/f': { ...OLD, links: 2 } };
    assert.match(
      verdictOf(() => inPlace(150n, undefined, { real })),
      /other hard links/,
    );
  });

  describe('whose metadata changes', () => {
    const changed = (change, seconds) => {
      const file = oldFile(change.what);
      return plan(
        [did(1, 'change', 'f', file, { change })],
        [left(seconds, 'f', file, { size: 100n })],
      );
    };
    const dated = (seconds) =>
      changed({ what: 'times', accessed: 'omit', modified: at(seconds) }, seconds)[0].modified;

    test('keeps its content', () =>
      assert.deepEqual(outline(changed({ what: 'mode', mode: 0o600 }, -1000)), ['chmod /w/f']));
    test('keeps a time that the command chose', () => assert.equal(dated(-500.5), at(-500.5)));
    test("gets the commit's time for one from the attempt's clock", () =>
      assert.equal(dated(0.5), 'now'));
  });
});

describe('preparations', () => {
  test('a header gets the time that its input has after the commit', () => {
    const awaitsTimeOf = { path: '/w/renamed', origin: '/w/f', attempt: 1, format: 'gzip' };
    const record = recordOf({ entries: [left(2, 'f.gz', newFile(), {}, { awaitsTimeOf })] });
    const [{ path, offset, bytes }] = headerPatches(
      record,
      worldOf({}, { committed: { '/w/f': infoOf({ modifiedNs: at(15) }) } }),
    );
    assert.deepEqual([path, offset, bytes.readUInt32LE()], ['/run/9/f.gz', 4, 1_700_000_015]);
    assert.match(
      verdictOf(() => headerPatches(record, worldOf())),
      /^fault: gzip's input is not committed/,
    );
  });

  test('a read is repeated only if it would renew the access time', () => {
    const observations = {
      '/w/due': readOf(OLD, { wasRead: true }),
      '/w/fresh': readOf({ ...OLD, accessedNs: at(-5) }, { wasRead: true }),
      '/w/unread': readOf(OLD),
    };
    assert.deepEqual(readsToRepeat(recordOf({ observations }), turnOf(), worldOf()), [
      { path: '/w/due', kind: 'file' },
    ]);
  });
});

test('a mode is left out if an ACL has given the final rights before it', () => {
  const inode = oldFile('mode');
  const change = (seconds, how) => did(seconds, 'change', 'f', inode, { change: how });
  const journal = [
    change(1, { what: 'attribute', name: 'system.posix_acl_access', removes: false }),
    change(2, { what: 'mode', mode: 0o755 }),
    change(3, { what: 'mode', mode: 0o711 }),
  ];
  const steps = plan(journal, [left(0, 'f', inode, { mode: 0o711 })]);
  const modes = steps.filter(({ kind }) => kind === 'chmod').map(({ mode }) => mode);
  assert.deepEqual(modes, [0o711, 0o711]);
});
