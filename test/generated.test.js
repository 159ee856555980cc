// The quick run of generated scripts, and tests of the generator itself. The long run is
// test/generator/run.js.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { describe, test } = require('node:test');

const { runCampaign } = require('./generator/campaign');
const { compare } = require('./generator/compare');
const { generate, generateObserved, scriptOf, setupOf } = require('./generator/generate');
const { shrink } = require('./generator/shrink');
const { renderBlock } = require('./generator/tree');
const { unlessInstalled } = require('./support/cases');
const { withoutSqlite } = require('./support/sqlite');

/** The repeat as an ordinary user goes on where root has stopped. */
const QUICK_RUN = { seed: process.geteuid() === 0 ? 1 : 41, count: 40, jobs: 3, shrinkSeconds: 20 };

const programs = (count) => Array.from({ length: count }, (_, seed) => generate(seed));

describe('generated scripts', () => {
  test('hs gives the result of bash, and speculates in most', async () => {
    const failures = [];
    const totals = await runCampaign(QUICK_RUN, (text) => failures.push(text));
    assert.equal(totals.differences, 0, failures.join('\n'));
    assert.ok(totals.scriptsWithCommit >= QUICK_RUN.count / 2, JSON.stringify(totals));
    assert.ok(totals.spanCommits > 0, JSON.stringify(totals));
  });

  test(
    'with --cache, hs gives the result of bash after edits, and reuses much',
    { skip: withoutSqlite() },
    async () => {
      const failures = [];
      const settings = { ...QUICK_RUN, count: 8, cache: true };
      const totals = await runCampaign(settings, (text) => failures.push(text));
      assert.equal(totals.differences, 0, failures.join('\n'));
      assert.ok(totals.hits >= settings.count, JSON.stringify(totals));
    },
  );

  test('a kill in the middle of a commit leaves what the command could have left', async () => {
    const body = [
      "work -c 'touch log; echo new >> log; echo x > part; mv part data1; touch ready1'",
      ':',
    ];
    for (const killAt of [1, 2, 3, 4]) {
      const program = {
        ...generateObserved(1),
        leadIn: 'hold',
        setup: ['echo old > log'],
        body,
        killAt,
      };
      const { differences, wasKilledInCommit } = await compare(program);
      assert.deepEqual(
        { killAt, differences, wasKilledInCommit },
        { killAt, differences: [], wasKilledInCommit: true },
      );
    }
  });

  test('a seed fixes its script, and each seed has another', () => {
    assert.deepEqual(generate(7), generate(7));
    assert.equal(new Set(programs(200).map(scriptOf)).size, 200);
  });

  test('bash can parse them', () => {
    const { status, stderr } = spawnSync('bash', ['-n'], {
      input: programs(500).map(scriptOf).join(''),
      encoding: 'utf8',
    });
    assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  });

  test('no path leads out of the scratch folder', () => {
    for (const program of programs(2000)) {
      const text = `${setupOf(program)}\n${scriptOf(program)}`
        .replaceAll('> /dev/null', '')
        .replaceAll(/\{1\.\.\d\}|"d\.\$r\/f"/g, '')
        .replaceAll(' =~ ', ' ');
      assert.doesNotMatch(
        text,
        /\.\.|(^|[\s"'<>=])[/~]|\bcd(?! [de])|\$\{?\w+\}?"?\/(?!\/w)/m,
        `seed ${program.seed}`,
      );
    }
  });
});

describe('the comparison', () => {
  /** What is found wrong with a shell that does `instead` in place of `command`. */
  async function faultsOf(command, instead, changes = {}) {
    const program = {
      ...generateObserved(1),
      leadIn: ':',
      setup: ['echo old > log'],
      killAt: 0,
      ...changes,
    };
    const faultyShell = () => `bash -c '${instead}'`;
    const { differences, bashVaries } = await compare({ ...program, body: [command] }, faultyShell);
    assert.equal(bashVaries, false);
    return differences;
  }
  const subjectsOf = (differences) => differences.map(({ what }) => what);

  test('finds a log that is written anew, though it ends the same', async () => {
    const faults = await faultsOf('echo new >> log', 'printf "old\\nnew\\n" > log');
    assert.deepEqual(subjectsOf(faults), ['history of the content of ./log']);
  });

  test('finds what a kill leaves of that log', async () => {
    const [{ hs }] = await faultsOf('touch log', 'echo old > log', { killAt: 1 });
    assert.match(hs.at(-1), /\(0 bytes/);
  });

  test('finds a marker that comes before its data', async () => {
    const faults = await faultsOf('echo x > data1; : > ready1', ': > ready1; echo x > data1');
    assert.deepEqual(subjectsOf(faults), ['./data1 when ./ready1 appears']);
  });

  test('finds a renamed file that does not appear whole', async () => {
    const faults = await faultsOf('echo x > part; mv part final', 'echo x > final');
    assert.deepEqual(subjectsOf(faults), ['history of the content of ./final']);
  });

  test('finds a lost ACL or time', { skip: unlessInstalled('setfacl') }, async () => {
    const faults = await faultsOf('setfacl -d -m o::- .; touch -d 2001-02-03 log', ':', {
      isObserved: false,
    });
    assert.deepEqual(subjectsOf(faults).sort(), [
      'ACLs and attributes of .',
      'chosen time of ./log',
    ]);
  });
});

describe('the shrinker', () => {
  test('keeps only the statements that matter, however deep they lie', async () => {
    const program = generate(1);
    const nested = ['if true; then\n', ['echo 1', ['(', ['echo 2', 'echo first'], ')']], '\nfi'];
    const fails = (candidate) => /first.*second/s.test(scriptOf(candidate));
    const smallest = await shrink(
      { ...program, body: [nested, ...program.body, 'echo second'] },
      fails,
    );
    assert.deepEqual([smallest.setup, smallest.body], [[], ['echo first', 'echo second']]);
  });

  test('finds the one command that a faulty shell gets wrong', async () => {
    const program = generate(2);
    const faultyShell = () => `bash -c 'mkfifo() { :; }; export -f mkfifo; NAP=: exec bash "$0"'`;
    const fails = async (candidate) =>
      (await compare(candidate, faultyShell)).differences.some(
        ({ what }) => what === 'file ./pipe',
      );
    const smallest = await shrink({ ...program, body: ['mkfifo pipe', ...program.body] }, fails);
    assert.equal(renderBlock(smallest.body), 'mkfifo pipe');
  });
});
