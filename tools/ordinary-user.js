// Lets root run Node as an ordinary user, whose sandboxes need user namespaces. No account is
// created.
const { spawnSync } = require('node:child_process');
const { randomInt } = require('node:crypto');
const fs = require('node:fs');
const { join } = require('node:path');

const { copyProject, run } = require('./run');

/**
 * Debian leaves this range to be allocated on demand, and a container's usual 65536 ids include it.
 */
function unusedId() {
  for (;;) {
    const id = String(randomInt(61000, 65000));
    if (['passwd', 'group'].every((database) => spawnSync('getent', [database, id]).status !== 0)) {
      return id;
    }
  }
}

/** Runs in a copy of the project and of Node, since both may lie in root's home. */
function runNodeAsOrdinaryUser(args, variables) {
  const id = unusedId();
  const folder = fs.mkdtempSync('/tmp/hs-user-');
  const [project, home, bin] = ['project', 'home', 'bin'].map((name) => join(folder, name));
  try {
    for (const path of [home, bin]) fs.mkdirSync(path);
    copyProject(project);
    fs.copyFileSync(process.execPath, join(bin, 'node'));
    run('chmod', ['-R', 'a+rX', folder]);
    run('chown', [`${id}:${id}`, home]);
    const env = {
      PATH: `${bin}:/usr/local/bin:/usr/bin:/bin`,
      HOME: home,
      LANG: 'C.UTF-8',
      ...variables,
    };
    run('setpriv', [`--reuid=${id}`, `--regid=${id}`, '--clear-groups', 'node', ...args], {
      cwd: project,
      env,
    });
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

module.exports = { runNodeAsOrdinaryUser };
