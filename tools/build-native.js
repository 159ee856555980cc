// The install script. It never fails the install, since without its compiled parts hs still runs
// scripts.
const { installNotice } = require('./install-notice');
const { buildNative } = require('./native');

try {
  buildNative();
} catch (error) {
  installNotice(
    error.message,
    `scripts will run through plain bash. Once that is put right, run 'npm rebuild' in ${process.cwd()}`,
  );
}
