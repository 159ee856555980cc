// How the scheduler meets commands that depend on each other, through files or variables.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const { begin, plain } = require('./support/openings');
const { MAIN_SHELL } = require('./support/schedule');
const { PLACEHOLDER } = require('../common/partial-order');

describe('conflicts', () => {
  test('a commit that has begun outlasts the end of a layer under it', () => {
    const schedule = begin(plain(4));
    schedule.progress(3, { reads: { '/d': null } });
    schedule.finish(2, { writes: ['/d'] });
    schedule.progress(3, { reads: { '/d': 2 } });
    schedule.finish(3);
    schedule.finish(4);
    schedule.done(1);
    schedule.arrive(3);
    schedule.valid(3);
    schedule.fail(2, { kind: 'stale', path: '/x' });
    assert.equal(schedule.attempt(3).phase, 'finished');
    schedule.tell(3, 'committed');
    assert.equal(schedule.outcome(3).how, 'committed');
    schedule.commit(4);
  });

  for (const order of ['read first', 'write first']) {
    test(`a reader that missed an earlier write starts again on the writer's layer: ${order}`, () => {
      const schedule = begin(plain(3));
      const moves = [
        () => schedule.progress(3, { reads: { '/f': null } }),
        () => schedule.progress(2, { writes: ['/f'] }),
      ];
      for (const move of order === 'read first' ? moves : moves.reverse()) move();
      assert.deepEqual(schedule.running, [2]);
      schedule.finish(2, { writes: ['/f'] });
      assert.deepEqual(
        [schedule.running, schedule.layersOf(3), schedule.discards(3)],
        [[3], [2], ['file']],
      );
    });
  }

  test('a later write does not disturb an earlier reader', () => {
    const schedule = begin(plain(3));
    schedule.progress(2, { reads: { '/f': null } });
    schedule.finish(3, { writes: ['/f'] });
    assert.deepEqual([schedule.discards(2), schedule.discards(3)], [[], []]);
  });

  test('two writers of one file do not conflict', () => {
    const schedule = begin(plain(3));
    for (const line of [3, 2]) schedule.finish(line, { writes: ['/f'] });
    assert.deepEqual(schedule.linesIn('finished'), [2, 3]);
  });

  test('a new file conflicts with a listing of its folder', () => {
    const schedule = begin(plain(3));
    schedule.progress(3, { reads: { '/d/': null } });
    schedule.finish(2, { writes: ['/d/new'] });
    assert.deepEqual(schedule.discards(3), ['file']);
  });

  test('attempts are checked again after the real shell has run a command', () => {
    const schedule = begin(plain(2));
    schedule.done(1);
    assert.ok(schedule.actions.some(({ type }) => type === 'recheck'));
  });

  test('an attempt that the real shell made stale waits for its command to end', () => {
    const schedule = begin(plain(3));
    schedule.fail(3, { kind: 'stale', path: '/f' });
    assert.deepEqual(schedule.running, [2]);
    schedule.done(1);
    assert.deepEqual(schedule.running, [2, 3]);
  });

  test('a command that failed for want of a file tries again after its likely maker', () => {
    const schedule = begin(plain(3));
    schedule.finish(3, { status: 1, missed: ['/f'] });
    assert.deepEqual(schedule.running, [2]);
    schedule.finish(2, { writes: ['/f'] });
    assert.deepEqual(schedule.layersOf(3), [2]);
  });

  test('an attempt that keeps failing is left to the real shell', () => {
    const schedule = begin(plain(2));
    for (let round = 0; round < 100 && schedule.running.length > 0; round++) {
      schedule.fail(2, { kind: 'setup', detail: 'lacks a mount' });
    }
    assert.deepEqual(schedule.running, []);
    assert.ok(schedule.attempts.length > 1);
  });
});

