// npm runs this in a checkout, before packing, and in its own clone of a git URL.
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const { ROOT, main, run } = require('./run');

main(() => {
  // An installed package has its bundles, and nothing to make them from.
  if (!existsSync(join(ROOT, 'tsconfig.json'))) return;
  run(process.execPath, ['tools/build-js.js']);
});
