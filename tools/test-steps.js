// The steps that run test files in a built project.
const fs = require('node:fs');
const { basename, dirname, join, resolve } = require('node:path');

const { runNodeAsOrdinaryUser } = require('./ordinary-user');
const { MOST_REPEATED_CHARACTERS, ROOT, isRoot, run } = require('./run');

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

const reporterOptions = (name, destination) => [
  `--test-reporter=${name}`,
  `--test-reporter-destination=${destination}`,
];

/** The reporter `dot` ends with the failed tests and their errors. */
function failuresIn(report) {
  const text = fs.readFileSync(report, 'utf8');
  const start = text.indexOf('Failed tests:');
  return start < 0 ? '' : `\n${text.slice(start, start + MOST_REPEATED_CHARACTERS)}`;
}

/** `runNode` gets Node's arguments, and the variable through which retries are counted. */
function runTestsWith(runNode, files) {
  const folder = fs.mkdtempSync('/tmp/hs-tests-');
  const [retries, report] = ['retries', 'report'].map((name) => join(folder, name));
  // The tests may run as another user.
  fs.chmodSync(folder, 0o711);
  for (const file of [retries, report]) {
    fs.writeFileSync(file, '');
    fs.chmodSync(file, 0o622);
  }
  const reporters = [...reporterOptions('spec', 'stdout'), ...reporterOptions('dot', report)];
  try {
    runNode(['--test', ...reporters, ...files], { HS_TEST_RETRIES: retries });
  } catch (error) {
    error.message += failuresIn(report);
    throw error;
  } finally {
    const total = fs.readFileSync(retries, 'utf8').split('\n').length - 1;
    console.log(`retries of schedules: ${total}`);
    fs.rmSync(folder, { recursive: true });
  }
}

function runTests(files, variables = {}) {
  const env = { ...process.env, ...variables };
  runTestsWith((args, more) => run(process.execPath, args, { env: { ...env, ...more } }), files);
}

function runTestsAsOrdinaryUser(files, variables) {
  runTestsWith((args, more) => runNodeAsOrdinaryUser(args, { ...variables, ...more }), files);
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
