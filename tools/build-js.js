// Bundles each program into one file, because Node starts faster with one file than with thirty.
const { buildSync } = require('esbuild');
const { join } = require('node:path');

buildSync({
  absWorkingDir: join(__dirname, '..'),
  entryPoints: { preprocess: 'preprocessor/main.ts', facts: 'preprocessor/facts.ts', daemon: 'scheduler/main.ts' },
  outdir: 'dist',
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20',
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
});
