const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const { begin, plain, waitingAtSecondLine } = require('./support/openings');
const { MAIN_SHELL, Schedule } = require('./support/schedule');

const AN_HOUR_MS = 3_600_000;

describe('commits', () => {
  test('the first command runs in the real shell while the others run ahead', () => {
    assert.deepEqual(begin(plain(4)).running, [2, 3, 4]);
  });

  test('attempts that finish out of order are committed in order, each at its turn', () => {
    const schedule = begin(plain(4));
    for (const line of [4, 3, 2]) schedule.finish(line, { writes: [`/${line}`] });
    assert.deepEqual(schedule.answers(1), ['run']);
    schedule.done(1);
    for (const line of [2, 3, 4]) schedule.commit(line);
    const committed = schedule.actions
      .filter(({ type }) => type === 'commit')
      .map(({ attempt }) => attempt);
    assert.deepEqual(
      committed,
      [2, 3, 4].map((line) => schedule.attempt(line).id),
    );
    assert.deepEqual(schedule.linesIn('released'), [2, 3, 4]);
  });

  test('the shell waits for a running attempt, which is validated before its commit', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.finish(2);
    assert.deepEqual(schedule.answers(2), ['validate']);
    schedule.valid(2);
    assert.deepEqual(schedule.answers(2), ['validate', 'commit']);
  });

  test('an attempt that fails validation gives way to the real shell', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.finish(2);
    schedule.fail(2, { kind: 'stale', path: '/f' });
    assert.deepEqual(schedule.answers(2), ['validate', 'run']);
    assert.deepEqual(schedule.discards(2), ['file']);
  });

  test('a refused commit gets no second answer, and takes its readers with it', () => {
    const schedule = waitingAtSecondLine([
      {},
      { paths: { outputs: ['/f'] } },
      {},
      { paths: { reads: ['/f'] } },
    ]);
    schedule.finish(2, { writes: ['/f'] });
    schedule.progress(4, { reads: { '/f': 2 } });
    schedule.valid(2);
    schedule.tell(2, 'refused');
    assert.deepEqual(schedule.answers(2), ['validate', 'commit']);
    assert.deepEqual(schedule.running, [3]);
    schedule.done(2);
    assert.equal(schedule.outcome(2).how, 'native');
  });

  test('a failure that is reported during a commit does not run the command twice', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.finish(2);
    schedule.valid(2);
    schedule.fail(2, { kind: 'fault', detail: 'killed' });
    schedule.tell(2, 'committed');
    assert.deepEqual(schedule.answers(2), ['validate', 'commit']);
    assert.equal(schedule.outcome(2).how, 'committed');
  });

  test('a signal ends the wait', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.tell(2, 'abandon');
    assert.deepEqual(schedule.answers(2), ['run']);
    assert.deepEqual(schedule.discards(2), ['signal']);
  });

  test('an idle attempt with held output does not keep the shell for ever', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.progress(2, { hasOutput: true, isIdle: true });
    schedule.tick(8, AN_HOUR_MS);
    assert.deepEqual(schedule.answers(2), ['run']);
  });

  test('a busy attempt that holds back no output may take as long as it needs', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.progress(2, { writes: ['/f'] });
    schedule.tick(8, AN_HOUR_MS);
    assert.deepEqual(schedule.answers(2), []);
  });

  test('the shell does not wait for an attempt that tracing slows down', () => {
    const schedule = waitingAtSecondLine(plain(2));
    schedule.progress(2, { calls: 10_000_000 });
    assert.deepEqual(schedule.discards(2), ['heavy']);
    assert.deepEqual(schedule.answers(2), ['run']);
  });

  test('the end of the script releases every attempt', () => {
    const schedule = begin(plain(3));
    schedule.finish(2);
    schedule.send({ type: 'end' });
    assert.deepEqual(schedule.linesIn('released'), [2, 3]);
  });
});

