// The preinstall script: gets a compiler ready before npm runs tree-sitter's install script.
const { installNotice } = require('./install-notice');
const { TO_BUILD_ADDONS, ensurePackages } = require('./system-packages');

function treeSitterLoads() {
  try {
    return Boolean(require('tree-sitter'));
  } catch {
    return false;
  }
}

try {
  if (process.platform === 'linux' && !treeSitterLoads()) ensurePackages(TO_BUILD_ADDONS);
} catch (error) {
  installNotice(`tree-sitter must be compiled here, but ${error.message}`);
}
