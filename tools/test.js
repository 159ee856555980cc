// npm test: set-up, the static checks, all tests, and short forms on other Nodes and systems.
// `npm test -- FILE...` does the set-up and runs only those tests.
const { relative, resolve } = require('node:path');

const { LINT_STEPS, TO_LINT } = require('./lint');
const { checkMachine } = require('./native');
const { otherNodeSteps } = require('./other-nodes');
const { ROOT, main, reportFailures, runSteps, trySteps } = require('./run');
const { requireSpeculation, setUp } = require('./set-up');
const { trySideBySide } = require('./side-by-side');
const { TO_BUILD_SQLITE, TO_TEST, ensurePackages } = require('./system-packages');
const { awaitPreparedRoots } = require('./system-root');
const { allTestFiles, testSteps } = require('./test-steps');
const { oldestAndNewestSteps, prepareOldestAndNewest } = require('./test-systems');

async function runAllSteps() {
  reportFailures([
    ...(await trySideBySide(LINT_STEPS)),
    // The tests need the cores to themselves.
    ...trySteps({
      'roots of other systems': awaitPreparedRoots,
      ...testSteps(allTestFiles()),
      ...otherNodeSteps(),
    }),
    ...(await trySideBySide(oldestAndNewestSteps())),
  ]);
}

main(() => {
  const chosen = process.argv.slice(2).map((file) => relative(ROOT, resolve(file)));
  const packages = { ...TO_TEST, ...TO_BUILD_SQLITE, ...(chosen.length === 0 && TO_LINT) };
  const setUpAll = () => {
    checkMachine();
    ensurePackages(packages);
    if (chosen.length === 0) prepareOldestAndNewest();
    setUp(packages, ['better-sqlite3']);
  };
  runSteps({ 'set-up': setUpAll });
  requireSpeculation();
  return chosen.length > 0 ? runSteps(testSteps(chosen)) : runAllSteps();
});
