// --report, hs-report, --progress and the history.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const Database = require('better-sqlite3');

require('./support/typescript');
const { writeReport } = require('../dist/formats');
const { History, HISTORY_VERSION } = require('../report/history.ts');
const { modelOf } = require('../report/run-model.ts');
const { lines } = require('./support/cases');
const { smallRun } = require('./support/runs');
const { HS, until, withSandbox } = require('./support/sandbox');

const SCRIPT = lines("hold -c 'sleep 0.6; echo a > a'", 'work echo b > b', 'work cat b > c', 'cat a c');
const historyOf = (sandbox) => join(sandbox.home, '.cache/hs/history.db');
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
    assert.deepEqual(rows.map(({ bars }) => bars.filter((bar) => bar.isCritical).map((bar) => bar.kind)), [['native'], ['committed'], ['committed'], ['native']]);
  });

  test('CSV holds no formula and no control character; the trace has no overlap on a track', () =>
    withSandbox((sandbox) => {
      sandbox.reset('');
      for (const name of ['run.csv', 'run.json']) writeReport(join(sandbox.work, name), ...smallRun());
      assert.match(read(sandbox, 'run.csv'), /^4,4,"'=1\+1 .*""quoted""",native,4\.002,7,/m);
      assert.doesNotMatch(read(sandbox, 'run.csv'), /[\x00\x1b]/);
      const slices = JSON.parse(read(sandbox, 'run.json')).traceEvents.filter(({ ph }) => ph === 'X');
      assert.equal(slices.filter(({ cat }) => cat === 'committed').length, 2);
      for (const a of slices) assert.ok(!slices.some((b) => a !== b && a.tid === b.tid && a.ts <= b.ts && b.ts < a.ts + a.dur));
    }));
});

