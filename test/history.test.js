// The history, with whichever SQLite loads here, and hs without it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { isBuiltin } = require('node:module');
const { dirname, join } = require('node:path');
const { describe, test } = require('node:test');

require('./support/typescript');
const { History, HISTORY_VERSION } = require('../history/history.ts');
const { modelOf } = require('../report/run-model.ts');
const { loadSqlite } = require('../history/sqlite.ts');
const { lines } = require('./support/cases');
const { smallRun } = require('./support/runs');
const { withoutSqlite } = require('./support/sqlite');
const { HS, until, withSandbox } = require('./support/sandbox');

const SCRIPT = lines(
  "hold -c 'sleep 0.6; echo a > a'",
  'work echo b > b',
  'work cat b > c',
  'cat a c',
);
const historyOf = (sandbox) => join(sandbox.home, '.cache/hs/history.db');
const read = (sandbox, name) => fs.readFileSync(join(sandbox.work, name), 'utf8');

async function run(sandbox, script, options = '', env = {}) {
  sandbox.reset(script);
  const result = await sandbox.start(`${sandbox.hs(options)} script.sh`, env).result;
  assert.deepEqual(await sandbox.leftovers(), []);
  return result;
}

describe('the history', { concurrency: 3, skip: withoutSqlite() }, () => {
  const startedLines = (sandbox) =>
    [...sandbox.log().matchAll(/> start line=(\d+)/g)].map(([, line]) => Number(line));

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
      for (const args of ['7', '-o x.pdf', '--what']) {
        assert.match(
          JSON.stringify(await report(args)),
          /"status":2,"stdout":"","stderr":"hs-report: [^\\]*\\n"/,
        );
      }
    }));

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
      const script = lines(
        "if hold -c 'sleep 0.5; false'; then",
        '  work sleep 0.1',
        'else',
        '  work sleep 0.11',
        'fi',
      );
      await run(sandbox, script);
      assert.equal(sandbox.stats().committed, 0);
      await run(sandbox, script);
      assert.deepEqual([startedLines(sandbox), sandbox.stats().committed], [[4], 1]);
    }));

  test("holds no variable's value", () =>
    withSandbox(async (sandbox) => {
      await run(
        sandbox,
        lines('hold sleep 0.6', 'copy=$(work echo "$TOKEN")', 'work echo "$copy" > /dev/null'),
        '',
        { TOKEN: 'hunter2' },
      );
      const bytes = fs.readFileSync(historyOf(sandbox), 'latin1');
      assert.match(bytes, /\$TOKEN/);
      assert.doesNotMatch(bytes, /hunter2/);
    }));

  test('a damaged one is replaced, and one from a later release is left alone', () =>
    withSandbox(async (sandbox) => {
      const expected = await run(sandbox, SCRIPT);
      fs.writeFileSync(historyOf(sandbox), 'not a database, '.repeat(100));
      assert.deepEqual(await run(sandbox, SCRIPT), expected);
      const database = new (loadSqlite().Database)(historyOf(sandbox));
      assert.equal(database.prepare('SELECT count(*) AS count FROM runs').get().count, 1);
      database.exec(`PRAGMA user_version = ${HISTORY_VERSION + 1}`);
      database.close();
      const later = fs.readFileSync(historyOf(sandbox));
      assert.deepEqual(await run(sandbox, SCRIPT), expected);
      assert.ok(sandbox.stats().committed > 0 && later.equals(fs.readFileSync(historyOf(sandbox))));
    }));

  test('runs at once all get in', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(lines('work sleep 0.2', 'work true'));
      await Promise.all(
        [1, 2, 3, 4, 5].map((n) => sandbox.start(`${HS} --report ${n}.csv script.sh`).result),
      );
      const history = History.open(historyOf(sandbox), false);
      await until(
        () => history.runs().filter(({ id }) => history.eventsOf(id).length >= 2).length === 5,
      );
    }));

  test('stays bounded', () =>
    withSandbox((sandbox) => {
      const path = join(sandbox.home, 'history.db');
      const history = History.open(path, false);
      const fill = (from, to) => {
        for (let n = from; n < to; n++) {
          history.addEvents(history.beginRun(`script${n}`, n, 2), smallRun()[1]);
          history.saveNodes(`script${n}`, { key: { tracingMs: n } }, n);
        }
        return fs.statSync(path).size;
      };
      assert.ok(fill(0, 250) * 1.2 > fill(250, 600));
      assert.deepEqual(
        [history.runs().length, history.nodesOf('script0'), history.nodesOf('script599')],
        [50, {}, { key: { tracingMs: 599 } }],
      );
    }));

  test('version 1 opens whole', () =>
    withSandbox((sandbox) => {
      const path = join(sandbox.home, 'history.db');
      const database = new (loadSqlite().Database)(path);
      database.exec(fs.readFileSync(join(__dirname, 'formats/history-1.sql'), 'utf8'));
      database.close();
      const history = History.open(path, false);
      const [stored] = history.runs();
      assert.deepEqual(
        modelOf(stored, history.eventsOf(stored.id)).rows.map(({ text }) => text),
        ['slow a', 'slow b > b'],
      );
      assert.equal(Object.values(history.nodesOf(stored.script)).length, 2);
      history.endRun(history.beginRun('new', 1, 2), 9, 0, { preparingMs: 3, daemonCpuMs: 4 });
      assert.deepEqual(
        history.runs().map(({ preparingMs, daemonCpuMs }) => [preparingMs, daemonCpuMs]),
        [
          [3, 4],
          [0, 0],
        ],
      );
    }));
});

describe('when better-sqlite3 does not load', { concurrency: 2 }, () => {
  const FAULTS = {
    'is not installed': undefined,
    'was built for another Node': 'throw new Error("compiled using NODE_MODULE_VERSION 1")',
  };

  function installCopy(folder, sqliteModule) {
    const filter = (path) => !/\/(sources|objects|strict|arm64)$/.test(path);
    for (const name of ['hs', 'build', 'dist']) {
      fs.cpSync(join(dirname(HS), name), join(folder, name), { recursive: true, filter });
    }
    const modules = join(folder, 'node_modules');
    fs.mkdirSync(modules);
    for (const name of Object.keys(require('../package.json').dependencies)) {
      fs.symlinkSync(join(__dirname, '../node_modules', name), join(modules, name));
    }
    if (sqliteModule) fs.writeFileSync(join(modules, 'better-sqlite3.js'), sqliteModule);
    return join(folder, 'hs');
  }

  for (const [fault, sqliteModule] of Object.entries(FAULTS)) {
    test(`it ${fault}: hs commits, prints nothing, and --doctor tells`, () =>
      withSandbox(async (sandbox) => {
        const hs = installCopy(join(sandbox.home, 'copy'), sqliteModule);
        sandbox.reset(SCRIPT);
        const { result } = sandbox.start(`${sandbox.hs().replace(HS, hs)} script.sh`);
        assert.deepEqual(await result, { status: 0, stdout: 'a\nb\n', stderr: '' });
        assert.ok(sandbox.stats().committed > 0);
        const hasOwn = isBuiltin('node:sqlite');
        assert.equal(fs.existsSync(historyOf(sandbox)), hasOwn);
        const doctor = await sandbox.start(`${hs} --doctor`).result;
        const line = hasOwn ? 'ok +history: node:sqlite' : `note +history: better-sqlite3 ${fault}`;
        assert.match(doctor.stdout, new RegExp(`^${line}`, 'm'));
        assert.equal(doctor.status, 0);
      }));
  }
});
