// What runs in a copy of the project, on another system or another Node. Its dist/ is built
// already.
const { resolve } = require('node:path');

const { buildNative } = require('./native');
const { main, run, runSteps } = require('./run');
const { TO_TEST, ensurePackages } = require('./system-packages');
const { allTestFiles, runTests, testSteps } = require('./test-steps');

const pathsOf = (...names) => names.map((name) => `test/${name}.test.js`);
const COMMIT_TESTS = pathsOf('basics');

/**
 * Unpacked, not installed: the package's scripts would load its profiles into this machine's
 * kernel.
 */
function unpackAppArmor() {
  const unpack = 'apt-get -qq download apparmor && dpkg-deb --extract apparmor_*.deb apparmor';
  run('sh', ['-c', `apt-get -qq update; cd build && ${unpack}`]);
  return { HS_TEST_APPARMOR: resolve('build/apparmor') };
}

const FORMS = {
  build() {
    buildNative();
    run('./hs', ['--doctor']);
  },
  node() {
    runTests([...COMMIT_TESTS, ...pathsOf('history', 'transport')]);
  },
  short() {
    runSteps({
      ...testSteps(COMMIT_TESTS, 'commits with the built-in tracer', { HS_TRACER: 'built-in' }),
      ...testSteps(COMMIT_TESTS, 'commits with strace', { HS_TRACER: 'strace' }),
      "bash's headers": () => runTests(pathsOf('bash-headers')),
      'the AppArmor profile': () => runTests(pathsOf('apparmor'), unpackAppArmor()),
    });
  },
  whole() {
    ensurePackages(TO_TEST);
    runSteps(testSteps(allTestFiles(), 'tests', { HS_TEST_COPY: '1', ...unpackAppArmor() }));
  },
};

main(FORMS[process.argv[2]]);