describe('commands', { concurrency: 3 }, () => {
  test('--report has every command, and is there when hs returns', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(`mkdir d\n${SCRIPT}`);
      const { stdout, stderr } = await sandbox.start(`env -u HOME ${sandbox.hs('--report run.csv')} script.sh && cat run.csv`).result;
      assert.equal(stderr, '');
      for (const row of [/^1,1,mkdir d,native,/m, /^2,2,.*,native,[\d.]+,[\d.]+,[\d.]+,\d{6,},0,yes/m, /^3,3,work echo b > b,committed,/m]) assert.match(stdout, row);
    }));

  test('--report on a script with nothing to follow, and with a bad name', () =>
    withSandbox(async (sandbox) => {
      assert.deepEqual(await run(sandbox, 'echo hi\n', '--report run.html'), { status: 0, stdout: 'hi\n', stderr: '' });
      assert.match(read(sandbox, 'run.html'), /wall time/);
      const { status, stdout, stderr } = await run(sandbox, 'echo hi\n', '--report run.pdf');
      assert.deepEqual([status, stdout], [2, '']);
      assert.match(stderr, /^hs: --report takes .*\n$/);
    }));

  test('hs-report lists runs and draws the last or an earlier one', () =>
    withSandbox(async (sandbox) => {
      const report = (args) => sandbox.start(`${HS}-report ${args}`).result;
      sandbox.reset('');
      assert.match((await report('')).stderr, /^hs-report: no run has been recorded/);
      await run(sandbox, SCRIPT);
      await run(sandbox, SCRIPT.replace('echo b', 'echo second'));
      assert.match((await report('--list')).stdout, /^ +2 .*script\.sh\n +1 .*script\.sh\n$/);
      assert.equal((await report('')).stdout, 'hs-report.html\n');
      assert.match(read(sandbox, 'hs-report.html'), /echo second/);
      await report('-o first.svg 1');
      assert.match(read(sandbox, 'first.svg'), /echo b &gt; b/);
      for (const args of ['7', '-o x.pdf', '--what']) assert.match(JSON.stringify(await report(args)), /"status":2,"stdout":"","stderr":"hs-report: [^\\]*\\n"/);
    }));

  test("--progress keeps to the terminal's last row, and leaves none of itself", () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(lines("hold -c 'printf half; sleep 0.5; echo \" line\"'", 'work echo second', 'work sleep 0.3'));
      const { stdout } = await sandbox.start(`on-tty ${sandbox.hs('--progress -j 4')} script.sh`).result;
      assert.match(stdout, /\x1b\[1;19r[^]*\x1b7\x1b\[20;1H[^ ]* hs: 0 done, 1 running, 2 ahead/);
      assert.match(stdout, /\x1b\[2K\x1b\[r\x1b8$/);
      assert.equal(stdout.replace(/\x1b7[^]*?\x1b8|\x1bD\x1b\[A/g, ''), 'half line\r\nsecond\r\n');
      assert.deepEqual(await run(sandbox, 'work echo piped\n', '--progress'), { status: 0, stdout: 'piped\n', stderr: '' });
    }));
});

describe('the history', { concurrency: 3 }, () => {
  const startedLines = (sandbox) => [...sandbox.log().matchAll(/> start line=(\d+)/g)].map(([, line]) => Number(line));

  test('a second run starts the longest command first', () =>
    withSandbox(async (sandbox) => {
      const script = lines('hold sleep 0.5', 'work sleep 0.1', 'work sleep 0.11', 'work sleep 2.5');
      await run(sandbox, script, '-j 2');
      assert.equal(startedLines(sandbox)[0], 2);
      await run(sandbox, script, '-j 2');
      assert.equal(startedLines(sandbox)[0], 4);
    }));

  test('a second run guesses the branch that the first one took', () =>
    withSandbox(async (sandbox) => {
      const script = lines("if hold -c 'sleep 0.5; false'; then", '  work sleep 0.1', 'else', '  work sleep 0.11', 'fi');
      await run(sandbox, script);
      assert.equal(sandbox.stats().committed, 0);
      await run(sandbox, script);
      assert.deepEqual([startedLines(sandbox), sandbox.stats().committed], [[4], 1]);
    }));

  test("holds no variable's value", () =>
    withSandbox(async (sandbox) => {
      await run(sandbox, lines('hold sleep 0.6', 'copy=$(work echo "$TOKEN")', 'work echo "$copy" > /dev/null'), '', { TOKEN: 'hunter2' });
      const bytes = fs.readFileSync(historyOf(sandbox), 'latin1');
      assert.match(bytes, /\$TOKEN/);
      assert.doesNotMatch(bytes, /hunter2/);
    }));

  test('a damaged one is replaced, and one from a later release is left alone', () =>
    withSandbox(async (sandbox) => {
      const expected = await run(sandbox, SCRIPT);
      fs.writeFileSync(historyOf(sandbox), 'not a database, '.repeat(100));
      assert.deepEqual(await run(sandbox, SCRIPT), expected);
      const database = new Database(historyOf(sandbox));
      assert.equal(database.prepare('SELECT count(*) FROM runs').pluck().get(), 1);
      database.pragma(`user_version = ${HISTORY_VERSION + 1}`);
      database.close();
      const later = fs.readFileSync(historyOf(sandbox));
      assert.deepEqual(await run(sandbox, SCRIPT), expected);
      assert.ok(sandbox.stats().committed > 0 && later.equals(fs.readFileSync(historyOf(sandbox))));
    }));

  test('runs at once all get in', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(lines('work sleep 0.2', 'work true'));
      await Promise.all([1, 2, 3, 4, 5].map((n) => sandbox.start(`${HS} --report ${n}.csv script.sh`).result));
      const history = History.open(Database, historyOf(sandbox), false);
      await until(() => history.runs().filter(({ id }) => history.eventsOf(id).length >= 2).length === 5);
    }));

  test('stays bounded', () =>
    withSandbox((sandbox) => {
      const path = join(sandbox.home, 'history.db');
      const history = History.open(Database, path, false);
      const fill = (from, to) => {
        for (let n = from; n < to; n++) {
          history.addEvents(history.beginRun(`script${n}`, n, 2), smallRun()[1]);
          history.saveNodes(`script${n}`, { key: { tracingMs: n } }, n);
        }
        return fs.statSync(path).size;
      };
      assert.ok(fill(0, 250) * 1.2 > fill(250, 600));
      assert.deepEqual([history.runs().length, history.nodesOf('script0'), history.nodesOf('script599')], [50, {}, { key: { tracingMs: 599 } }]);
    }));

  test('version 1 opens whole', () =>
    withSandbox((sandbox) => {
      const path = join(sandbox.home, 'history.db');
      new Database(path).exec(fs.readFileSync(join(__dirname, 'formats/history-1.sql'), 'utf8')).close();
      const history = History.open(Database, path, false);
      const [stored] = history.runs();
      assert.deepEqual(modelOf(stored, history.eventsOf(stored.id)).rows.map(({ text }) => text), ['slow a', 'slow b > b']);
      assert.equal(Object.values(history.nodesOf(stored.script)).length, 2);
    }));
});
