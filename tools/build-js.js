// Bundles each program into one file, because Node starts faster with one file than with thirty.
const { buildSync } = require('esbuild');
const fs = require('node:fs');
const { dirname, join } = require('node:path');

const { dependencies, optionalDependencies } = require('../package.json');

const { outputFiles } = buildSync({
  absWorkingDir: join(__dirname, '..'),
  entryPoints: { preprocess: 'preprocessor/main.ts', facts: 'preprocessor/facts.ts', daemon: 'scheduler/main.ts', bench: 'report/bench/main.ts' },
  outdir: 'dist',
  bundle: true,
  external: Object.keys({ ...dependencies, ...optionalDependencies }),
  platform: 'node',
  target: 'node20',
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
  write: false,
});

for (const { path, contents } of outputFiles) {
  // Touching a bundle would make every cached skeleton stale.
  if (fs.existsSync(path) && fs.readFileSync(path).equals(contents)) continue;
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(`${path}.${process.pid}`, contents);
  fs.renameSync(`${path}.${process.pid}`, path);
}
