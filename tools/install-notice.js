const { writeFileSync } = require('node:fs');

/**
 * npm hides the output of a dependency's script that succeeds, so this goes to the terminal too.
 */
function installNotice(...lines) {
  const text = lines.map((line) => `hs: ${line}\n`).join('');
  process.stderr.write(text);
  if (process.stderr.isTTY) return;
  try {
    writeFileSync('/dev/tty', text, { flag: 'r+' });
  } catch {
    // There is no terminal.
  }
}

module.exports = { installNotice };
