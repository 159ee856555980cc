// The static checks.
const fs = require('node:fs');
const { join } = require('node:path');

const { include: SOURCE_FOLDERS } = require('../tsconfig.json');
const { runClangFormat, runPrettier } = require('./format');
const { make } = require('./native');
const { ROOT, main, run, runSteps } = require('./run');
const { setUp } = require('./set-up');

const SHELL_FOLDERS = ['.ci', 'bench', 'examples', 'share', 'test/support/bin', 'tools'];
const SHELL_SHEBANG = /^#!.*\b(sh|bash|hs)\b/;

const ARM64_COMPILER = 'aarch64-linux-gnu-gcc';
const CROSS_COMPILER = {
  'gcc-aarch64-linux-gnu': ARM64_COMPILER,
  'libc6-dev-arm64-cross': '/usr/aarch64-linux-gnu/include/stdio.h',
};
const TO_LINT = { shellcheck: 'shellcheck', ...(process.arch !== 'arm64' && CROSS_COMPILER) };

function shellFiles() {
  const paths = SHELL_FOLDERS.flatMap((folder) =>
    fs.readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  const isShell = (path) =>
    fs.statSync(path).isFile() &&
    (/\.(ba)?sh$/.test(path) || SHELL_SHEBANG.test(fs.readFileSync(path, 'latin1')));
  return ['hs', 'hs-parallel', ...paths.filter((path) => isShell(join(ROOT, path)))];
}

const LINT_STEPS = {
  prettier: () => runPrettier('--check'),
  'clang-format': () => runClangFormat('--dry-run', '-Werror'),
  'generated files': () => run(process.execPath, ['tools/generate.js', '--check']),
  imports: () => run('node_modules/.bin/depcruise', SOURCE_FOLDERS),
  ESLint: () => run('node_modules/.bin/eslint', ['--max-warnings=0', '.']),
  shellcheck: () => run('shellcheck', shellFiles()),
  // An install must survive a newer compiler's warnings, so only these separate builds have
  // -Werror.
  'C warnings': () => make('OUT=build/strict', 'CFLAGS=-O2 -Werror'),
  'C for arm64': () => make('OUT=build/arm64', 'CFLAGS=-O2 -Werror', `CC=${ARM64_COMPILER}`),
  types: () => run('node_modules/.bin/tsc', []),
};

if (require.main === module) {
  main(() => {
    setUp(TO_LINT);
    runSteps(LINT_STEPS);
  });
}

module.exports = { LINT_STEPS, TO_LINT };
