// Random programs in random schedules, against a sequential run. The world itself asserts the rules
// of the protocol.
const assert = require('node:assert/strict');
const { test } = require('node:test');

const fc = require('fast-check');

const { World, runSequentially } = require('./support/simulated-world');

const RUNS = Number(process.env.HS_TEST_RUNS ?? 1500);
const MOST_MOVES = 10_000;

const rarely = fc.nat(5).map((number) => number === 5);
const someFiles = fc.subarray(['/a', '/b', '/c', '/d'], { maxLength: 2 });
const command = fc.record({
  reads: someFiles,
  writes: someFiles,
  uses: fc.subarray(['x', 'y'], { maxLength: 1 }),
  assigns: fc.constantFrom(undefined, undefined, 'x', 'y'),
  pace: fc.constantFrom('unknown', 'unknown', 'quick'),
  namesFiles: fc.boolean(),
  mayFail: rarely,
  isBarrier: rarely,
});
const program = fc.array(command, { minLength: 2, maxLength: 12 });
const options = fc.record({
  slots: fc.integer({ min: 2, max: 5 }),
  window: fc.constantFrom(64, 1, 3),
  slotsAreStrict: fc.boolean(),
  sandboxKilling: rarely,
  checkAllOnArrival: fc.boolean(),
});
const choices = (isMishap) =>
  fc.array(fc.record({ index: fc.nat(100), delayMs: fc.constantFrom(50, 0, 5, 400), isMishap }), {
    maxLength: 200,
    size: 'max',
  });

/**
 * After the given choices, the first possible move is always taken, so the shell moves only when
 * all else rests.
 */
function play(world, picks) {
  for (let count = 0; world.shell.command; count++) {
    const { index, delayMs, isMishap } = picks[count] ?? { index: 0, delayMs: 50 };
    assert.ok(world.moves().length > 0, `the shell waits for ever at line ${world.shell.line}`);
    assert.ok(count < MOST_MOVES, 'the schedule never ends');
    const moves = isMishap ? world.mishaps() : world.moves();
    world.now += delayMs;
    moves[index % moves.length]();
  }
  world.send({ type: 'end' });
  while (world.moves().length > 0) world.moves()[0]();
}

function checkSchedules(isMishap) {
  let runsWithCommits = 0;
  const property = fc.property(program, options, choices(isMishap), (commands, settings, picks) => {
    const world = new World(commands, settings);
    play(world, picks);
    const expected = runSequentially(commands);
    for (const key of ['files', 'variables', 'passed']) {
      assert.deepEqual(world.shell[key], expected[key]);
    }
    assert.deepEqual(
      [...world.attempts.values()].filter(({ phase }) => phase !== 'released'),
      [],
    );
    assert.deepEqual([...world.scouts.keys()], []);
    runsWithCommits += Number(world.commits > 0);
  });
  fc.assert(property, { numRuns: RUNS, includeErrorInReport: true });
  assert.ok(
    runsWithCommits > RUNS / 10,
    `only ${runsWithCommits} of ${RUNS} schedules committed anything`,
  );
}

test('every schedule gives the sequential result and leaks nothing', () =>
  checkSchedules(fc.constant(false)));

test('so does every schedule with faults, refusals, signals and changing slots', () =>
  checkSchedules(rarely));
