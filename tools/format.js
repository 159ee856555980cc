// Formats TypeScript, JavaScript and C. The lint steps check the same files.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');

const { ROOT, main, run } = require('./run');

const NOT_WRITTEN_BY_HAND = [
  '.git',
  'build',
  'dist',
  'hs-bench-results',
  'node_modules',
  'protocol/generated',
];

function cFilesIn(folder) {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (NOT_WRITTEN_BY_HAND.includes(path)) return [];
    if (entry.isDirectory()) return cFilesIn(path);
    return /\.[ch]$/.test(path) ? [path] : [];
  });
}

function runPrettier(...options) {
  run('node_modules/.bin/prettier', ['--log-level=warn', ...options, '**/*.{js,ts}']);
}

function runClangFormat(...options) {
  run('node_modules/.bin/clang-format', [...options, ...cFilesIn('.')]);
}

if (require.main === module) {
  main(() => {
    runPrettier('--write');
    runClangFormat('-i');
  });
}

module.exports = { runClangFormat, runPrettier };
