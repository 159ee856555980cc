// Lets tests require the TypeScript sources.
require('tsx/cjs');