describe('holds and forwarding', () => {
  const chain = [
    {},
    { paths: { outputs: ['/a'] } },
    { paths: { reads: ['/a'], outputs: ['/b'] } },
    { paths: { reads: ['/b'] } },
    {},
  ];

  test('a named input waits for its writer, and unrelated work goes past it', () => {
    const schedule = begin(chain);
    assert.deepEqual(schedule.running, [2, 5]);
    schedule.finish(2, { writes: ['/a'] });
    assert.deepEqual(schedule.running, [3, 5]);
    schedule.finish(3, { writes: ['/b'] });
    assert.deepEqual(schedule.layersOf(4), [2, 3]);
  });

  test('the files of a later attempt are never forwarded to an earlier one', () => {
    const schedule = begin(chain);
    schedule.finish(5, { writes: ['/z'] });
    schedule.finish(2, { writes: ['/a'] });
    assert.deepEqual(schedule.layersOf(3), [2]);
  });

  test('a discarded attempt takes with it those that read its files, and theirs', () => {
    const schedule = begin(chain);
    schedule.finish(2, { writes: ['/a'] });
    schedule.progress(3, { reads: { '/a': 2 } });
    schedule.finish(3, { writes: ['/b'] });
    schedule.progress(4, { reads: { '/b': 3 } });
    schedule.fail(2, { kind: 'stale', path: '/input' });
    assert.deepEqual([schedule.linesIn('released'), schedule.running], [[2, 3, 4], [5]]);
  });

  test('a reader survives the commit of the layer that it reads', () => {
    const schedule = begin(chain);
    schedule.finish(2, { writes: ['/a'] });
    schedule.progress(3, { reads: { '/a': 2 } });
    schedule.done(1);
    schedule.commit(2);
    assert.deepEqual(schedule.discards(3), []);
  });

  test('a pattern waits for an output that it matches', () => {
    const schedule = begin([
      {},
      { paths: { outputs: ['/d/a.txt'] } },
      { paths: { reads: ['/d/*.txt'] } },
      { paths: { reads: ['/d/*.csv'] } },
    ]);
    assert.deepEqual(schedule.running, [2, 4]);
  });

  test('appends overlap each other, and their reader waits for their commits', () => {
    const appender = { paths: { appends: ['/log'] } };
    const schedule = begin([{}, appender, appender, {}, { paths: { reads: ['/log'] } }]);
    assert.deepEqual(schedule.running, [2, 3, 4]);
    for (const line of [2, 3]) schedule.finish(line, { appends: ['/log'] });
    schedule.done(1);
    schedule.commit(2);
    assert.deepEqual(schedule.running, [4]);
    schedule.commit(3);
    assert.deepEqual(schedule.running, [4, 5]);
  });
});

describe('wrong guesses', () => {
  const readsX = (value) => ({ reads: ['x'], predicted: { x: value } });

  test('a variable that the command reads must be as predicted', () => {
    const schedule = begin([{}, readsX('old')]);
    schedule.finish(2);
    schedule.done(1);
    assert.deepEqual(schedule.arrive(2, { x: 'new' }), ['run']);
    assert.deepEqual(schedule.discards(2), ['variable']);
  });

  test('so must one that only the run showed it to read', () => {
    const schedule = begin([{}, { predicted: { x: 'old' } }]);
    schedule.done(1);
    schedule.arrive(2, { x: 'new' });
    schedule.finish(2, { uses: new Set(['v:x']) });
    assert.deepEqual(schedule.answers(2), ['run']);
  });

  test('any other variable may differ', () => {
    const schedule = begin([{}, { predicted: { counter: 1 } }]);
    schedule.finish(2);
    schedule.done(1);
    assert.deepEqual(schedule.arrive(2, { counter: 2 }), ['validate']);
  });

  test("no attempt starts from the scout's placeholder", () => {
    assert.deepEqual(
      begin([{}, readsX(PLACEHOLDER), { predicted: { x: PLACEHOLDER } }]).running,
      [3],
    );
  });

  test('an attempt on a path not taken is never committed, and one past the branch is kept', () => {
    const schedule = begin(plain(3));
    for (const line of [2, 3]) schedule.finish(line);
    schedule.done(1, 1);
    schedule.commit(3);
    schedule.send({ type: 'end' });
    assert.deepEqual([schedule.discards(2), schedule.discards(3)], [['not-reached'], []]);
  });

  test('an unexpected status sends a new scout with the result, and keeps attempts that still fit', () => {
    const schedule = begin(plain(3));
    schedule.finish(2, { status: 1, effects: 'status 1' });
    assert.ok(schedule.actions.some(({ advice }) => advice?.effects === 'status 1'));
    assert.deepEqual([schedule.running, schedule.discards(3)], [[3], []]);
  });

  test('the scout that follows a killed one does not repeat its steps', () => {
    const schedule = begin(plain(8), { window: 3 });
    const waitingScout = schedule.actions.findLast(({ type }) => type === 'start').seed;
    schedule.send({ type: 'scout-gone', leader: MAIN_SHELL, scout: waitingScout });
    schedule.done(1);
    schedule.arrive(2);
    assert.deepEqual(schedule.running, [2, 3, 4, 5]);
  });

  for (const checkAllOnArrival of [true, false]) {
    test(`a later attempt with a wrong value is ${checkAllOnArrival ? 'discarded at once with' : 'kept until its turn without'} check-all`, () => {
      const schedule = begin(
        [{}, { predicted: { x: 'old' } }, readsX('old'), { predicted: { x: 'old' } }],
        { checkAllOnArrival },
      );
      schedule.done(1);
      schedule.arrive(2, { x: 'new' });
      assert.deepEqual(
        [2, 3, 4].map((line) => schedule.discards(line)),
        [[], checkAllOnArrival ? ['variable'] : [], []],
      );
    });
  }
});
