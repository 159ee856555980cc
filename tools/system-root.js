// Makes, keeps and enters the root folder of a Debian release.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const { dirname, join, resolve } = require('node:path');

const { Failure, ROOT, main, outputOf, run } = require('./run');
const { ensurePackages } = require('./system-packages');

const ROOTS = resolve(process.env.HS_TEST_ROOTS || '/var/cache/hs-test-roots');
const LOCK = join(ROOTS, 'lock');
const TO_MAKE_ROOTS = { mmdebstrap: 'mmdebstrap' };
/** No C++ compiler and no Python, since an install must do without them. Node needs libstdc++6. */
const PACKAGES = [
  'apparmor',
  'bash-builtins',
  'gcc',
  'libc6-dev',
  'libstdc++6',
  'make',
  'procps',
  'strace',
];
const CERTIFICATES = '/etc/node-extra-certificates.pem';
const APT_SETTINGS = /^Acquire::(Check-Valid-Until|Check-Date|https?::Proxy) /i;

function debianSources() {
  const args = ['indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian'];
  return outputOf('apt-get', args).split('\n').filter(Boolean);
}

/**
 * Where this machine gets Debian's packages, if it does. Apt knows that only once it has fetched
 * lists.
 */
function debianSource() {
  if (debianSources().length === 0) run('sh', ['-c', 'apt-get -qq update || :']);
  return debianSources()[0];
}

function mountPoints() {
  const unescape = (path) =>
    path.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
  const mounts = fs.readFileSync('/proc/self/mountinfo', 'utf8').trimEnd().split('\n');
  return mounts.map((line) => unescape(line.split(' ')[4]));
}

/**
 * These tools mount only in namespaces of their own, but a person may have bound /dev or a home
 * there.
 */
function removeUnlessMounted(folder) {
  if (!fs.existsSync(folder)) return;
  const real = fs.realpathSync(folder);
  const mounted = mountPoints().find((path) => `${path}/`.startsWith(`${real}/`));
  if (mounted) throw new Failure(`will not remove ${folder} while ${mounted} is mounted`);
  run('rm', ['-rf', '--one-file-system', '--', folder]);
}

function bootstrap(release, root) {
  ensurePackages(TO_MAKE_ROOTS);
  const settings = outputOf('apt-config', ['dump'])
    .split('\n')
    .filter((line) => APT_SETTINGS.test(line));
  const options = [
    '--variant=minbase',
    `--include=${PACKAGES}`,
    ...settings.map((line) => `--aptopt=${line}`),
  ];
  fs.mkdirSync(root, { recursive: true });
  run('unshare', ['--mount', 'mmdebstrap', ...options, release, root, debianSource()]);
}

/**
 * A root is kept until the list of packages changes. One without the stamp was cut off half made.
 */
function rootOf(release) {
  const root = join(ROOTS, release);
  const stamp = join(root, 'etc/hs-test-packages');
  const isCurrent = fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === PACKAGES.join('\n');
  if (!isCurrent) {
    removeUnlessMounted(root);
    bootstrap(release, root);
    fs.writeFileSync(stamp, PACKAGES.join('\n'));
  }
  return root;
}

/**
 * Makes roots in the background. Making one keeps a single core busy for minutes, as the set-up
 * does.
 */
function prepareRoots(releases) {
  fs.mkdirSync(ROOTS, { recursive: true });
  spawn('flock', [LOCK, process.execPath, __filename, ...releases], { stdio: 'ignore' }).unref();
}

/** A root that could not be prepared is made again when it is needed, and the error shows then. */
function awaitPreparedRoots() {
  if (fs.existsSync(LOCK)) run('flock', [LOCK, 'true']);
}

/** Gives a root this machine's Node and npm, and what they need to reach the registry. */
function lendNode(root) {
  const npm = fs.realpathSync(outputOf('sh', ['-c', 'command -v npm']).trim());
  const npmCopy = join(root, 'usr/lib/node_modules/npm');
  fs.mkdirSync(npmCopy, { recursive: true });
  run('cp', ['-RLuT', dirname(dirname(npm)), npmCopy]);
  run('ln', ['-sf', '../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/bin/npm')]);
  const files = {
    '/usr/bin/node': process.execPath,
    '/etc/hosts': '/etc/hosts',
    '/etc/resolv.conf': '/etc/resolv.conf',
    [CERTIFICATES]: process.env.NODE_EXTRA_CA_CERTS ?? '',
  };
  for (const [to, from] of Object.entries(files)) {
    if (!fs.existsSync(from)) continue;
    // Another run may be using this root.
    const copy = join(root, `${to}.${process.pid}`);
    fs.copyFileSync(from, copy);
    fs.renameSync(copy, join(root, to));
  }
}

/** `folder` and `hidden` are paths in the root. The command finds the folder `hidden` empty. */
function runInRoot(root, folder, command, hidden = '') {
  const env = {
    PATH: '/usr/sbin:/usr/bin:/sbin:/bin',
    HOME: '/root',
    LANG: 'C.UTF-8',
    npm_config_registry: outputOf('npm', ['config', 'get', 'registry']).trim(),
    ...(fs.existsSync(join(root, CERTIFICATES)) && { NODE_EXTRA_CA_CERTS: CERTIFICATES }),
  };
  run('unshare', ['--mount', join(ROOT, 'tools/enter-root.sh'), root, folder, hidden, ...command], {
    env,
  });
}

if (require.main === module) main(() => process.argv.slice(2).forEach(rootOf));

module.exports = {
  TO_MAKE_ROOTS,
  awaitPreparedRoots,
  debianSource,
  lendNode,
  prepareRoots,
  removeUnlessMounted,
  rootOf,
  runInRoot,
};
