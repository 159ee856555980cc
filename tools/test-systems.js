// npm run test:systems: builds and tests hs in other releases of Debian. See docs/systems.md.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { join, relative } = require('node:path');

const { Failure, copyProject, isRoot, main, runSteps } = require('./run');
const { setUp } = require('./set-up');
const { ensurePackages, isPresent } = require('./system-packages');
const {
  TO_MAKE_ROOTS,
  debianSource,
  lendNode,
  prepareRoots,
  removeUnlessMounted,
  rootOf,
  runInRoot,
} = require('./system-root');

/** Oldest first. */
const RELEASES = ['bullseye', 'bookworm', 'trixie', 'forky'];
const OLDEST_AND_NEWEST = [RELEASES[0], RELEASES.at(-1)];
const USAGE = `usage: npm run test:systems -- [--short] [${RELEASES.join('] [')}]`;

function obstacle() {
  if (!isRoot()) return 'making and entering the root of another release needs root';
  if (!isPresent('apt-get') || !debianSource()) {
    return "this machine's apt has no source of Debian's packages";
  }
  if (spawnSync('unshare', ['--mount', 'true']).status !== 0) {
    return 'this machine refuses mount namespaces';
  }
  return undefined;
}

function testRelease(release, form) {
  const root = rootOf(release);
  lendNode(root);
  const project = fs.mkdtempSync(join(root, 'opt/hs-'));
  try {
    copyProject(project, ['build']);
    const folder = `/${relative(root, project)}`;
    runInRoot(root, folder, ['node', 'tools/test-copy.js', 'build'], '/usr/include/bash');
    runInRoot(root, folder, ['node', 'tools/test-copy.js', form]);
  } finally {
    removeUnlessMounted(project);
  }
}

function stepsFor(releases, form) {
  return Object.fromEntries(
    releases.map((name) => [`${name}, ${form} form`, () => testRelease(name, form)]),
  );
}

/** For npm test, which must also pass where this cannot run. */
function oldestAndNewestSteps() {
  const skip = obstacle();
  return skip
    ? { [OLDEST_AND_NEWEST.join(' and ')]: { skip } }
    : stepsFor(OLDEST_AND_NEWEST, 'short');
}

function prepareOldestAndNewest() {
  if (obstacle()) return;
  ensurePackages(TO_MAKE_ROOTS);
  prepareRoots(OLDEST_AND_NEWEST);
}

function testSystems(args) {
  const chosen = args.filter((arg) => arg !== '--short');
  if (!chosen.every((name) => RELEASES.includes(name))) throw new Failure(USAGE);
  const reason = obstacle();
  if (reason) throw new Failure(`cannot test other systems: ${reason}`);
  setUp();
  runSteps(
    stepsFor(chosen.length > 0 ? chosen : RELEASES, args.includes('--short') ? 'short' : 'whole'),
  );
}

if (require.main === module) main(() => testSystems(process.argv.slice(2)));

module.exports = { oldestAndNewestSteps, prepareOldestAndNewest };
