// The report's figures, from made-up runs on two cores. `hs-bench --check-estimate` measures them.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

require('./support/typescript');
const { isEstimateOff } = require('../report/bench/figures');
const { ownCostOf, sequentialMs } = require('../report/estimate');
const { obstaclesOf, verdictOf } = require('../report/findings');
const { lanesByNode } = require('../report/lanes');
const { modelOf } = require('../report/run-model');
const { ONE_CORE, attempt, committed, largeRun, native, runOf } = require('./support/runs');

const TWO_CORES = { idleMs: 0, busyMs: 100, wantedMs: 200 };
const ASLEEP = { idleMs: 100, busyMs: 0, wantedMs: 0 };

const model = (wallMs, events, costs = {}) => modelOf({ ...runOf(wallMs), ...costs }, events);
const estimate = (...run) => sequentialMs(model(...run));

/** Two like commands side by side. The commit takes 2 ms. */
const pair = (tookMs, usage) => [
  native(1, 1, 'work a', 0, tookMs, usage),
  ...committed(2, 2, 'work b', [0, tookMs], tookMs, [], usage),
];

describe("the estimate of bash's time", () => {
  test('adds up commands that each had a core', () => {
    assert.equal(estimate(1002, pair(1000, { cpuMs: 1000, activity: ONE_CORE })), 2000);
  });

  test('leaves out the time that they lost to each other', () => {
    assert.equal(estimate(1502, pair(1500, { cpuMs: 1000, activity: ONE_CORE })), 2000);
  });

  test('sees no gain where each would have used both cores', () => {
    assert.equal(estimate(1002, pair(1000, { cpuMs: 1000, activity: TWO_CORES })), 1000);
  });

  test('counts the time that commands wait', () => {
    assert.equal(estimate(1002, pair(1000, { cpuMs: 0, activity: ASLEEP })), 2000);
  });

  test("takes a short attempt's time in its sandbox for hs's own", () => {
    assert.equal(estimate(42, pair(40, { cpuMs: 5, activity: undefined })), 10);
  });

  test('counts the commands inside a node once', () => {
    const usage = { cpuMs: 1000, activity: ONE_CORE };
    const outer = native(9, 9, 'list | while read', -1, 1002, { cpuMs: 1000, activity: ONE_CORE });
    assert.equal(estimate(1002, [outer, ...pair(1000, usage)]), 2000);
  });

  test('leaves a command that ran alone as it was', () => {
    assert.equal(estimate(1000, [native(1, 1, 'fetch', 0, 1000, { cpuMs: 10 })]), 1000);
  });

  test('undoes the split of a command', () => {
    const split = native(1, 1, 'grep', 0, 1000, { cpuMs: 1900, activity: TWO_CORES, width: 2 });
    assert.equal(estimate(1000, [split]), 1900);
  });

  test('hs-bench finds fault with one that is more than a fifth off', () => {
    const isOff = (seconds) =>
      isEstimateOff({ estimates: [seconds], seconds: new Map([['bash', [10]]]) });
    assert.deepEqual([7.9, 8.1, 11.9, 12.1].map(isOff), [true, false, false, true]);
  });
});

describe('a run that lost to bash', () => {
  const [command, kept] = committed(2, 2, 'work b', [700, 900], 800, [], {
    cpuMs: 50,
    ownCpuMs: 40,
  });
  const events = [
    native(1, 1, 'work a', 200, 800, { cpuMs: 400, activity: ONE_CORE }),
    attempt(2, 2, 'work b', 300, 600, 'killed'),
    command,
    kept,
  ];
  const losing = model(902, events, { preparingMs: 200, daemonCpuMs: 150 });

  test("has hs's start and the shell's waiting taken out, and says so", () => {
    assert.equal(sequentialMs(losing), 450);
    assert.match(verdictOf(losing, false), /about 452 ms longer/);
  });

  test("shows hs's own cost", () => {
    assert.equal(ownCostOf(losing).totalMs, 200 + 150 + 40 + 2);
    assert.match(obstaclesOf(losing).join('\n'), /hs itself took 200 ms to start/);
  });
});

test('the rounds of a loop share as many lanes as ran at once', () => {
  const lanes = lanesByNode(modelOf(...largeRun(260)).rows);
  assert.deepEqual(
    lanes.map(({ heading, bars }) => [heading.row.place, heading.count, bars.length]),
    [
      ['3', 130, 130],
      ['4', 130, 130],
    ],
  );
});
