const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

require('./support/typescript');
const { parseConfig } = require('../report/bench/config.ts');
const { HS, snapshot, withSandbox } = require('./support/sandbox');

const parse = (config) =>
  parseConfig(Buffer.from(typeof config === 'string' ? config : JSON.stringify(config)));
const GOOD = { name: 'one', command: 'x.sh' };

describe('configs', () => {
  const FAULTS = [
    [[GOOD, { name: 'two' }], /^entry 2 \("two"\): "command" is missing$/],
    [[{ ...GOOD, env: 'A=1' }], /^entry 1 \("one"\): "env" must be a list/],
    [[{ ...GOOD, env: ['A=1', 'B'] }], /item 2 of "env" must be NAME=value/],
    [[{ ...GOOD, orch_args: ['-d'] }], /"orch_args" must be/],
    [[{ name: 'one', comand: 'x' }], /unknown field "comand"/],
    [[GOOD, GOOD], /^entry 2 .*"name" is that of an earlier entry/],
    [[7], /^entry 1: must be an object/],
    [[], /no entries/],
    [{ version: 2, entries: [GOOD] }, /version 2/],
    ['[\n{"name": "one",}]', /not valid JSON \(line 2\)/],
  ];
  for (const [config, message] of FAULTS) {
    test(`refuses: ${message.source}`, () => assert.throws(() => parse(config), { message }));
  }

  test('a list, a versioned list and the encodings of Windows editors read alike', () => {
    const json = JSON.stringify([{ ...GOOD, name: 'é' }]);
    const forms = [
      Buffer.from(`\uFEFF${json}\r\n`),
      Buffer.from(`\uFEFF${json}`, 'utf16le'),
      Buffer.from(`\uFEFF${json}`, 'utf16le').swap16(),
      Buffer.from(`{"version":1,"entries":${json}}`),
    ];
    for (const bytes of forms) assert.deepEqual(parseConfig(bytes), parse(json));
  });

  test("the suite's scripts exist", () => {
    const folder = join(__dirname, '../bench');
    const entries = ['suite.json', 'builtin-loops.json', 'cache.json'].flatMap((name) =>
      parseConfig(fs.readFileSync(join(folder, name))),
    );
    const named = entries.flatMap(({ command, twin }) => [
      ...`${command} ${twin}`.matchAll(/\{TEST_SCRIPT_DIR\}\/(\S+)/g),
    ]);
    assert.ok(named.length > 10);
    for (const [, name] of named) assert.ok(fs.existsSync(join(folder, name)), name);
  });
});

