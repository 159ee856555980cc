// The steps that run test files in a built project.
const fs = require('node:fs');
const { basename, dirname, join, resolve } = require('node:path');

const { runNodeAsOrdinaryUser } = require('./ordinary-user');
const { ROOT, isRoot, run } = require('./run');

const NODE_TEST = ['--test', '--test-reporter=spec'];
const HARNESS = join(ROOT, 'test/support/sandbox.js');
/** These take long, and have little to do with who runs them. */
const NOT_REPEATED = [
  'bash-releases',
  'bench',
  'command-line',
  'early-clock',
  'explain',
  'feeding',
  'find',
  'history',
  'hosts',
  'install',
  'invocation',
  'late-snapshots',
  'limits',
  'parallel',
  'parallel-commands',
  'parallel-hosts',
  'preprocessor',
  'python-imports',
  'report',
  'report-page',
  'shell',
  'signals',
  'splitting',
  'splitting-fallbacks',
  'start',
  'state',
  'tools',
  'xargs',
].map((name) => `${name}.test.js`);

function usesHarness(path, seen = new Set()) {
  if (path === HARNESS) return true;
  if (seen.has(path) || !fs.existsSync(path)) return false;
  seen.add(path);
  const required = [
    ...fs.readFileSync(path, 'utf8').matchAll(/^(?:const |\} = ).*?require\('(\.[^']*)'\)/gm),
  ];
  return required.some(([, name]) => usesHarness(resolve(dirname(path), `${name}.js`), seen));
}

function allTestFiles() {
  const names = fs.readdirSync(join(ROOT, 'test')).filter((name) => name.endsWith('.test.js'));
  return names.map((name) => join('test', name));
}

/** `use` gets the variable that names the file in which test/support/retries.js lists retries. */
function countingRetries(use) {
  const folder = fs.mkdtempSync('/tmp/hs-retries-');
  const list = join(folder, 'list');
  fs.writeFileSync(list, '');
  // The tests may run as another user.
  fs.chmodSync(folder, 0o711);
  fs.chmodSync(list, 0o622);
  try {
    use({ HS_TEST_RETRIES: list });
  } finally {
    const total = fs.readFileSync(list, 'utf8').split('\n').length - 1;
    console.log(`retries of schedules: ${total}`);
    fs.rmSync(folder, { recursive: true });
  }
}

function runTests(files, variables = {}) {
  countingRetries((counter) => {
    const env = { ...process.env, ...variables, ...counter };
    run(process.execPath, [...NODE_TEST, ...files], { env });
  });
}

function runTestsAsOrdinaryUser(files, variables) {
  countingRetries((counter) => {
    runNodeAsOrdinaryUser([...NODE_TEST, ...files], { ...variables, ...counter });
  });
}

/** Root runs the files about sandboxes and commits a second time, as an ordinary user. */
function testSteps(files, name = 'tests', variables = {}) {
  const steps = { [name]: () => runTests(files, variables) };
  const isRepeated = (file) =>
    !NOT_REPEATED.includes(basename(file)) && usesHarness(join(ROOT, file));
  const repeated = files.filter(isRepeated);
  if (isRoot() && repeated.length > 0) {
    steps[`${name} as an ordinary user`] = () => runTestsAsOrdinaryUser(repeated, variables);
  }
  return steps;
}

module.exports = { allTestFiles, runTests, testSteps };
