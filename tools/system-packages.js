// The Debian packages that hs needs. Each is recognised by a program or a file, so other systems
// can qualify too.
const { existsSync } = require('node:fs');
const { delimiter, isAbsolute, join } = require('node:path');

const { Failure, isRoot, run } = require('./run');

const BASH_HEADERS = process.env.BASH_HEADERS ?? '/usr/include/bash';

const TO_BUILD = {
  gcc: 'cc',
  'libc6-dev': '/usr/include/stdio.h',
  make: 'make',
};

// npm compiles the optional better-sqlite3 where it can download no binary. Only the tests insist
// on it.
const TO_BUILD_SQLITE = { 'g++': 'g++', python3: 'python3' };

const TO_TEST = {
  acl: 'setfacl',
  attr: 'getfattr',
  'bash-builtins': join(BASH_HEADERS, 'builtins.h'),
  bindfs: 'bindfs',
  bsdextrautils: 'rev',
  bsdutils: 'script',
  'btrfs-progs': 'btrfs',
  bzip2: 'bzip2',
  chromium: 'chromium',
  'default-jre-headless': 'java',
  ffmpeg: 'ffmpeg',
  git: 'git',
  'groff-base': 'groff',
  'inotify-tools': 'inotifywait',
  iproute2: 'ip',
  'libcap2-bin': '/sbin/setcap',
  munge: '/usr/sbin/munged',
  'ninja-build': 'ninja',
  'openssh-server': '/usr/sbin/sshd',
  'openssh-sftp-server': '/usr/lib/openssh/sftp-server',
  parallel: 'parallel',
  procps: 'ps',
  // The tests' PATH has only the system's folders.
  python3: '/usr/bin/python3',
  rsync: 'rsync',
  'slurm-client': 'srun',
  slurmctld: '/usr/sbin/slurmctld',
  slurmd: '/usr/sbin/slurmd',
  sqlite3: 'sqlite3',
  sshfs: 'sshfs',
  strace: 'strace',
  'util-linux': 'setpriv',
  'xz-utils': 'xz',
};

function isPresent(programOrFile) {
  if (isAbsolute(programOrFile)) return existsSync(programOrFile);
  return (process.env.PATH ?? '')
    .split(delimiter)
    .some((folder) => existsSync(join(folder, programOrFile)));
}

const missingOf = (packages) => Object.keys(packages).filter((name) => !isPresent(packages[name]));

function installWithApt(names) {
  console.error(`hs: installing ${names.join(' ')}`);
  const options = {
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
    stdio: ['ignore', 2, 2],
  };
  for (const args of [['update'], ['install', '--yes', '--no-install-recommends', ...names]]) {
    try {
      run('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=120', ...args], options);
    } catch (error) {
      // One unreachable source fails the update, and yet the install may work.
      console.error(`hs: ${error.message}`);
    }
  }
}

/** Installs what is missing when root, and otherwise fails with the command that would. */
function ensurePackages(packages) {
  if (missingOf(packages).length > 0 && isRoot() && isPresent('apt-get')) {
    installWithApt(missingOf(packages));
  }
  const missing = missingOf(packages).join(' ');
  if (missing) {
    throw new Failure(
      `system packages are missing. On Debian: ${isRoot() ? '' : 'sudo '}apt-get install ${missing}`,
    );
  }
}

module.exports = {
  BASH_HEADERS,
  TO_BUILD,
  TO_BUILD_SQLITE,
  TO_TEST,
  ensurePackages,
  isPresent,
  missingOf,
};
