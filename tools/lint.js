// The static checks.
const fs = require('node:fs');
const { join } = require('node:path');

const { make } = require('./native');
const { ROOT, main, run, runSteps } = require('./run');
const { setUp } = require('./set-up');
const { TO_TEST } = require('./system-packages');

const SHELL_FOLDERS = ['.ci', 'bench', 'examples', 'share', 'test/support/bin'];
const SHELL_SHEBANG = /^#!.*\b(sh|bash|hs)\b/;

function shellFiles() {
  const paths = SHELL_FOLDERS.flatMap((folder) => fs.readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name)));
  const isShell = (path) => fs.statSync(path).isFile() && (/\.(ba)?sh$/.test(path) || SHELL_SHEBANG.test(fs.readFileSync(path, 'latin1')));
  return ['hs', ...paths.filter((path) => isShell(join(ROOT, path)))];
}

const LINT_STEPS = {
  ESLint: () => run('node_modules/.bin/eslint', ['--max-warnings=0', '.']),
  shellcheck: () => run('shellcheck', shellFiles()),
  // An install must survive a newer compiler's warnings, so only this separate build has -Werror.
  'C warnings': () => make('OUT=build/strict', 'CFLAGS=-O2 -Werror'),
  types: () => run('node_modules/.bin/tsc', []),
};

if (require.main === module) {
  main(() => {
    setUp({ shellcheck: TO_TEST.shellcheck });
    runSteps(LINT_STEPS);
  });
}

module.exports = { LINT_STEPS };
