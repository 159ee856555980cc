// --report and --progress.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

require('./support/typescript');
const { writeReport } = require('../dist/formats');
const { modelOf } = require('../report/run-model.ts');
const { lines } = require('./support/cases');
const { smallRun } = require('./support/runs');
const { withSandbox } = require('./support/sandbox');

const SCRIPT = lines(
  "hold -c 'sleep 0.6; echo a > a'",
  'work echo b > b',
  'work cat b > c',
  'cat a c',
);
const read = (sandbox, name) => fs.readFileSync(join(sandbox.work, name), 'utf8');

async function run(sandbox, script, options = '', env = {}) {
  sandbox.reset(script);
  const result = await sandbox.start(`${sandbox.hs(options)} script.sh`, env).result;
  assert.deepEqual(await sandbox.leftovers(), []);
  return result;
}

describe('drawn from events', () => {
  test('the critical path follows what the shell had to wait for', () => {
    const { rows } = modelOf(...smallRun());
    assert.deepEqual(
      rows.map(({ bars }) => bars.filter((bar) => bar.isCritical).map((bar) => bar.kind)),
      [['native'], ['committed'], ['committed'], ['native']],
    );
  });

  test('CSV holds no formula and no control character; the trace has no overlap on a track', () =>
    withSandbox((sandbox) => {
      sandbox.reset('');
      for (const name of ['run.csv', 'run.json']) {
        writeReport(join(sandbox.work, name), ...smallRun());
      }
      assert.match(read(sandbox, 'run.csv'), /^4,4,"'=1\+1 .*""quoted""",native,4\.002,7,/m);
      assert.doesNotMatch(read(sandbox, 'run.csv'), /[\x00\x1b]/);
      const slices = JSON.parse(read(sandbox, 'run.json')).traceEvents.filter(
        ({ ph }) => ph === 'X',
      );
      assert.equal(slices.filter(({ cat }) => cat === 'committed').length, 2);
      for (const a of slices) {
        assert.ok(
          !slices.some((b) => a !== b && a.tid === b.tid && a.ts <= b.ts && b.ts < a.ts + a.dur),
        );
      }
    }));
});

describe('commands', { concurrency: 3 }, () => {
  test('--report has every command, and is there when hs returns', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(`mkdir d\n${SCRIPT}`);
      const { stdout, stderr } = await sandbox.start(
        `env -u HOME ${sandbox.hs('--report run.csv')} script.sh && cat run.csv`,
      ).result;
      assert.equal(stderr, '');
      for (const row of [
        /^1,1,mkdir d,native,/m,
        /^2,2,.*,native,[\d.]+,[\d.]+,[\d.]+,\d{6,},0,yes/m,
        /^3,3,work echo b > b,committed,/m,
      ]) {
        assert.match(stdout, row);
      }
    }));

  test('--report on a script with nothing to follow, and with a bad name', () =>
    withSandbox(async (sandbox) => {
      assert.deepEqual(await run(sandbox, 'echo hi\n', '--report run.html'), {
        status: 0,
        stdout: 'hi\n',
        stderr: '',
      });
      assert.match(read(sandbox, 'run.html'), /wall time/);
      const { status, stdout, stderr } = await run(sandbox, 'echo hi\n', '--report run.pdf');
      assert.deepEqual([status, stdout], [2, '']);
      assert.match(stderr, /^hs: --report takes .*\n$/);
    }));

  test("--progress keeps to the terminal's last row, and leaves none of itself", () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(
        lines(
          'hold -c \'printf half; sleep 0.5; echo " line"\'',
          'work echo second',
          'work sleep 0.3',
        ),
      );
      const { stdout } = await sandbox.start(`on-tty ${sandbox.hs('--progress -j 4')} script.sh`)
        .result;
      assert.match(stdout, /\x1b\[1;19r[^]*\x1b7\x1b\[20;1H[^ ]* hs: 0 done, 1 running, 2 ahead/);
      assert.match(stdout, /\x1b\[2K\x1b\[r\x1b8$/);
      assert.equal(stdout.replace(/\x1b7[^]*?\x1b8|\x1bD\x1b\[A/g, ''), 'half line\r\nsecond\r\n');
      assert.deepEqual(await run(sandbox, 'work echo piped\n', '--progress'), {
        status: 0,
        stdout: 'piped\n',
        stderr: '',
      });
    }));
});
