// Standing back when running ahead does not pay, and counting a command by its cores.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

require('./support/typescript');
const { Load } = require('../daemon/load');
const { Account } = require('../scheduler/account');
const { plain } = require('./support/openings');
const { Schedule } = require('./support/schedule');

/** The real shell takes 100 ms for a command whose attempt was wasted. */
function loseRound(account, now, aloneMs = 50) {
  account.noteAttempt({ fate: 'discarded', startedAt: now, endedAt: now + 100 }, 0, 0);
  account.notePassed(1, { arrivedAt: now, leftAt: now + 100 }, aloneMs);
}

describe('the account', () => {
  test('is losing once the commands have been held up, unless attempts make up for it', () => {
    const account = new Account();
    loseRound(account, 0);
    assert.equal(account.isLosing(0), false);
    loseRound(account, 100);
    assert.equal(account.isLosing(0), true);
    assert.equal(account.isLosing(500), false);
  });

  test('does not take the blame for a machine that others keep busy', () => {
    const account = new Account();
    for (let round = 0; round < 9; round++) {
      account.notePassed(1, { arrivedAt: 0, leftAt: 5000 }, 1000);
    }
    assert.equal(account.isLosing(0), false);
  });

  test('does not count a command again for the subshell around it', () => {
    const account = new Account();
    loseRound(account, 10, 100);
    account.notePassed(2, { arrivedAt: 0, leftAt: 200 }, 0);
    assert.equal(account.isLosing(0), false);
  });

  test('rests twice as long each time, until there has been a real gain', () => {
    const account = new Account();
    const [first, second] = [account.beginRest(0), account.beginRest(0)];
    assert.equal(second, 2 * first);
    account.notePassed(1, { arrivedAt: 0, leftAt: 1 }, 60_000);
    assert.equal(account.beginRest(0), first);
  });

  test('does not let an old gain hide a later loss for long', () => {
    const account = new Account();
    account.notePassed(1, { arrivedAt: 0, leftAt: 1 }, 3_600_000);
    for (let round = 1; round <= 30; round++) loseRound(account, 100 * round);
    assert.equal(account.isLosing(0), true);
  });
});

describe('a scheduler whose attempts all fail', () => {
  /** Each line has an attempt that is wasted, and then takes 500 ms with this much CPU time. */
  function restAfter(cpuTimes) {
    const schedule = new Schedule(plain(8), { slots: 2, window: 1 });
    for (const [index, cpuMs] of cpuTimes.entries()) {
      const line = index + 1;
      // All are rounds of one node that uses a whole core.
      schedule.scheduler.profiles.update(schedule.commands[index].node).noteUsage(500, 500);
      schedule.arrive(line);
      const [doomed] = schedule.running;
      const startedAt = schedule.now;
      if (doomed) schedule.fail(doomed, { kind: 'barrier', detail: 'fails' });
      schedule.now = startedAt;
      schedule.done(line, 0, { cpuMs });
    }
    return schedule.actions.filter(({ type }) => type === 'run').find(({ restMs }) => restMs > 0);
  }

  test('orders a rest if they slow the real shell down', () => {
    const { engaged, snapshot } = restAfter([250, 250, 250, 250, 250, 250]);
    assert.deepEqual({ engaged, snapshot }, { engaged: false, snapshot: false });
  });

  test('orders none if they only use idle cores', () =>
    assert.equal(restAfter([500, 500, 500, 500, 500, 500]), undefined));

  test('orders none after one mishap', () =>
    assert.equal(restAfter([500, 250, 500, 500, 500, 500]), undefined));
});

describe('slots', () => {
  const slotsBeside = (cores) => {
    const load = new Load(2);
    load.sample([process.pid], false, () => cores);
    return load.slots(0, Infinity);
  };

  test('a command that has used one of two cores leaves room for another', () =>
    assert.equal(slotsBeside(1), 2));

  test('one that has used both does not', () => assert.equal(slotsBeside(1.9), 1));
});
