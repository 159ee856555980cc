// Machines that cannot speculate: scripts still run, and --doctor says what to change.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { lines } = require('./support/cases');
const { writeBashWithout, writeImitation, writeLateUpgrade } = require('./support/other-bashes');
const { HS, withSandbox } = require('./support/sandbox');

// The first command is slow enough for hs to try to speculate.
const SCRIPT = lines(
  '/bin/sh -c "/bin/sleep 1; echo first > a"',
  '/bin/cat a > b',
  'echo "$0 $# $1 $-"',
  'echo complaint >&2',
  'exit 3',
);

const canNestNamespaces = spawnSync('unshare', ['--user', '--map-root-user', 'true']).status === 0;

function writeProgram(sandbox, name, ...text) {
  const path = join(sandbox.home, name);
  fs.writeFileSync(path, lines('#!/bin/sh', ...text), { mode: 0o755 });
  return path;
}

/** A machine whose first bash on PATH is what `write` makes. */
function withBash(write, reason) {
  return {
    arrange(sandbox) {
      write(join(sandbox.home, 'bash'));
      return `env PATH=${sandbox.home}:${sandbox.env.PATH} ${HS}`;
    },
    notice: reason,
    remedy: new RegExp(`^FAIL +bash: .*${reason.source}.*\\n.*bash 5\\.1, 5\\.2 or 5\\.3`, 'm'),
  };
}

const release = (version, status) =>
  `char *dist_version = "${version}", *release_status = "${status}";`;

/** `arrange` returns the command that starts hs on such a machine. */
const MACHINES = {
  'strace chosen, and not on PATH': {
    arrange(sandbox) {
      fs.symlinkSync('/bin/bash', join(sandbox.home, 'bash'));
      fs.symlinkSync(process.execPath, join(sandbox.home, 'node'));
      return `env PATH=${sandbox.home} HS_TRACER=strace ${HS}`;
    },
    notice: /strace is not installed/,
    remedy: /^FAIL +strace: not found\n.*apt-get install strace$/m,
  },
  'nothing built': {
    arrange(sandbox) {
      fs.copyFileSync(HS, join(sandbox.home, 'hs'));
      return join(sandbox.home, 'hs');
    },
    notice: /npm rebuild/,
    remedy: /npm rebuild/,
  },
  'a script named bash': {
    arrange(sandbox) {
      writeProgram(sandbox, 'bash', 'unset LD_PRELOAD', 'exec /bin/bash "$@"');
      return `env PATH=${sandbox.home}:${sandbox.env.PATH} ${HS}`;
    },
    notice: /bash is a script, not bash itself/,
    remedy: /^FAIL +bash: .*is a script.*\n.*bash 5\.1, 5\.2 or 5\.3/m,
  },
  'another program named bash': withBash((path) => writeImitation(path, ''), /is not GNU bash/),
  'a static bash': withBash(
    (path) => writeImitation(path, '', '-static'),
    /cannot load the runtime/,
  ),
  'a later bash': withBash(
    (path) => writeImitation(path, release('6.0', 'release'), '-rdynamic'),
    /is bash 6\.0/,
  ),
  'a bash before its release': withBash(
    (path) => writeImitation(path, release('5.3', 'beta'), '-rdynamic'),
    /5\.3-beta/,
  ),
  'a bash without a part': withBash(
    (path) => writeBashWithout(path, 'get_directory_stack'),
    /without get_directory_stack/,
  ),
  'namespaces refused': {
    skip: !canNestNamespaces && 'needs a user namespace',
    arrange(sandbox) {
      // These limits belong to the new user namespace, and end with it.
      const refuse = writeProgram(
        sandbox,
        'refuse',
        'for kind in user mnt; do echo 0 > /proc/sys/user/max_${kind}_namespaces || exit 99; done',
        'exec "$@"',
      );
      return `unshare --user --map-root-user ${refuse} ${HS}`;
    },
    notice: /no sandbox can be made/,
    remedy: /^FAIL +sandbox: .*\n.*namespaces/m,
  },
};

/** Returns what a command writes to a terminal. */
async function onTerminal(sandbox, command) {
  const { status, stdout } = await sandbox.start(
    `script --quiet --return --command '${command}' /dev/null`,
  ).result;
  return { status, shown: stdout.split('\r\n').slice(0, -1) };
}

