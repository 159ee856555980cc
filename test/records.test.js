// Requests and records are values: those of a real run can be read from disk and judged in another
// process.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { test } = require('node:test');
const { serialize } = require('node:v8');

const { lines } = require('./support/cases');
const { recordOf, turnOf, verdictOf, worldOf } = require('./support/records');
const { until, withSandbox } = require('./support/sandbox');
const { planCommit } = require('../executor/commit/plan');
const { REAL_FILES } = require('../executor/real-world');
const { load, store } = require('../executor/stored');
const { validate } = require('../executor/validate/validate');

const LONG_WORD = 'x'.repeat(300);

test("a real attempt's request and record are all that its validation and its plan need", () =>
  withSandbox(async (sandbox) => {
    const command = `work -c 'cat in > part; mv part out; echo done' ${LONG_WORD}`;
    sandbox.reset(
      lines('work -c \'until [ -e "$HOME/go" ]; do sleep 0.02; done\'', command, ':'),
      'echo a > in',
    );
    const { result } = sandbox.start(`${sandbox.hs('-j 4')} script.sh`);
    const finished = () => /< finished .*attempt=(\d+)/.exec(sandbox.log())?.[1];
    await until(finished);
    const folder = join(sandbox.scratch, sandbox.runFolders()[0], finished());
    const request = load(join(folder, 'request'), 'request');
    const record = load(join(folder, 'record'), 'record');
    assert.deepEqual([request.text, request.state.get('directory')], [command, sandbox.work]);
    assert.deepEqual([record.shell.status, record.output.chunks], [0, [{ fd: 1, length: 5 }]]);

    const user = { uid: process.geteuid(), gid: process.getegid() };
    const world = { ...worldOf({}, { disks: { rootOf: () => '/' } }), files: REAL_FILES, user };
    const verdict = () => verdictOf(() => validate(record, turnOf(), world));
    // That step depends on how soon after the attempt the plan is made.
    const steps = planCommit(record, turnOf(), world)
      .filter(({ kind }) => kind !== 'advance-clock')
      .map(({ kind, path }) => `${kind} ${path.replace(sandbox.work, '.')}`);
    assert.deepEqual(
      [verdict(), steps],
      ['valid', ['create ./part', 'rename ./out', 'stamp ./out']],
    );
    fs.writeFileSync(join(sandbox.work, 'in'), 'changed\n');
    assert.equal(verdict(), `stale: ${sandbox.work}/in`);

    fs.writeFileSync(join(sandbox.home, 'go'), '');
    assert.equal((await result).status, 0);
    assert.equal(fs.readFileSync(join(sandbox.work, 'out'), 'utf8'), 'changed\n');
  }));

test('a stored record comes back whole, and anything else is refused', () =>
  withSandbox(({ scratch }) => {
    const path = join(scratch, 'stored');
    store(path, 'record', recordOf());
    assert.deepEqual(load(path, 'record'), recordOf());
    assert.equal(fs.statSync(path).mode & 0o077, 0);
    assert.throws(() => load(path, 'request'), /is not a stored request/);
    fs.truncateSync(path, 40);
    assert.throws(() => load(path, 'record'), /is not a stored record/);
    fs.writeFileSync(path, serialize({ version: 2, kind: 'record' }));
    assert.throws(() => load(path, 'record'), /has version 2/);
    assert.throws(() => store(path, 'record', recordOf({ later: () => 1 })), /could not be cloned/);
  }));
