// Compiles the C parts, for this machine's bash and Node.
const { readFileSync } = require('node:fs');
const { availableParallelism } = require('node:os');
const { join } = require('node:path');

const { version } = require('../package.json');
const { fetchParserSources } = require('./parser-sources');
const { Failure, outputOf, run } = require('./run');
const { BASH_HEADERS, TO_BUILD, ensurePackages } = require('./system-packages');

const ARCHITECTURES = ['x64', 'arm64'];
const BASH_VERSION = '5.2';

/** Comes before any package is installed, since no package would help. */
function checkMachine() {
  if (process.platform !== 'linux' || !ARCHITECTURES.includes(process.arch)) {
    throw new Failure(`speculation needs Linux on x86-64 or arm64, and this is ${process.platform} on ${process.arch}`);
  }
  const found = outputOf('bash', ['-pc', 'echo "${BASH_VERSINFO[0]}.${BASH_VERSINFO[1]}"']).trim();
  if (found !== BASH_VERSION) throw new Failure(`speculation needs bash ${BASH_VERSION}, and the first bash on PATH is ${found}`);
}

function checkHeaders() {
  const found = /define DISTVERSION "(.*)"/.exec(readFileSync(join(BASH_HEADERS, 'version.h'), 'utf8'))?.[1];
  if (found !== BASH_VERSION) throw new Failure(`${BASH_HEADERS} is for bash ${found}. Set BASH_HEADERS to the headers of bash ${BASH_VERSION}`);
}

function make(...settings) {
  // In a new checkout, npm runs the install script before anything has filled dist/.
  fetchParserSources();
  run('make', ['--silent', `--jobs=${availableParallelism()}`, `NODE=${process.execPath}`, `VERSION=${version}`, ...settings]);
}

function buildNative() {
  checkMachine();
  ensurePackages(TO_BUILD);
  checkHeaders();
  make();
}

module.exports = { buildNative, checkMachine, make };