describe('barriers', () => {
  test('a barrier is not tried again, runs in order, and leaves later attempts alone', () => {
    const schedule = begin(plain(3));
    schedule.fail(2, { kind: 'barrier', detail: 'uses the network' });
    assert.deepEqual(schedule.running, [3]);
    schedule.done(1);
    assert.deepEqual(schedule.arrive(2), ['run']);
    schedule.finish(3);
    schedule.done(2);
    schedule.commit(3);
    assert.deepEqual(schedule.outcome(2).reason, { kind: 'barrier', detail: 'uses the network' });
  });

  test('sleep and date get no attempt, and speculation goes past them', () => {
    assert.deepEqual(begin([{}, { commands: ['sleep'] }, { commands: ['date'] }, {}]).running, [4]);
  });

  test('nothing starts past a command that looks at processes', () => {
    assert.deepEqual(begin([{}, {}, { commands: ['ps'] }, {}]).running, [2]);
  });

  test('a first scout that ends at once is not blamed on a slow start', () => {
    const schedule = new Schedule(plain(2));
    const atFirstLine = { leader: MAIN_SHELL, arrival: 1, startedAt: 0 };
    const { node } = schedule.commands[0];
    // The schedule ends a scout that it does not know.
    schedule.send({ type: 'snapshot', ...atFirstLine, scout: -1 });
    schedule.send({ type: 'done', ...atFirstLine, node, status: 0, tookMs: AN_HOUR_MS });
    schedule.arrive(2);
    schedule.done(2);
    assert.equal(schedule.outcome(2).reason.why, 'lost');
  });
});

describe('limits', () => {
  test('the window bounds the attempts, and moves with the shell', () => {
    const schedule = begin(plain(8), { window: 2 });
    assert.deepEqual(schedule.running, [2, 3]);
    schedule.finish(2);
    assert.deepEqual(schedule.running, [3]);
    schedule.done(1);
    assert.deepEqual(schedule.running, [3, 4]);
  });

  test('the real shell takes one slot, and a freed slot goes to the earliest step', () => {
    const schedule = begin(plain(8), { slots: 3 });
    assert.deepEqual(schedule.running, [2, 3]);
    schedule.finish(3);
    assert.deepEqual(schedule.running, [2, 4]);
  });

  test('a waiting shell lends its slot', () => {
    assert.deepEqual(waitingAtSecondLine(plain(8), { slots: 3 }).running, [2, 3, 4]);
  });

  test('with fewer slots the latest attempts pause, and later resume', () => {
    const schedule = begin(plain(4), { slots: 4 });
    schedule.tick(2);
    assert.deepEqual([schedule.running, schedule.linesIn('paused')], [[2], [3, 4]]);
    schedule.tick(4);
    assert.deepEqual([schedule.running, schedule.attempts.length], [[2, 3, 4], 3]);
  });

  test('a stopped script pauses even the attempt that it waits for', () => {
    const schedule = waitingAtSecondLine(plain(3));
    schedule.tick(0);
    assert.deepEqual(schedule.linesIn('paused'), [2, 3]);
  });
});

describe('rounds of uneven length', () => {
  const finishAtOnce = (schedule, line) => schedule.finish(line, { cpuMs: 2 }, 0);
  const AGAIN = { roundOf: 2 };

  test('after a quick round, the next one is left to the real shell', () => {
    const schedule = begin([{}, {}, AGAIN], { slots: 2 });
    finishAtOnce(schedule, 2);
    schedule.tick(2);
    assert.equal(schedule.attempts.length, 1);
  });

  test('but not while the real shell is in a slow round', () => {
    const schedule = begin([{}, { roundOf: 1 }, { roundOf: 1 }], { slots: 2 });
    finishAtOnce(schedule, 1);
    assert.equal(schedule.attempts.length, 1);
    schedule.tick(2);
    assert.equal(schedule.attempts.length, 2);
  });

  test('nor while an attempt is', () => {
    const schedule = begin([{}, {}, AGAIN, AGAIN], { slots: 3 });
    finishAtOnce(schedule, 2);
    assert.equal(schedule.attempts.length, 2);
    schedule.tick(3);
    assert.equal(schedule.attempts.length, 3);
  });
});

