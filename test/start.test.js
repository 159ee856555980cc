// One Node preprocesses a new script, and then stands by as its daemon.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { dirname, join } = require('node:path');
const { describe, test } = require('node:test');

const { describeCases, lines } = require('./support/cases');
const { HS, until, withSandbox } = require('./support/sandbox');

const isNode = ({ command }) => /^\S*node .*start\.js/.test(command);
const AWAIT_GO = 'until [[ -e go ]]; do read -rt 0.01 -u 3; done 3<> <(:)';

/** Returns the Nodes that there are before and after a command has proved slow. */
async function nodesOf(sandbox, whileQuick = () => undefined) {
  const nodes = () => sandbox.processes().filter(isNode);
  sandbox.reset(
    lines('echo ready', AWAIT_GO, 'hold', 'work echo ahead', 'echo done', `rm go; ${AWAIT_GO}`),
  );
  const { output, result } = sandbox.start(`${sandbox.hs('-j 2')} script.sh`);
  const go = () => fs.writeFileSync(join(sandbox.work, 'go'), '');
  await until(() => output.stdout.includes('ready'));
  await whileQuick();
  const before = nodes();
  go();
  await until(() => output.stdout.includes('done') && !fs.existsSync(join(sandbox.work, 'go')));
  const after = nodes();
  go();
  assert.equal((await result).stdout, 'ready\nahead\ndone\n');
  assert.ok(sandbox.stats().committed > 0);
  assert.deepEqual(await sandbox.leftovers(), []);
  return { before, after };
}

describe('the Node of a run', { concurrency: 2 }, () => {
  test('is the one that has preprocessed the script, and starts late for a known script', () =>
    withSandbox(async (sandbox) => {
      const first = await nodesOf(sandbox);
      assert.equal(first.before.length, 1);
      assert.deepEqual(first.after, first.before);
      const second = await nodesOf(sandbox);
      assert.deepEqual([second.before.length, second.after.length], [0, 1]);
    }));

  test('goes if nothing slow comes for long, and another takes its place', () =>
    withSandbox(async (sandbox) => {
      const isGone = () => !sandbox.processes().some(isNode) && sandbox.runFolders().length === 0;
      const { before, after } = await nodesOf(sandbox, () => until(isGone));
      assert.deepEqual([before.length, after.length], [0, 1]);
    }));
});

describeCases('a new script', {
  'that is quick leaves nothing behind': { script: lines('mkdir a', 'mkdir b'), plain: true },
  'runs ahead without a stdin': {
    script: lines('hold', 'work echo ahead'),
    run: '$SH script.sh <&-',
    ahead: [2],
  },
});

test('compiled code is not used for another source of the same length', () =>
  withSandbox(async (sandbox) => {
    sandbox.reset('');
    for (const path of ['dist/start.js', 'build/preprocess.compiled']) {
      fs.cpSync(join(dirname(HS), path), join(sandbox.work, path));
    }
    const { size } = fs.statSync(join(dirname(HS), 'dist/preprocess.js'));
    const other = 'module.exports.main = () => console.log("other");'.padEnd(size);
    fs.writeFileSync(join(sandbox.work, 'dist/preprocess.js'), other);
    const { stdout } = await sandbox.start('node dist/start.js preprocess').result;
    assert.equal(stdout, 'other\n');
  }));
