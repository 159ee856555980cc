// Wrong guesses that never end, and machines that are short of something.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { describeCases, lines } = require('./support/cases');
const { HS, until, withSandbox } = require('./support/sandbox');

const isRoot = process.geteuid() === 0;
const wrongGuess = (command) => lines('hold false || exit 0', command);

describeCases('a wrong guess is stopped', {
  'that prints without end': {
    options: '--limit output=1M',
    script: wrongGuess('work yes'),
    discarded: { 2: /output limit/ },
  },
  'that writes without end': {
    options: '--limit disk=4M',
    script: wrongGuess('work yes > big'),
    discarded: { 2: /disk limit/ },
  },
  'that allocates without end': {
    options: '--limit memory=40M',
    script: wrongGuess(
      `work perl -e 'for (1..2000) { push @a, "x" x 1e6; select undef, undef, undef, 0.005 }'`,
    ),
    discarded: { 2: /more memory/ },
  },
  'that forks without end': {
    options: '--limit processes=20',
    script: wrongGuess("work -c 'while :; do sleep 100 & done'"),
    discarded: { 2: /more processes/ },
  },
  'that loops in the scout': {
    script: lines('hold false || exit 0', 'work touch early', 'while :; do :; done'),
    discarded: { 2: /did not come this way/ },
  },
  'that is a fork bomb of functions': {
    script: lines(
      'hold false || exit 0',
      'work touch early',
      'grow() { ((${#FUNCNAME[@]} < 12)) && : "$(grow)" "$(grow)"; }',
      'grow',
    ),
    discarded: { 2: /did not come this way/ },
  },
});

const SCRIPT = lines('hold echo a > a', 'work echo b > b', 'cat a b');

async function assertSameResult(sandbox, prefix, command = `${sandbox.hs()} script.sh`) {
  sandbox.reset(SCRIPT);
  const expected = await sandbox.observe('bash script.sh');
  sandbox.reset(SCRIPT);
  assert.deepEqual(await sandbox.observe(`${prefix} ${command}`), expected);
}

const cacheEntries = (sandbox) =>
  fs
    .readdirSync(join(sandbox.home, '.cache/hs'))
    .map((name) => join(sandbox.home, '.cache/hs', name));

describe('a poor machine changes no result', { concurrency: 3 }, () => {
  for (const [name, prefix] of Object.entries({
    unset: 'env -u HOME',
    missing: 'HOME=/no/such/home',
    unwritable: 'HOME=/proc',
  })) {
    test(`HOME is ${name}`, () =>
      withSandbox(async (sandbox) => {
        await assertSameResult(sandbox, prefix);
        assert.ok(sandbox.stats().committed > 0);
      }));
  }

  test('a damaged cache', () =>
    withSandbox(async (sandbox) => {
      const damages = [
        (bytes) => bytes.subarray(0, bytes.length >> 1),
        (bytes) =>
          Buffer.from(bytes.toString('latin1').replaceAll('echo b > b;', 'echo x > b;'), 'latin1'),
        () => 'junk',
      ];
      await assertSameResult(sandbox, '');
      for (const damage of damages) {
        for (const entry of cacheEntries(sandbox)) {
          fs.writeFileSync(entry, damage(fs.readFileSync(entry)));
        }
        // A history that is whole knows that these commands are too quick to run ahead.
        if (damage === damages[1]) {
          fs.rmSync(join(sandbox.home, '.cache/hs/history.db'), { force: true });
        }
        await assertSameResult(sandbox, '');
        assert.ok(sandbox.stats().committed > 0, sandbox.log());
      }
    }));

  // These need a small file system, in a mount namespace of their own.
  const onSmallDisk = (folder, size) =>
    `unshare -m sh -c 'mount -t tmpfs -o size=${size} small ${folder}; "$@"' sh`;

  test('a full scratch disk', { skip: !isRoot }, () =>
    withSandbox(async (sandbox) => {
      const small = join(sandbox.scratch, 'small');
      fs.mkdirSync(small);
      const script = lines(
        'hold',
        "work -c 'head -c 60M /dev/zero > big || echo failed; wc -c < big'",
        'rm big',
      );
      sandbox.reset(script);
      const result = await sandbox.start(
        `HS_SCRATCH=${small} ${onSmallDisk(small, '40m')} ${sandbox.hs()} script.sh`,
      ).result;
      assert.deepEqual(result, { status: 0, stdout: '62914560\n', stderr: '' });
      assert.match(
        sandbox
          .stats()
          .commands.find(({ line }) => line === 2)
          .discardedBecause.join(),
        /disk/,
      );
    }),
  );

  test('a full disk under the script', { skip: !isRoot }, () =>
    withSandbox(async (sandbox) => {
      const results = [];
      for (const shell of ['bash', sandbox.hs()]) {
        sandbox.reset(
          lines('cd small', 'hold', 'work head -c 4M /dev/zero > big', 'echo $?; wc -c < big'),
          'mkdir small',
        );
        results.push(
          await sandbox.start(`${onSmallDisk('small', '1m')} ${shell} script.sh`).result,
        );
      }
      assert.deepEqual(results[1], results[0]);
      assert.match(results[0].stderr, /No space left/);
      assert.match(
        sandbox
          .stats()
          .commands.find(({ line }) => line === 3)
          .discardedBecause.join(),
        /room/,
      );
    }),
  );
});

