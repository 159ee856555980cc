// npm test: set-up, the static checks and all tests. `npm test -- FILE...` does the set-up and runs only those tests.
const fs = require('node:fs');
const { basename, dirname, join, relative, resolve } = require('node:path');

const { LINT_STEPS } = require('./lint');
const { runNodeAsOrdinaryUser } = require('./ordinary-user');
const { ROOT, isRoot, main, run, runSteps } = require('./run');
const { requireSpeculation, setUp } = require('./set-up');
const { TO_BUILD_SQLITE, TO_TEST } = require('./system-packages');

const NODE_TEST = ['--test', '--test-reporter=spec'];
const HARNESS = join(ROOT, 'test/support/sandbox.js');
/** These take long, and have little to do with who runs them. */
const NOT_REPEATED = ['install', 'bench', 'parallel', 'preprocessor', 'python-imports', 'report', 'report-page', 'splitting'].map((name) => `${name}.test.js`);

function usesHarness(path, seen = new Set()) {
  if (path === HARNESS) return true;
  if (seen.has(path) || !fs.existsSync(path)) return false;
  seen.add(path);
  const required = [...fs.readFileSync(path, 'utf8').matchAll(/^const .*require\('(\.[^']*)'\)/gm)];
  return required.some(([, name]) => usesHarness(resolve(dirname(path), `${name}.js`), seen));
}

function testSteps(files) {
  const steps = { tests: () => run(process.execPath, [...NODE_TEST, ...files]) };
  const repeated = files.filter((file) => !NOT_REPEATED.includes(basename(file)) && usesHarness(join(ROOT, file)));
  if (isRoot() && repeated.length > 0) steps['tests as an ordinary user'] = () => runNodeAsOrdinaryUser([...NODE_TEST, ...repeated]);
  return steps;
}

main(() => {
  const chosen = process.argv.slice(2).map((file) => relative(ROOT, resolve(file)));
  const all = fs.readdirSync(join(ROOT, 'test')).filter((name) => name.endsWith('.test.js')).map((name) => join('test', name));
  runSteps({ 'set-up': () => setUp({ ...TO_TEST, ...TO_BUILD_SQLITE }) });
  requireSpeculation();
  runSteps(chosen.length > 0 ? testSteps(chosen) : { ...LINT_STEPS, ...testSteps(all) });
});
