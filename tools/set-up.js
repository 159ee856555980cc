// Takes a checkout in any state to a built hs, or fails.
const { spawnSync } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const { packages } = require('../package-lock.json');
const { buildNative, checkMachine } = require('./native');
const { Failure, ROOT, main, run } = require('./run');
const { TO_BUILD, ensurePackages } = require('./system-packages');

function modulesMatchLockFile() {
  return Object.entries(packages).every(([folder, { version, optional }]) => {
    const manifest = join(ROOT, folder, 'package.json');
    return existsSync(manifest)
      ? JSON.parse(readFileSync(manifest, 'utf8')).version === version
      : optional;
  });
}

/**
 * `moreModules` are optional ones that an earlier install may have left out, for want of
 * `morePackages`.
 */
function setUp(morePackages = {}, moreModules = []) {
  checkMachine();
  ensurePackages({ ...TO_BUILD, ...morePackages });
  const hasMoreModules = moreModules.every((name) => existsSync(join(ROOT, 'node_modules', name)));
  if (!modulesMatchLockFile() || !hasMoreModules) {
    console.error(
      'hs: running npm ci, which takes a few minutes if better-sqlite3 must be compiled',
    );
    run('npm', ['ci', '--include=dev']);
  }
  run(process.execPath, ['tools/build-js.js']);
  buildNative();
}

/** Plain bash gives the right results too, so without this check a demo would show nothing. */
function requireSpeculation() {
  const { status, stdout } = spawnSync(join(ROOT, 'hs'), ['--doctor'], { encoding: 'utf8' });
  if (status !== 0) throw new Failure(`--doctor found a fault:\n${stdout}`);
}

if (require.main === module) main(setUp);

module.exports = { requireSpeculation, setUp };