function describeMachine([name, { arrange, notice, remedy, skip }]) {
  describe(name, { concurrency: true, skip }, () => {
    test('the script runs as under bash, with no notice', () =>
      withSandbox(async (sandbox) => {
        const rest = '-u -o pipefail script.sh "two words" -j';
        sandbox.reset(SCRIPT);
        const expected = await sandbox.observe(`bash ${rest}`);
        sandbox.reset(SCRIPT);
        assert.deepEqual(
          await sandbox.observe(
            `${arrange(sandbox)} -j 4 --window=8 --speculate-immediately ${rest}`,
          ),
          expected,
        );
        assert.deepEqual(await sandbox.leftovers(), []);
      }));

    test('a terminal gets a notice of one line', () =>
      withSandbox(async (sandbox) => {
        sandbox.reset(SCRIPT);
        const { status, shown } = await onTerminal(
          sandbox,
          `${arrange(sandbox)} -j 4 script.sh > out`,
        );
        assert.match(shown[0], /^hs: running plain bash/);
        assert.match(shown[0], notice);
        assert.deepEqual({ status, rest: shown.slice(1) }, { status: 3, rest: ['complaint'] });
      }));

    test('--doctor fails and names the remedy', () =>
      withSandbox(async (sandbox) => {
        sandbox.reset('');
        const { status, stdout } = await sandbox.start(`${arrange(sandbox)} --doctor`).result;
        assert.match(stdout, remedy);
        assert.equal(status, 1);
      }));
  });
}

describe('a machine that cannot speculate', { concurrency: 3 }, () => {
  Object.entries(MACHINES).forEach(describeMachine);
});

describe('a bash that is replaced', { concurrency: 2 }, () => {
  const script = lines('hold', 'work echo second');

  /** Runs the script with a copy of bash, and returns what runs it again. */
  async function runOnCopy(sandbox) {
    fs.copyFileSync('/bin/bash', join(sandbox.home, 'bash'));
    const run = async (settings = '') => {
      sandbox.reset(script);
      // Past the stub, which would itself be run by the copy.
      const launcher = sandbox
        .hs('-j 4 --explain')
        .replace(HS, join(fs.realpathSync(HS), '../build/hs'));
      const command = `PATH=${sandbox.home}:$PATH ${settings} ${launcher} script.sh`;
      return { ...(await sandbox.start(command).result), committed: sandbox.stats().committed };
    };
    assert.equal((await run()).committed, 1);
    return run;
  }

  test('between two runs is checked anew', () =>
    withSandbox(async (sandbox) => {
      const run = await runOnCopy(sandbox);
      fs.rmSync(join(sandbox.home, 'bash'));
      writeBashWithout(join(sandbox.home, 'bash'), 'get_directory_stack');
      const { stdout, stderr, committed } = await run();
      assert.match(
        stderr,
        /^hs: plain bash runs this script because .* without get_directory_stack/,
      );
      assert.deepEqual({ stdout, committed }, { stdout: 'second\n', committed: 0 });
    }));

  test('after its check runs without the runtime', () =>
    withSandbox(async (sandbox) => {
      const run = await runOnCopy(sandbox);
      writeBashWithout(join(sandbox.home, 'bash.new'), 'get_directory_stack');
      assert.deepEqual(await run(`LD_PRELOAD=${writeLateUpgrade(sandbox.home)}`), {
        status: 0,
        stdout: 'second\n',
        stderr: 'hs: plain bash runs this script because bash was replaced while hs was starting\n',
        committed: 0,
      });
    }));
});

describe('this machine', () => {
  test('a terminal gets no notice', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(SCRIPT);
      assert.deepEqual(await onTerminal(sandbox, `${HS} -j 4 script.sh > out`), {
        status: 3,
        shown: ['complaint'],
      });
    }));

  test('--doctor passes', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset('');
      const { status, stdout } = await sandbox.start(`${HS} --doctor`).result;
      assert.match(stdout, /^This machine can speculate\.$/m);
      assert.doesNotMatch(stdout, /FAIL/);
      assert.equal(status, 0);
    }));
});
