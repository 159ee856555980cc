// Bundles each program into one file, because Node starts faster with one file than with thirty.
const { buildSync } = require('esbuild');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { dirname, join } = require('node:path');

const { dependencies, optionalDependencies } = require('../package.json');
const { fetchParserSources } = require('./parser-sources');

const ROOT = join(__dirname, '..');
const PROGRAMS = {
  start: 'daemon/start.ts',
  preprocess: 'preprocessor/main.ts',
  facts: 'preprocessor/for-daemon.ts',
  daemon: 'daemon/main.ts',
  outpost: 'remote/outpost/main.ts',
  formats: 'report/formats.ts',
  report: 'report/main.ts',
  cache: 'report/cache-main.ts',
  doctor: 'doctor/main.ts',
  parallel: 'jobs/parallel/main.ts',
  annotations: 'splitting/main.ts',
  bench: 'report/bench/main.ts',
};

/** Its UMD form loads its parts in a way that a bundler cannot follow. */
const ESM_ENTRIES = { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' };

function licenceIn(folder) {
  const name = fs.readdirSync(join(ROOT, folder)).find((file) => /^LICENSE(\.md)?$/.test(file));
  if (name === undefined) throw new Error(`${folder} has no licence file`);
  return fs.readFileSync(join(ROOT, folder, name), 'utf8');
}

/** The licences of the packages that are copied into a bundle. */
function licencesOf(inputs) {
  const packages = new Set(
    Object.keys(inputs).flatMap((path) => /^node_modules\/[^/]+/.exec(path)?.[0] ?? []),
  );
  const texts = [...packages].map((folder) => `${folder.split('/')[1]}\n${licenceIn(folder)}`);
  return texts.length > 0 ? `/*\n${texts.join('\n').replaceAll('*/', '* /')}*/\n` : '';
}

/** Touching a bundle would make every cached skeleton stale. */
function writeIfChanged(path, content) {
  if (fs.existsSync(path) && fs.readFileSync(path).equals(content)) return;
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(`${path}.${process.pid}`, content);
  fs.renameSync(`${path}.${process.pid}`, path);
}

function build(name, entry, options) {
  const common = {
    absWorkingDir: ROOT,
    entryPoints: [entry],
    outfile: `dist/${name}.js`,
    bundle: true,
    alias: ESM_ENTRIES,
    preserveSymlinks: true,
    logLevel: 'warning',
    write: false,
    metafile: true,
  };
  const { outputFiles, metafile } = buildSync({ ...common, ...options });
  const [{ path, text }] = outputFiles;
  writeIfChanged(path, Buffer.from(text + licencesOf(metafile.inputs)));
}

fetchParserSources();
const external = Object.keys({ ...dependencies, ...optionalDependencies });
for (const [name, entry] of Object.entries(PROGRAMS)) {
  build(name, entry, {
    platform: 'node',
    target: 'node20',
    external,
    supported: { 'dynamic-import': false },
  });
}
build('page', 'report/page/main.ts', { platform: 'browser', target: 'es2022', minify: true });
// Compiled now, so that --width needs no Node to start.
writeIfChanged(
  join(ROOT, 'dist/annotations.table'),
  execFileSync(process.execPath, ['dist/annotations.js', '', 'annotations'], {
    cwd: ROOT,
    input: '',
  }),
);
