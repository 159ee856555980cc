// Builds and starts observer.c, and reads what it saw. A state maps each name to the facets of its
// file.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');

let program;

function observerProgram() {
  if (program) return program;
  const folder = fs.mkdtempSync('/var/tmp/hs-observer-');
  process.on('exit', () => fs.rmSync(folder, { recursive: true }));
  program = join(folder, 'observer');
  execFileSync('cc', [
    '-O1',
    '-Wall',
    '-Wextra',
    '-Werror',
    '-o',
    program,
    join(__dirname, 'observer.c'),
  ]);
  return program;
}

function parseEntry(line) {
  const [name, content, mode, owner, time, attributes] = line.split('\t');
  return [name, { content, mode, owner, time, attributes: attributes.split(' ').sort().join(' ') }];
}

function parseStates(text) {
  const states = text.split('\n\n').slice(0, -1);
  return states.map((state) => Object.fromEntries(state.split('\n').map(parseEntry)));
}

const logOf = (sandbox) => join(sandbox.scratch, 'states');

/** The files of a sandbox as they are now. */
function look(sandbox) {
  return parseStates(
    execFileSync(observerProgram(), ['look'], { cwd: sandbox.work, encoding: 'latin1' }),
  )[0];
}

/** What to put before a shell to observe it. `whom` is `all` or `shell`. */
const observing = (sandbox, whom, killAt = 0) =>
  `${observerProgram()} ${whom} ${logOf(sandbox)} ${killAt}`;

const observedStates = (sandbox) => parseStates(fs.readFileSync(logOf(sandbox), 'latin1'));

module.exports = { look, observedStates, observing };
