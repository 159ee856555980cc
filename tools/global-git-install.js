// In `npm install --global GIT_URL`, the npm that prepares the clone inherits --global. It replaces
// the package's folder, dependencies and all, with a link to the clone, which is deleted before the
// install ends.
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const { name } = require('../package.json');
const { ROOT, fetchModules } = require('./run');

/**
 * Puts back a real folder with the dependencies. The outer npm then unpacks hs there and runs all
 * install scripts.
 */
function repairGlobalGitInstall() {
  const { _PACOTE_NO_PREPARE_: isPreparingClone, npm_config_global_prefix: prefix } = process.env;
  if (!isPreparingClone || !prefix) return;
  const destination = join(prefix, 'lib/node_modules', name);
  const isLink = fs.lstatSync(destination, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || !fs.existsSync(destination) || fs.realpathSync(destination) !== ROOT) return;

  const stage = fs.mkdtempSync(join(tmpdir(), 'hs-install-'));
  try {
    // Without the lock file, this picks the versions that the outer npm picked.
    fs.copyFileSync(join(ROOT, 'package.json'), join(stage, 'package.json'));
    fetchModules(stage, 'install', '--omit=dev');
    fs.unlinkSync(destination);
    fs.cpSync(join(stage, 'node_modules'), join(destination, 'node_modules'), {
      recursive: true,
      verbatimSymlinks: true,
    });
  } finally {
    fs.rmSync(stage, { recursive: true, force: true });
  }
}

module.exports = { repairGlobalGitInstall };
