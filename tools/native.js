// Compiles the C parts, which fit every supported bash.
const { existsSync } = require('node:fs');
const { availableParallelism } = require('node:os');
const { join } = require('node:path');

const { version } = require('../package.json');
const { fetchParserSources } = require('./parser-sources');
const { Failure, ROOT, run } = require('./run');
const { TO_BUILD, ensurePackages } = require('./system-packages');

const ARCHITECTURES = ['x64', 'arm64'];

/** Comes before any package is installed, since no package would help. */
function checkMachine() {
  if (process.platform !== 'linux' || !ARCHITECTURES.includes(process.arch)) {
    throw new Failure(
      `speculation needs Linux on x86-64 or arm64, and this is ${process.platform} on ${process.arch}`,
    );
  }
}

function make(...settings) {
  // In a new checkout, npm runs the install script before anything has filled dist/.
  fetchParserSources();
  run('make', [
    '--silent',
    `--jobs=${availableParallelism()}`,
    `NODE=${process.execPath}`,
    `VERSION=${version}`,
    ...settings,
  ]);
}

/** npm may build the C before or after the JavaScript. This needs both. */
function compileBundles() {
  const isBuilt = ['build', 'dist/start.js'].every((path) => existsSync(join(ROOT, path)));
  // Options from the environment would make code that the daemon's Node refuses.
  if (isBuilt) run(process.execPath, ['dist/start.js', 'compile'], { env: {} });
}

function buildNative() {
  checkMachine();
  ensurePackages(TO_BUILD);
  make();
  compileBundles();
}

module.exports = { buildNative, checkMachine, compileBundles, make };
