// Installs the working tree as a user would, outside the checkout.
const assert = require('node:assert/strict');
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { basename, join } = require('node:path');
const { after, before, describe, test } = require('node:test');
const { promisify } = require('node:util');

const { lines } = require('./support/cases');
const { withSandbox } = require('./support/sandbox');

const ROOT = join(__dirname, '..');
const NOT_IN_A_CLONE = ['.git', 'build', 'dist', 'node_modules'];
const ENOUGH_TO_INSTALL = [
  'node',
  'npm',
  'cc',
  'as',
  'ld',
  'make',
  'bash',
  'sh',
  'cmp',
  'mkdir',
  'mv',
];

describe('installing', { concurrency: 2 }, () => {
  let scratch, repository, tarball;

  function run(cwd, [program, ...args], more = {}) {
    // `npm test` describes this checkout in variables, which a user's npm would not see.
    const inherited = Object.entries(process.env).filter(
      ([name]) =>
        !/^(npm_(package|lifecycle)_|npm_config_(local_|global_)?prefix$|GIT_)/.test(name),
    );
    const env = {
      ...Object.fromEntries(inherited),
      npm_config_prefer_offline: 'true',
      npm_config_audit: 'false',
      ...more,
    };
    // Without optimisation, hs compiles several times as fast.
    return promisify(execFile)(program, args, {
      cwd,
      env: { CFLAGS: '-O0', ...env },
      maxBuffer: Infinity,
    });
  }

  function emptyProject(name) {
    const folder = join(scratch, name);
    fs.mkdirSync(folder);
    fs.writeFileSync(join(folder, 'package.json'), '{}');
    return folder;
  }

  /**
   * better-sqlite3 takes minutes to compile, and npm ignores --omit=optional while it prepares a
   * git clone.
   */
  function dropOptionalDependencies() {
    const path = join(repository, 'package.json');
    fs.writeFileSync(
      path,
      JSON.stringify({
        ...JSON.parse(fs.readFileSync(path, 'utf8')),
        optionalDependencies: undefined,
      }),
    );
    return run(repository, ['npm', 'install', '--package-lock-only', '--ignore-scripts']);
  }

  before(async () => {
    scratch = fs.mkdtempSync(join(tmpdir(), 'hs-install-test-'));
    repository = join(scratch, 'repository');
    for (const name of fs.readdirSync(ROOT)) {
      if (!NOT_IN_A_CLONE.includes(name)) {
        fs.cpSync(join(ROOT, name), join(repository, name), { recursive: true });
      }
    }
    await dropOptionalDependencies();
    await run(repository, ['git', 'init']);
    await run(repository, ['git', 'add', '.']);
    await run(repository, [
      'git',
      '-c',
      'user.name=Test',
      '-c',
      'user.email=test@example.invalid',
      '-c',
      'commit.gpgSign=false',
      'commit',
      '-m',
      'Test',
    ]);
    fs.symlinkSync(join(ROOT, 'node_modules'), join(repository, 'node_modules'));
    await run(repository, ['npm', 'pack', '--pack-destination', scratch]);
    fs.unlinkSync(join(repository, 'node_modules'));
    tarball = join(
      scratch,
      fs.readdirSync(scratch).find((name) => name.endsWith('.tgz')),
    );
  });

  after(() => fs.rmSync(scratch, { recursive: true, force: true }));

  function assertSpeculates(hs) {
    return withSandbox(async (sandbox) => {
      sandbox.reset(lines('hold echo a > a', 'work echo b > b', 'cat a b'));
      const { result } = sandbox.start(
        `'${hs}' -j 4 -d 3 --log-file ${sandbox.logFile} --stats ${sandbox.statsFile} script.sh`,
      );
      assert.deepEqual(await result, { status: 0, stdout: 'a\nb\n', stderr: '' });
      assert.ok(sandbox.stats().committed > 0, JSON.stringify(sandbox.stats()));
    });
  }

  function assertRunsPlainBash(hs) {
    return withSandbox(async (sandbox) => {
      sandbox.reset(lines('echo "$1"', 'exit 3'));
      assert.deepEqual(await sandbox.start(`'${hs}' -j 4 script.sh word`).result, {
        status: 3,
        stdout: 'word\n',
        stderr: '',
      });
      const doctor = await sandbox.start(`'${hs}' --doctor`).result;
      assert.equal(doctor.status, 1);
      assert.match(doctor.stdout, /npm rebuild/);
    });
  }

  test('from a git URL, globally', async () => {
    const prefix = join(scratch, 'global');
    await run(scratch, [
      'npm',
      'install',
      '--global',
      '--prefix',
      prefix,
      `git+file://${repository}`,
    ]);
    await assertSpeculates(join(prefix, 'bin/hs'));
  });

  test('npm ci in a new checkout', async () => {
    const checkout = join(scratch, 'checkout');
    await run(scratch, ['git', 'clone', repository, checkout]);
    await run(checkout, ['npm', 'ci']);
    await assertSpeculates(join(checkout, 'hs'));
  });

  test('from the tarball, into a project, with no tools but a C compiler, make and Node', async () => {
    const project = emptyProject('local');
    const bin = join(scratch, 'few-tools');
    fs.mkdirSync(bin);
    const { stdout } = await run(scratch, [
      'bash',
      '-c',
      'type -P "$@"',
      'bash',
      ...ENOUGH_TO_INSTALL,
    ]);
    for (const path of stdout.trim().split('\n')) fs.symlinkSync(path, join(bin, basename(path)));
    await run(project, ['npm', 'install', tarball], { PATH: bin });
    await assertSpeculates(join(project, 'node_modules/.bin/hs'));
  });

  test('without install scripts, hs is plain bash until npm rebuild', async () => {
    const prefix = join(scratch, 'skipped');
    await run(scratch, [
      'npm',
      'install',
      '--global',
      '--prefix',
      prefix,
      '--ignore-scripts',
      tarball,
    ]);
    await assertRunsPlainBash(join(prefix, 'bin/hs'));
    await run(join(prefix, 'lib/node_modules/hs-shell'), ['npm', 'rebuild']);
    await assertSpeculates(join(prefix, 'bin/hs'));
  });

  test('where nothing can be compiled, the install succeeds and says why, but the demo and the tests fail', async () => {
    const project = emptyProject('other processor');
    const disguise = join(scratch, 'other-processor.js');
    fs.writeFileSync(disguise, "Object.defineProperty(process, 'arch', { value: 'riscv64' });");
    const elsewhere = { NODE_OPTIONS: `--require ${disguise}` };
    await run(project, ['npm', 'install', '--ignore-scripts', tarball]);
    const { stderr } = await run(
      project,
      ['npm', 'rebuild', '--foreground-scripts', 'hs-shell'],
      elsewhere,
    );
    assert.match(stderr, /needs Linux on x86-64 or arm64.* riscv64\n.*plain bash/);
    await assertRunsPlainBash(join(project, 'node_modules/.bin/hs'));
    for (const command of [
      ['npm', 'run', 'demo'],
      ['npm', 'test', 'test/basics.test.js'],
    ]) {
      await assert.rejects(run(repository, command, elsewhere), {
        code: 1,
        stderr: /needs Linux on/,
      });
    }
  });

  test('a missing system package is named with its install command', async () => {
    const bin = join(scratch, 'bin');
    fs.mkdirSync(bin);
    fs.symlinkSync('/bin/bash', join(bin, 'bash'));
    const { stderr } = await run(repository, [process.execPath, 'tools/build-native.js'], {
      PATH: bin,
    });
    assert.match(stderr, /apt-get install gcc make\n/);
  });

  test(
    'root gets a missing system package installed',
    { skip: process.geteuid() !== 0 && 'needs root' },
    async () => {
      const bin = join(scratch, 'apt');
      fs.mkdirSync(bin);
      fs.symlinkSync('/bin/bash', join(bin, 'bash'));
      fs.writeFileSync(join(bin, 'apt-get'), lines('#!/bin/sh', 'echo "$*" >> "$0.calls"'), {
        mode: 0o755,
      });
      await run(repository, [process.execPath, 'tools/build-native.js'], { PATH: bin });
      assert.match(
        fs.readFileSync(join(bin, 'apt-get.calls'), 'utf8'),
        /^.* update\n.* install .*gcc make\n$/,
      );
    },
  );
});
