// The first moves of a schedule, which many tests share.
const assert = require('node:assert/strict');

const { Schedule } = require('./schedule');

const plain = (count) => Array.from({ length: count }, () => ({}));

/** A schedule in which the real shell is running line 1. */
function begin(commands, options) {
  const schedule = new Schedule(commands, options);
  assert.deepEqual(schedule.arrive(1), ['run']);
  return schedule;
}

/** The real shell has come to line 2, whose attempt is still running. */
function waitingAtSecondLine(commands, options) {
  const schedule = begin(commands, options);
  schedule.done(1);
  assert.deepEqual(schedule.arrive(2), []);
  return schedule;
}

module.exports = { begin, plain, waitingAtSecondLine };
