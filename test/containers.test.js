// A container like Docker's, with the flags of docs/containers.md and with each of them left out.
const assert = require('node:assert/strict');
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { after, before, describe, test } = require('node:test');

const { checkCase, lines } = require('./support/cases');
const { HS, withSandbox } = require('./support/sandbox');

const OVERLAY_MAGIC = 0x794c7630;
const NO_NEW_PRIVILEGES = '--security-opt no-new-privileges';
const UNMASKED = '--security-opt systempaths=unconfined';
const FOR_ROOT = ['--init', '--volume /var/tmp', '--cap-add SYS_ADMIN'];
const FOR_USER = [...FOR_ROOT, NO_NEW_PRIVILEGES, UNMASKED];
const AS_USER = '--user 61234';

function obstacle() {
  if (process.geteuid() !== 0) return 'needs root';
  if (fs.statfsSync('/').type === OVERLAY_MAGIC) return "this machine's root is an overlay already";
  return (
    spawnSync('unshare', ['--mount', '--net', '--pid', '--fork', 'true']).status !== 0 &&
    'needs namespaces'
  );
}

const refuseCalls = join(tmpdir(), `hs-refuse-calls-${process.pid}`);
const without = (flags, dropped) => flags.filter((flag) => flag !== dropped);

function container(flags) {
  const words = flags.map((flag) => flag.replace(' ', '='));
  return `REFUSE_CALLS=${refuseCalls} container ${words.join(' ')} --`;
}

// The container's files end with it, so the script shows them.
const FILES_SCRIPT = lines(
  'hold',
  "work -c 'mkdir made; tr a-z A-Z < old > made/new; echo more >> kept; rm gone'",
  "slow -c 'cat made/new /dev/null; head -c 3 /dev/zero | wc -c; [ $PPID = $0 ] && echo same parent' $$",
  "stat -c '%n %a %u:%g %h' . * made/*; cat kept",
);
const FILES_SETUP = 'echo text | tee old kept gone';

describe('in a container', { skip: obstacle(), concurrency: 4 }, () => {
  before(() => execFileSync('cc', ['-o', refuseCalls, join(__dirname, 'support/refuse-calls.c')]));
  after(() => fs.rmSync(refuseCalls, { force: true }));

  for (const [who, flags] of [
    ['root', FOR_ROOT],
    ['an ordinary user', [AS_USER, ...FOR_USER]],
  ]) {
    test(`${who} commits with the documented flags`, ({ name }) =>
      checkCase(name, {
        script: FILES_SCRIPT,
        setup: FILES_SETUP,
        run: `${container(flags)} $SH script.sh`,
        prints: /^TEXT\n3\nsame parent\n/,
        ahead: [2, 3],
      }));
  }

  test('without kcmp, descriptors share an offset only if they do under bash', ({ name }) =>
    checkCase(name, {
      script: lines(
        'hold',
        "work -c 'read a <&3; read b <&4; read c <&5; echo $a $b $c; echo complaint >&2'",
        ':',
      ),
      setup: 'seq 3 > numbers',
      run: `${container(FOR_ROOT)} sh -c '$SH script.sh 3< numbers 4<&3 5< numbers > out 2>&1; cat out'`,
      prints: /^1 2 1\ncomplaint\n$/,
      ahead: [2],
    }));

  test('a file that the container has put into /proc is read in order', ({ name }) =>
    checkCase(name, {
      script: lines('hold', 'work cat /proc/version', ':'),
      run: `${container([...FOR_ROOT, '--replace /proc/version'])} $SH script.sh`,
      prints: /^replaced\n$/,
      inOrder: { 2: /replaced here/ },
    }));

  const flagsLine = (flags) => new RegExp(`^ +docker run ${flags.join(' ')}$`, 'm');
  const REFUSALS = {
    "Docker's defaults": [[], /sandbox: unshare namespaces/, flagsLine(FOR_ROOT)],
    "Docker's defaults for a user": [
      [AS_USER],
      /sandbox: unshare user namespace/,
      flagsLine(FOR_USER),
    ],
    'a masked /proc': [
      [AS_USER, ...without(FOR_USER, UNMASKED)],
      /sandbox: mount \/proc/,
      flagsLine(FOR_USER),
    ],
    'no volume': [
      without(FOR_ROOT, '--volume /var/tmp'),
      /\/var\/tmp is on an overlay/,
      /--volume \/var\/tmp/,
    ],
    'no init': [without(FOR_ROOT, '--init'), /hs is process 1/, /--init/],
    'no SYS_CHROOT': [
      [...FOR_ROOT, '--cap-drop SYS_CHROOT'],
      /sandbox: rejoin/,
      /Do not drop SYS_CHROOT/,
    ],
    'no pidfd_open': [
      [...FOR_ROOT, '--refuse pidfd_open'],
      /sandbox: call pidfd_open/,
      flagsLine(FOR_ROOT),
    ],
    'no ptrace': [[...FOR_ROOT, '--refuse ptrace'], /FAIL +tracer/, /forbids ptrace/],
    'a user with a capability': [
      [AS_USER, ...FOR_USER, '--ambient DAC_OVERRIDE'],
      /holds capabilities/,
      /--cap-add/,
    ],
  };

  for (const [name, [flags, cause, remedy]] of Object.entries(REFUSALS)) {
    test(`${name}: nothing runs ahead, and --doctor says why`, async () => {
      const run = `${container(flags)} $SH script.sh`;
      await checkCase(name, {
        script: FILES_SCRIPT,
        setup: FILES_SETUP,
        run,
        prints: /^TEXT/,
        plain: true,
      });
      await withSandbox(async (sandbox) => {
        sandbox.reset('');
        const { status, stdout } = await sandbox.start(`${container(flags)} ${HS} --doctor`).result;
        assert.match(stdout, cause);
        assert.match(stdout, remedy);
        assert.equal(status, 1);
      });
    });
  }
});

test('the docs give the flags that are tested here', () => {
  const page = fs
    .readFileSync(join(__dirname, '../docs/containers.md'), 'utf8')
    .replace(/ \\\n +/g, ' ');
  for (const flags of [FOR_ROOT, FOR_USER]) {
    assert.ok(page.includes(`docker run ${flags.join(' ')} `), flags.join(' '));
  }
});
