// Runs the static checks, or the short forms on other systems, with one step on each core.
// `node tools/side-by-side.js NAME` is the process of one step.
const { execFile } = require('node:child_process');
const { availableParallelism } = require('node:os');

const { LINT_STEPS } = require('./lint');
const { MOST_REPEATED_CHARACTERS, main, runSteps } = require('./run');
const { oldestAndNewestSteps } = require('./test-systems');

/** Prints the step's output in one piece. Resolves to its failure, if there is one. */
function tryInOwnProcess(name) {
  const command = ['-c', 'exec "$@" 2>&1 < /dev/null', 'sh', process.execPath, __filename, name];
  return new Promise((resolve) => {
    execFile('sh', command, { maxBuffer: Infinity }, (error, output) => {
      const failure = error && { name, message: output.slice(-MOST_REPEATED_CHARACTERS) };
      process.stdout.write(output, () => resolve(failure));
    });
  });
}

/** Like `trySteps`. */
async function trySideBySide(steps) {
  const waiting = Object.keys(steps);
  const failures = [];
  const workThrough = async () => {
    while (waiting.length > 0) failures.push(await tryInOwnProcess(waiting.shift()));
  };
  await Promise.all(Array.from({ length: availableParallelism() }, workThrough));
  return failures.filter(Boolean);
}

if (require.main === module) {
  const name = process.argv[2];
  main(() => runSteps({ [name]: LINT_STEPS[name] ?? oldestAndNewestSteps()[name] }));
}

module.exports = { trySideBySide };