describe('hs-bench', { concurrency: 3 }, () => {
  async function bench(sandbox, script, entry, flags) {
    sandbox.reset('', `mkdir -p 'my config/data'; echo 1 > 'my config/data/count'`);
    fs.writeFileSync(join(sandbox.work, 'my config/job.sh'), script);
    fs.writeFileSync(
      join(sandbox.work, 'my config/c.json'),
      JSON.stringify([
        {
          name: '=a/b',
          command: '{TEST_SCRIPT_DIR}/job.sh arg',
          working_dir: '{TEST_SCRIPT_DIR}/data',
          ...entry,
        },
      ]),
    );
    const before = snapshot(join(sandbox.work, 'my config'));
    const result = await sandbox.start(`${HS}-bench --runs 2 ${flags} 'my config/c.json'`).result;
    assert.deepEqual(
      [snapshot(join(sandbox.work, 'my config')), fs.readdirSync(sandbox.tmp)],
      [before, []],
    );
    return result;
  }

  test('an entry with an edit is also run with the cache, and compared after the edit', () =>
    withSandbox(async (sandbox) => {
      const entry = { edit: 'echo 2 > count' };
      const flags = '--no-plots --no-logs';
      const good = await bench(sandbox, 'slow cat count > copy\n', entry, flags);
      assert.equal(good.status, 0, good.stdout);
      assert.match(
        good.stdout,
        /hs --cache .* times hs's time\n.*unchanged.*\n.*edited.*\n +store .* times/,
      );
      const appending = await bench(sandbox, 'cat count >> copy\n', entry, flags);
      assert.match(appending.stdout, /DIFFERENT: file work\/copy differs under again, edited/);
    }));

  test('bad orch_args and a folder as the config are named as the cause', () =>
    withSandbox(async (sandbox) => {
      const { status, stdout, stderr } = await bench(sandbox, ':\n', { orch_args: '--jbos 2' }, '');
      assert.deepEqual([status, stdout], [2, '']);
      assert.match(stderr, /entry 1 .*"orch_args" are not options .*unknown option --jbos/);
      const folder = await sandbox.start(`${HS}-bench 'my config'`).result;
      assert.match(folder.stderr, /my config is a folder, not a file\n$/);
    }));

  test('every run starts from the same files, and the outputs are written', () =>
    withSandbox(async (sandbox) => {
      const script = 'echo "$1" >> "$COUNT"; cat count "$INPUT"; rm "$INPUT"; work sleep 0.1\n';
      const entry = {
        env: ['INPUT={RESOURCE_DIR}/in', 'COUNT={TEST_SCRIPT_DIR}/data/count'],
        pre_execution_script: ['echo made > "{RESOURCE_DIR}/in"'],
        orch_args: '-d 2 -j 2',
        twin: 'bash "{TEST_SCRIPT_DIR}/job.sh" arg',
      };
      const { status, stdout, stderr } = await bench(
        sandbox,
        script,
        entry,
        '--csv-output --sandbox-killing',
      );
      assert.deepEqual([status, stderr], [0, '']);
      assert.match(
        stdout,
        /^=a\/b\n {2}bash .*1\.00x\n {2}hs .*twin's time\n {2}hs --sandbox-killing .*\n {2}twin .*\n$/,
      );
      const results = join(sandbox.work, 'hs-bench-results');
      assert.deepEqual(fs.readdirSync(results), [
        'a-b-gantt.html',
        'a-b-times.svg',
        'a-b.log',
        'results.csv',
      ]);
      assert.match(
        fs.readFileSync(join(results, 'results.csv'), 'utf8'),
        /^'=a\/b,hs,[\d.,]+,yes\r$/m,
      );
      assert.match(fs.readFileSync(join(results, 'a-b-gantt.html'), 'utf8'), /work sleep 0\.1/);
    }));

  for (const [what, twin] of Object.entries({
    stdout: 'echo x',
    stderr: 'echo x >&2',
    'exit status': 'false',
    'file work/new': 'touch new',
  })) {
    test(`a difference in ${what} fails`, () =>
      withSandbox(async (sandbox) => {
        const { status, stdout } = await bench(sandbox, ':\n', { twin }, '--no-plots --no-logs');
        assert.deepEqual(
          [
            status,
            stdout.match(/DIFFERENT.*/g),
            fs.existsSync(join(sandbox.work, 'hs-bench-results')),
          ],
          [1, [`DIFFERENT: ${what} differs under twin`], false],
        );
      }));
  }

  test('an estimate that is far off fails', () =>
    withSandbox(async (sandbox) => {
      // It is quick under bash alone, which no report can know.
      const script = 'work true; [ -e "$XDG_CACHE_HOME/hs" ] && work sleep 2; :\n';
      const flags = '--no-plots --no-logs --runs 1 --check-estimate';
      const { status, stdout } = await bench(sandbox, script, {}, flags);
      assert.equal(status, 1);
      assert.match(stdout, /^ {2}estimate of bash .* OFF by more than a fifth\n$/m);
    }));

  test('a failing preparation names the entry and the field', () =>
    withSandbox(async (sandbox) => {
      const { status, stderr } = await bench(
        sandbox,
        ':\n',
        { pre_execution_script: ['true', 'cat missing'] },
        '',
      );
      assert.equal(status, 2);
      assert.match(
        stderr,
        /^hs-bench: .*entry 1 \("=a\/b"\): item 2 of "pre_execution_script" ended with 1: cat: missing.*\n$/,
      );
    }));
});
