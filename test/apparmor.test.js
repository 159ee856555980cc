// The AppArmor profile, as --doctor's command would install it. No test loads it into a kernel.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { dirname, join } = require('node:path');
const { after, before, describe, test } = require('node:test');

const PROJECT = join(__dirname, '..');
/** Where Debian's apparmor package is installed or unpacked. */
const PACKAGE = process.env.HS_TEST_APPARMOR ?? '/';
const PARSER = ['usr/sbin', 'sbin']
  .map((bin) => join(PACKAGE, bin, 'apparmor_parser'))
  .find(fs.existsSync);
const POLICY = join(PACKAGE, 'etc/apparmor.d');
const AWKWARD_NAME = `it's a "b" $HOME *?[x]{y,z}@{w}^\\ #é`;
const USER = 61234;

// Ubuntu's setting, faked in a mount namespace. The closed ns_last_pid stands in for AppArmor's
// refusal.
const UNDER_RESTRICTION = `
  mount -t tmpfs -o mode=755 fake /proc/sys/kernel
  echo "$0" > /proc/sys/kernel/apparmor_restrict_unprivileged_userns
  touch /proc/sys/kernel/ns_last_pid
  chmod 644 /proc/sys/kernel/*
  exec setpriv --reuid=${USER} --regid=${USER} --clear-groups "$1" --doctor`;

function obstacle() {
  if (process.geteuid() !== 0) return 'needs root';
  const isInContainer = fs.readFileSync('/proc/self/mountinfo', 'latin1').includes(' /etc/hosts ');
  if (isInContainer) return 'in a container, the remedy is another';
  return spawnSync('unshare', ['--mount', 'true']).status !== 0 && 'needs a mount namespace';
}

function parserObstacle() {
  if (!PARSER) return 'apparmor_parser is not installed; test:systems has one';
  const [, version] = /version (\d+)/.exec(
    spawnSync(PARSER, ['--version'], { encoding: 'utf8' }).stdout,
  );
  return (
    Number(version) < 4 &&
    `apparmor_parser ${version} does not know userns; test:systems has a newer one`
  );
}

describe('where AppArmor restricts user namespaces', { skip: obstacle() }, () => {
  let folder, installed;

  before(() => {
    folder = fs.mkdtempSync('/tmp/hs-test-');
    installed = join(folder, AWKWARD_NAME);
    for (const file of [
      'hs',
      'build/hs',
      'build/hs-sandbox',
      'dist/doctor.js',
      'share/apparmor/hs',
    ]) {
      fs.mkdirSync(dirname(join(installed, file)), { recursive: true });
      fs.copyFileSync(join(PROJECT, file), join(installed, file));
    }
    spawnSync('chmod', ['-R', 'a+rX', folder]);
  });
  after(() => fs.rmSync(folder, { recursive: true }));

  function doctor(setting) {
    const args = ['--mount', 'sh', '-ec', UNDER_RESTRICTION, setting, join(installed, 'hs')];
    return spawnSync('unshare', args, {
      encoding: 'utf8',
      cwd: folder,
      env: { PATH: '/usr/bin:/bin' },
    }).stdout;
  }

  /** Runs the doctor's command with a sudo that only records what it is asked to do. */
  function install() {
    const command = /^ +(printf .*)$/m.exec(doctor('1'))[1];
    const sudo = 'sudo() { echo "$*" >&2; if [ "$1" = tee ]; then cat; fi; }';
    const { stdout, stderr } = spawnSync('sh', ['-c', `${sudo}\n${command}`], { encoding: 'utf8' });
    return { profile: stdout, asked: stderr };
  }

  function parse(profile, ...options) {
    const surroundings = [
      '--config-file=/dev/null',
      `--base=${POLICY}`,
      `--kernel-features=${POLICY}/abi/4.0`,
    ];
    const args = ['--skip-kernel-load', '--skip-cache', ...surroundings, ...options];
    const { status, stdout, stderr } = spawnSync(PARSER, args, {
      input: profile,
      encoding: 'latin1',
    });
    assert.equal(status, 0, stderr);
    return stdout + stderr;
  }

  test('--doctor offers the profile, and says that it is untested', () => {
    assert.match(
      doctor('1'),
      /^FAIL +sandbox: .*\n +AppArmor restricts.*\n +printf .*\n +The profile is untested/m,
    );
    assert.doesNotMatch(doctor('1'), /sysctl/);
  });

  test('with the restriction off, it does not', () => {
    assert.match(doctor('0'), /^FAIL +sandbox: /m);
    assert.doesNotMatch(doctor('0'), /AppArmor restricts/);
  });

  test('its command writes one file and loads it', () => {
    const { profile, asked } = install();
    assert.match(asked, /^tee (\/etc\/apparmor\.d\/hs-\w+)\napparmor_parser --replace \1\n$/);
    assert.ok(profile.endsWith(fs.readFileSync(join(PROJECT, 'share/apparmor/hs'), 'utf8')));
  });

  test(
    'the profile compiles, and attaches to this launcher alone',
    { skip: parserObstacle() },
    () => {
      const { profile, asked } = install();
      const summary = parse(profile, '--debug');
      assert.match(summary, new RegExp(`^Name:\\s+${/hs-\w+/.exec(asked)}$`, 'm'));
      assert.match(summary, /^userns,$/m);
      assert.match(summary, /Mode: unconfined$/m);
      // The first automaton is the attachment's. That of a pattern would have other steps than the
      // path's bytes.
      const automaton = parse(profile, '--dump=dfa-states');
      const steps = [...automaton.matchAll(/0x(\w+) -> \{\d+\}( \()?/g)];
      const path = steps
        .slice(0, steps.findIndex(([, , accepts]) => accepts) + 1)
        .map(([, byte]) => parseInt(byte, 16));
      assert.equal(Buffer.from(path).toString(), join(installed, 'build/hs'));
    },
  );
});
