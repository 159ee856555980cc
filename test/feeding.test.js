// Installed scripts go through the real launcher and feeder as the body of a function that is
// printed, never called.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { test } = require('node:test');

const { scriptsBelow } = require('./support/installed-scripts');
const { HS, withSandbox } = require('./support/sandbox');

const SAMPLE_SIZE = 25;
const LARGEST_SAMPLED = 20_000;
const BACKSLASH_AFTER_HERE_DOCUMENT = /<<-?\s*\w[^]*\\/;

const textOf = (path) => readFileSync(path, 'latin1');

function chosenScripts() {
  if (process.env.HS_TEST_ALL_SCRIPTS) {
    return ['/usr', '/etc', '/opt', '/var/lib/dpkg'].flatMap(scriptsBelow);
  }
  const isTelling = (text) =>
    text.length < LARGEST_SAMPLED && BACKSLASH_AFTER_HERE_DOCUMENT.test(text);
  const telling = ['/usr/bin', '/usr/sbin']
    .flatMap(scriptsBelow)
    .filter((path) => isTelling(textOf(path)));
  return telling.filter((_, index) => index % Math.ceil(telling.length / SAMPLE_SIZE) === 0);
}

/** A script that parses without a word cannot close the function early, or swallow its end. */
function parsesCleanly(text) {
  const { status, stderr } = spawnSync('bash', ['--norc', '-n'], {
    input: Buffer.from(text, 'latin1'),
  });
  return status === 0 && stderr.length === 0;
}

test('bash reads installed scripts the same through the feeder', (context) =>
  withSandbox(async (sandbox) => {
    sandbox.reset('');
    const options = {
      cwd: sandbox.work,
      env: sandbox.env,
      encoding: 'latin1',
      maxBuffer: Infinity,
    };
    const differing = [];
    let fed = 0;
    for (const path of chosenScripts()) {
      const text = textOf(path);
      const wrapped = `never_called() { :\n${text}\n\n}\ndeclare -f never_called\necho "$LINENO"\ncat /dev/null\n`;
      if (!parsesCleanly(text) || !parsesCleanly(wrapped)) continue;
      writeFileSync(join(sandbox.work, 'script.sh'), wrapped, 'latin1');
      const expected = spawnSync('bash', ['script.sh'], options);
      const actual = spawnSync(HS, ['--explain', 'script.sh'], options);
      if (actual.stdout !== expected.stdout || actual.status !== expected.status) {
        differing.push(path);
      }
      if (!actual.stderr.includes('plain bash')) fed++;
    }
    context.diagnostic(`${fed} scripts were fed`);
    assert.deepEqual(differing, []);
    assert.ok(fed > 0);
  }));
