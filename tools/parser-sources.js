// Puts the C sources of tree-sitter and its bash grammar into dist/, for the Makefile to compile.
// As dependencies, these packages would run install scripts that need a C++ compiler and Python.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const { Failure, ROOT, run, runNpm } = require('./run');

const SOURCES = [
  {
    name: 'tree-sitter',
    version: '0.25.1',
    sha512:
      'mrcEdkYtHfrK1A6fs3O6FxkBo0Qig5XUXqHhxUOQu0bmPo00QF4XaSx4edpazdHwxnSCjlGKGgIqWdaN4dvTLA==',
    paths: ['LICENSE', 'vendor/tree-sitter/lib'],
  },
  {
    name: 'tree-sitter-bash',
    version: '0.25.1',
    sha512:
      '7hMytuYIMoXOq24yRulgIxthE9YmggZIOHCyPTTuJcu6EU54tYD+4G39cUb28kxC6jMf/AbPfWGLQtgPTdh3xw==',
    paths: ['LICENSE', 'src/parser.c', 'src/scanner.c', 'src/tree_sitter'],
  },
  {
    name: 'node-api-headers',
    version: '1.9.0',
    sha512:
      '2oNILP4jXwRB4ywnYKjVk1YyJ96n2D4EOVJO6S3oYZ5PtbJrw3Yt9TpAuX3nBLMuzn74rnfGQrv13pS9vC+YiA==',
    paths: ['LICENSE', 'include'],
  },
];

function unpack({ name, version, sha512, paths }, folder) {
  const stage = fs.mkdtempSync(join(tmpdir(), 'hs-source-'));
  try {
    const options = ['--prefer-offline', '--loglevel=error', `--pack-destination=${stage}`];
    runNpm(stage, ['pack', `${name}@${version}`, ...options], 'ignore');
    const tarball = join(stage, `${name}-${version}.tgz`);
    const found = createHash('sha512').update(fs.readFileSync(tarball)).digest('base64');
    if (found !== sha512) {
      throw new Failure(`${name}@${version} has the digest ${found}, not ${sha512}`);
    }
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(folder, { recursive: true });
    // The files get the present time, so that make notices a new version.
    const members = paths.map((path) => `package/${path}`);
    run('tar', [
      '-xzmf',
      tarball,
      '--no-same-owner',
      '--strip-components=1',
      '-C',
      folder,
      ...members,
    ]);
  } finally {
    fs.rmSync(stage, { recursive: true, force: true });
  }
}

function fetchParserSources() {
  for (const source of SOURCES) {
    const folder = join(ROOT, 'dist/sources', source.name);
    const stamp = join(folder, 'source.json');
    const description = JSON.stringify(source);
    if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === description) continue;
    unpack(source, folder);
    fs.writeFileSync(stamp, description);
  }
}

module.exports = { fetchParserSources };
