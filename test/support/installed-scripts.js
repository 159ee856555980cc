// Finds the shell scripts that are installed on this machine.
const fs = require('node:fs');
const { join } = require('node:path');

const LARGEST_SCRIPT = 1 << 20;
const SHELL_LINE = /^#! ?\S*\/(env +)?(ba|da)?sh\b/;

function isShellScript(path) {
  const start = Buffer.alloc(64);
  const file = fs.openSync(path, 'r');
  try {
    fs.readSync(file, start);
    return (
      fs.fstatSync(file).size <= LARGEST_SCRIPT &&
      (SHELL_LINE.test(start.toString('latin1')) ||
        /\.(ba)?sh$|\/bash-completion\/completions\//.test(path))
    );
  } finally {
    fs.closeSync(file);
  }
}

function unlessDenied(look, otherwise) {
  try {
    return look();
  } catch (error) {
    if (error.code !== 'EACCES' && error.code !== 'ENOENT') throw error;
    return otherwise;
  }
}

function scriptsBelow(folder) {
  return unlessDenied(() => fs.readdirSync(folder, { withFileTypes: true }), []).flatMap(
    (entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return scriptsBelow(path);
      return entry.isFile() && unlessDenied(() => isShellScript(path), false) ? path : [];
    },
  );
}

module.exports = { scriptsBelow };
