// npm runs this in a checkout, before packing, and in its own clone of a git URL.
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const { repairGlobalGitInstall } = require('./global-git-install');
const { compileBundles } = require('./native');
const { ROOT, fetchModules, main, run } = require('./run');

main(() => {
  repairGlobalGitInstall();
  // A global install brings no development dependencies.
  if (!existsSync(join(ROOT, 'node_modules/esbuild'))) {
    fetchModules(ROOT, 'ci', '--include=dev', '--include=optional');
  }
  run(process.execPath, ['tools/build-js.js']);
  compileBundles();
});