// Apart from the others, which it would starve.
test('twenty runs at once', () =>
  withSandbox(async (sandbox) => {
    sandbox.reset(lines('mkdir "$1"; cd "$1"', 'hold echo a > a', 'work echo b > b', 'cat a b'));
    const runs = Array.from({ length: 20 }, (_, n) => {
      const [log, stats] = ['log', 'stats'].map((name) => join(sandbox.scratch, name + n));
      const run = sandbox.start(
        `${HS} -j 4 -d 3 --log-file ${log} --stats ${stats} script.sh ${n}`,
        { HS_TEST_LOG: log, HOLD_ROUNDS: '1000' },
      );
      return run.result.then((result) => ({
        result,
        committed: JSON.parse(fs.readFileSync(stats)).committed,
      }));
    });
    const outcomes = await Promise.all(runs);
    for (const { result } of outcomes) {
      assert.deepEqual(result, { status: 0, stdout: 'a\nb\n', stderr: '' });
    }
    assert.ok(outcomes.filter(({ committed }) => committed > 0).length >= 10);
    assert.deepEqual(await sandbox.leftovers(), []);
  }));

describe('other users', () => {
  const asStranger = (command) =>
    execFileSync(
      'setpriv',
      ['--reuid=4343', '--regid=4343', '--clear-groups', 'sh', '-c', `${command} 2>&1; true`],
      { encoding: 'utf8', cwd: '/' },
    );

  test('cannot enter the run folder', { skip: !isRoot }, () =>
    withSandbox(async (sandbox) => {
      fs.chmodSync(sandbox.scratch, 0o755);
      sandbox.reset(
        lines("hold -c 'echo ready; until [ -e go ]; do sleep 0.02; done'", 'work echo secret > f'),
      );
      const run = sandbox.start(`umask 0; ${sandbox.hs()} script.sh`);
      await until(() => run.output.stdout.includes('ready'));
      const folder = join(sandbox.scratch, sandbox.runFolders()[0]);
      assert.ok(fs.statSync(join(folder, 'socket')).isSocket());
      assert.match(asStranger(`ls ${folder}`), /Permission denied/);
      assert.match(asStranger(`ls ${folder}/socket`), /Permission denied/);
      fs.writeFileSync(join(sandbox.work, 'go'), '');
      assert.equal((await run.result).status, 0);
    }),
  );

  for (const [name, open] of Object.entries({
    'can write to': (folder) => fs.chmodSync(folder, 0o777),
    own: (folder) => fs.chownSync(folder, 4343, 4343),
  })) {
    test(`a cache that they ${name} is not used`, { skip: name === 'own' && !isRoot }, () =>
      withSandbox(async (sandbox) => {
        const folder = join(sandbox.home, '.cache/hs');
        fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
        open(folder);
        await assertSameResult(sandbox, '');
        assert.deepEqual(fs.readdirSync(folder), []);
        assert.ok(sandbox.stats().committed > 0);
      }),
    );
  }

  test("the log and the cache hold no variable's value", () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(
        lines(
          'hold touch "$TOKEN"',
          'copy=$(work echo "$TOKEN")',
          'work cat "$copy"',
          'work cat "$TOKEN"',
        ),
      );
      await sandbox.start(`${sandbox.hs()} script.sh`, { TOKEN: 'hunter2' }).result;
      assert.ok(sandbox.stats().committed > 0 && sandbox.stats().discarded > 0);
      assert.deepEqual(await sandbox.leftovers(), []);
      for (const file of [sandbox.logFile, ...cacheEntries(sandbox)]) {
        assert.doesNotMatch(fs.readFileSync(file, 'latin1'), /hunter2/, file);
      }
    }));
});
