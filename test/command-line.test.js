const assert = require('node:assert/strict');
const fs = require('node:fs');
const { dirname, join } = require('node:path');
const { describe, test } = require('node:test');

const { version } = require('../package.json');
const { describeCases, lines } = require('./support/cases');
const { HS, withSandbox } = require('./support/sandbox');

const LEAVES_A_MARK = lines('work touch mark', 'work echo ran');
const RUNS_AHEAD = lines('hold echo a > a', 'work echo b > b', 'cat a b');
const SLOW = lines('work sleep 1', 'work echo done');
const LOG_LINES = /^(hs \d+\.\d+ .*\n)+$/;

/** A test in a folder with this script. `run` takes a command line. */
function testWith(name, script, check) {
  test(name, () =>
    withSandbox((sandbox) => {
      sandbox.reset(script);
      return check((command, env) => sandbox.start(command, env).result, sandbox);
    }),
  );
}

const read = (sandbox, path) => fs.readFileSync(join(sandbox.work, path), 'latin1');
const quietSuccess = (stdout) => ({ status: 0, stdout, stderr: '' });

describe('options that run nothing', { concurrency: 4 }, () => {
  testWith('--help names every option', LEAVES_A_MARK, async (run, sandbox) => {
    const { status, stdout, stderr } = await run(`${HS} --help script.sh`);
    assert.deepEqual(
      { status, stderr, files: fs.readdirSync(sandbox.work) },
      { status: 0, stderr: '', files: ['script.sh'] },
    );
    assert.match(stdout, /^Usage: hs /);
    const options =
      'jobs window debug-level log-file sandbox-killing speculate-immediately env-check-all-nodes-on-wait overlap-sleep limit stats explain emit doctor version';
    for (const option of options.split(' ')) assert.match(stdout, new RegExp(`--${option}\\b`));
  });

  testWith("--version is the package's", '', async (run) => {
    assert.deepEqual(await run(`${HS} --version`), quietSuccess(`hs ${version}\n`));
  });

  const script = lines(
    '# comment',
    'work touch mark',
    '',
    'for i in 1 2; do',
    '  work cat <<END',
    '$i',
    'END',
    'done',
    'work echo \\',
    '  ran',
  );
  testWith(
    '--emit writes a skeleton with the same lines, and the partial order',
    script,
    async (run, sandbox) => {
      assert.deepEqual(await run(`${HS} --emit new/folder script.sh`), quietSuccess(''));
      assert.deepEqual(fs.readdirSync(sandbox.work, { recursive: true }).sort(), [
        'new',
        'new/folder',
        'new/folder/partial-order.json',
        'new/folder/skeleton.sh',
        'script.sh',
      ]);
      const skeleton = read(sandbox, 'new/folder/skeleton.sh');
      assert.notEqual(skeleton, script);
      assert.equal(skeleton.split('\n').length, script.split('\n').length);
      const nodeLines = JSON.parse(read(sandbox, 'new/folder/partial-order.json')).nodes.map(
        ({ line }) => line,
      );
      for (const line of [2, 5, 9]) {
        assert.ok(nodeLines.includes(line), `no node on line ${line}: ${nodeLines}`);
      }
    },
  );
});

describe('a bad option gets one line and status 2', { concurrency: 4 }, () => {
  const complaints = {
    '--no-such-option script.sh': /unknown option --no-such-option/,
    '-Z script.sh': /unknown option -Z/,
    '--explain=yes script.sh': /--explain=yes/,
    '-j 0 script.sh': /--jobs .*'0'/,
    '-j script.sh': /--jobs .*'script.sh'/,
    '--jobs=2x script.sh': /--jobs .*'2x'/,
    '--jobs 99999999999999999999 script.sh': /--jobs/,
    '--window -1 script.sh': /--window .*'-1'/,
    '--window': /--window needs a value/,
    '-d loud script.sh': /--debug-level .*'loud'/,
    '--limit patience=3 script.sh': /--limit .*'patience=3'/,
    '--stats= script.sh': /--stats needs a value/,
    '--stats missing/file script.sh': /--stats: cannot write missing\/file/,
    '--stats script.sh script.sh': /is the script itself/,
    '--stats script.sh': /script.sh looks like a script/,
    '--log-file script.sh argument': /script.sh looks like a script/,
    '--ssh 0/host script.sh': /--ssh .*'0\/host'/,
    '--ssh a, script.sh': /--ssh takes hosts/,
    "--ssh 'alpha beta' script.sh": /alpha is not a program; put commas/,
    '--ssh -oBad script.sh': /--ssh .*'-oBad'/,
    '--near host script.sh': /--near takes DIR=HOST/,
    '--near missing=host script.sh': /--near: missing: No such/,
    '--ssh a --stage script.sh script.sh': /--stage: script.sh is not a folder/,
    '--remote-jobs 2 script.sh': /need --slurm, --ssh or --near/,
    '--log-file . script.sh': /--log-file: cannot write/,
    '--emit out missing.sh': /--emit: .*cannot be read/,
    '--emit script.sh/out script.sh': /--emit: .*script.sh\/out/,
  };
  for (const [words, complaint] of Object.entries(complaints)) {
    testWith(words, LEAVES_A_MARK, async (run, sandbox) => {
      const { status, stdout, stderr } = await run(`${HS} ${words}`);
      assert.match(stderr, /^hs: .*\n$/);
      assert.match(stderr, complaint);
      assert.deepEqual(
        { status, stdout, files: fs.readdirSync(sandbox.work) },
        { status: 2, stdout: '', files: ['script.sh'] },
      );
      assert.equal(read(sandbox, 'script.sh'), LEAVES_A_MARK);
    });
  }
});

