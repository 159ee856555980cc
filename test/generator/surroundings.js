// Starts run.js as another user or on another file system. Each function throws a Failure if that
// run fails.
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const { runNodeAsOrdinaryUser } = require('../../tools/ordinary-user');
const { ROOT, run } = require('../../tools/run');

const RUNNER = 'test/generator/run.js';
const ON_MOUNT = join(ROOT, 'test/support/bin/on-mount');

function runAsOrdinaryUser(args) {
  runNodeAsOrdinaryUser([RUNNER, ...args], {
    TMPDIR: tmpdir(),
    HS_TRACER: process.env.HS_TRACER ?? '',
  });
}

/** The scripts' folders are made under TMPDIR. */
function runOnBindfs(args) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'hs-bindfs-'));
  try {
    fs.chmodSync(folder, 0o755);
    fs.mkdirSync(join(folder, 'back'));
    fs.chmodSync(join(folder, 'back'), 0o1777);
    const command = [
      'env',
      `TMPDIR=${join(folder, 'mnt')}`,
      process.execPath,
      join(ROOT, RUNNER),
      ...args,
    ];
    // With a cache, two names of one file show different sizes for a while, under bash too.
    run(ON_MOUNT, ['bindfs -o attr_timeout=0', ...command], { cwd: folder });
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

module.exports = { runAsOrdinaryUser, runOnBindfs };
