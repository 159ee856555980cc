// Runs a short form of the tests on each supported Node but the one that runs this.
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');

const { copyProject, fetchModules, main, run, runSteps } = require('./run');
const { setUp } = require('./set-up');

const MAJORS = ['20', '22', '24'];

function testOnNode(major) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'hs-node-'));
  const name = `node-linux-${process.arch}`;
  try {
    fetchModules(
      folder,
      'install',
      '--no-save',
      '--no-audit',
      '--prefer-offline',
      `${name}@${major}`,
    );
    const bin = join(folder, 'node_modules', name, 'bin');
    const project = join(folder, 'project');
    copyProject(project);
    const options = {
      cwd: project,
      env: { ...process.env, PATH: bin + delimiter + process.env.PATH },
    };
    for (const form of ['build', 'node']) {
      run(join(bin, 'node'), ['tools/test-copy.js', form], options);
    }
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

function otherNodeSteps() {
  const others = MAJORS.filter((major) => major !== process.versions.node.split('.')[0]);
  return Object.fromEntries(others.map((major) => [`Node ${major}`, () => testOnNode(major)]));
}

if (require.main === module) {
  main(() => {
    setUp();
    runSteps(otherNodeSteps());
  });
}

module.exports = { otherNodeSteps };