describe('reports', { concurrency: 4 }, () => {
  testWith(
    '--stats has totals, and an entry for each command',
    RUNS_AHEAD,
    async (run, sandbox) => {
      assert.deepEqual(await run(`${sandbox.hs('-j 4')} script.sh`), quietSuccess('a\nb\n'));
      const { committed, discarded, native, commands } = sandbox.stats();
      assert.ok(
        committed >= 1 && native >= 1 && Number.isInteger(discarded),
        JSON.stringify(sandbox.stats()),
      );
      assert.equal(committed + native, 3);
      const second = commands.find(({ line }) => line === 2);
      assert.match(second.text, /^work echo b/);
      assert.deepEqual(
        [second.committed, second.native, second.nativeBecause, typeof second.seconds],
        [1, 0, [], 'number'],
      );
    },
  );

  testWith(
    '--stats replaces the file, even if nothing is slow',
    lines('cd /'),
    async (run, sandbox) => {
      assert.deepEqual(
        await run(`seq 1000 > stats; ${HS} --stats stats script.sh`),
        quietSuccess(''),
      );
      const { committed, discarded, native } = JSON.parse(read(sandbox, 'stats'));
      assert.deepEqual([committed, discarded, typeof native], [0, 0, 'number']);
    },
  );

  const dependent = lines("hold -c 'echo new > f'", 'work sleep 0.3', "work -c 'cat f; sleep 0.3'");
  testWith(
    '--explain says what ran ahead, and names the file and line that held a command back',
    dependent,
    async (run, sandbox) => {
      const { status, stdout, stderr } = await run(
        `echo old > f; ${sandbox.hs('-j 4 --explain')} script.sh`,
      );
      assert.deepEqual({ status, stdout }, { status: 0, stdout: 'new\n' });
      assert.match(stderr, /^hs: line 2: work sleep 0\.3 .*ran ahead$/m);
      assert.match(stderr, /^hs: line 3: .*\/f, from line 1/m);
    },
  );

  testWith('--explain tells sleepers about --overlap-sleep', '', async (run) => {
    const { status, stdout, stderr } = await run(`${HS} -j 4 --explain -c 'sleep 1; sleep 1'`);
    assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
    assert.match(stderr, /--overlap-sleep/);
  });

  for (const option of ['--log_file log', '--log-file log', '--log-file=log']) {
    testWith(`${option} takes the log off stderr`, RUNS_AHEAD, async (run, sandbox) => {
      const command = `${HS} -j 4 -d 3 ${option.replace(/log$/, sandbox.logFile)} script.sh`;
      assert.deepEqual(await run(command), quietSuccess('a\nb\n'));
      assert.match(sandbox.log(), LOG_LINES);
    });
  }

  testWith('-d logs to stderr, and more at each level', SLOW, async (run) => {
    const kinds = [/ line \d+: /, / > \w/, / < \w/];
    for (const level of [0, 1, 2, 3]) {
      const { stdout, stderr } = await run(
        `${HS} -j 4 --speculate-immediately -d ${level} script.sh`,
      );
      assert.equal(stdout, 'done\n');
      assert.match(stderr, level === 0 ? /^$/ : LOG_LINES);
      assert.deepEqual(
        kinds.map((kind) => kind.test(stderr)),
        kinds.map((_, index) => index < level),
        stderr,
      );
    }
  });

  testWith(
    'without options hs prints nothing of its own',
    lines('work sleep 1', 'work -c "echo out; echo err >&2"', 'work false'),
    async (run) => {
      assert.deepEqual(await run(`${HS} script.sh`), {
        status: 1,
        stdout: 'out\n',
        stderr: 'err\n',
      });
    },
  );
});

describe('ways to start', { concurrency: 4 }, () => {
  testWith(
    '#!/usr/bin/env hs',
    lines('#!/usr/bin/env hs', 'echo "$0 $# $1"', 'exit 4'),
    async (run, sandbox) => {
      const result = await run('chmod +x script.sh; ./script.sh --help two', {
        PATH: `${dirname(HS)}:${sandbox.env.PATH}`,
      });
      assert.deepEqual(result, { status: 4, stdout: './script.sh 2 --help\n', stderr: '' });
    },
  );

  const probe =
    'case $- in *i*) echo "interactive $(readlink /proc/$$/exe), runtime $(grep -c runtime.so /proc/$$/maps)";; esac; exit 5';
  const starts = {
    'at a terminal': `script --quiet --return --command ${HS} /dev/null < script.sh`,
    'with -i': `${HS} -i script.sh`,
  };
  for (const [name, command] of Object.entries(starts)) {
    testWith(`${name}, hs becomes an interactive bash`, lines(probe), async (run) => {
      const { status, stdout } = await run(command);
      assert.match(stdout, /interactive \/\S*\/bash, runtime 0/);
      assert.equal(status, 5);
    });
  }
});

describeCases('how much runs ahead', {
  '--window 0 speculates nothing': {
    script: SLOW,
    options: '--speculate-immediately --window 0',
    plain: true,
  },
  '-j 1 speculates nothing': { script: SLOW, options: '--speculate-immediately -j 1', plain: true },
  'sleep stays in order': {
    script: lines('hold', 'sleep 0.3', 'echo done'),
    inOrder: { 2: /--overlap-sleep/ },
  },
  '--overlap-sleep makes it work': {
    script: lines('hold', 'sleep 0.3', 'echo done'),
    options: '--overlap-sleep',
    ahead: [2],
  },
});