describe('leftovers', () => {
  const WINDOW = 8;

  function strayFromPrediction(quickCommands) {
    const schedule = begin(plain(2), { window: WINDOW });
    schedule.finish(2);
    schedule.done(1);
    const engaged = Array.from({ length: quickCommands }, () => schedule.passUnforeseen());
    return { schedule, engaged };
  }

  test('an attempt outlasts a short detour through quick commands', () => {
    const { schedule, engaged } = strayFromPrediction(WINDOW);
    assert.ok(engaged.every(Boolean));
    schedule.commit(2);
    assert.deepEqual(schedule.discards(2), []);
  });

  test('a long loop of quick commands ends the attempt, and the shell stops reporting', () => {
    const { schedule, engaged } = strayFromPrediction(WINDOW + 1);
    assert.equal(engaged.at(-1), false);
    assert.deepEqual(schedule.discards(2), ['not-reached']);
  });

  test("an earlier loop does not count against a new scout's attempts", () => {
    const schedule = begin([{}, { pace: 'instant' }, {}, {}], { window: WINDOW });
    schedule.done(1);
    for (let round = 0; round <= WINDOW; round++) schedule.passUnforeseen();
    assert.deepEqual(schedule.running, []);
    schedule.arrive(2);
    schedule.done(2);
    assert.ok(schedule.running.includes(4));
    schedule.passUnforeseen();
    assert.ok(schedule.running.includes(4), 'the new attempt was dropped');
  });
});

describe('sandbox killing', () => {
  function validSecondLine(result) {
    const schedule = waitingAtSecondLine(plain(4), { sandboxKilling: true });
    schedule.finish(2, result);
    schedule.valid(2);
    return schedule;
  }

  test('a commit waits until running attempts are dead, and they restart after it', () => {
    const schedule = validSecondLine({ writes: ['/f'] });
    for (const line of [3, 4]) {
      assert.deepEqual(schedule.answers(2), ['validate']);
      schedule.send({ type: 'dead', attempt: schedule.attempt(line).id });
    }
    assert.deepEqual([schedule.answers(2), schedule.running], [['validate', 'commit'], []]);
    schedule.tell(2, 'committed');
    assert.deepEqual(
      [schedule.discards(3), schedule.running.includes(4)],
      [['sandbox-killing'], true],
    );
  });

  test('a commit that changes no file kills nothing', () => {
    const schedule = validSecondLine({});
    assert.deepEqual(
      [schedule.answers(2), schedule.running],
      [
        ['validate', 'commit'],
        [3, 4],
      ],
    );
  });
});

describe('subshells', () => {
  const SUBSHELL = 2;

  /** Line 1 is a subshell that holds lines 3 to 6. */
  function insideSubshell(options) {
    const schedule = begin([{}, {}, ...plain(4).map(() => ({ leader: SUBSHELL }))], options);
    schedule.send({ type: 'leader', leader: SUBSHELL, parent: MAIN_SHELL });
    assert.deepEqual(schedule.arrive(3), ['run']);
    return schedule;
  }

  test('a subshell commits its own steps while its parent runs it', () => {
    const schedule = insideSubshell();
    assert.deepEqual(schedule.running, [2, 4, 5, 6]);
    schedule.finish(4);
    schedule.done(3);
    schedule.commit(4);
    assert.deepEqual(schedule.answers(1), ['run']);
  });

  test('a subshell and its parent take one slot together', () => {
    const schedule = insideSubshell({ slots: 3 });
    assert.equal(schedule.running.length, 2);
    assert.deepEqual(schedule.scheduler.busyLeaders(), [SUBSHELL]);
  });

  test("the end of a subshell releases its attempts and not its parent's", () => {
    const schedule = insideSubshell();
    schedule.tell(3, 'leader-gone');
    assert.deepEqual([schedule.running, schedule.scheduler.leaders()], [[2], [MAIN_SHELL]]);
  });
});
