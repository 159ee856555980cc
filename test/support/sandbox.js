// A scratch folder in which a script runs under bash and under hs, with the same paths and
// environment.
const { execFileSync, spawn } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { dirname, join } = require('node:path');

const HS = process.env.HS_UNDER_TEST ?? join(__dirname, '../../hs');
/** These take a whole test file or the generator through other hosts: see docs/contributing.md. */
const MORE_OPTIONS = process.env.HS_TEST_OPTIONS ?? '';
/** Under bin/with-hosts. */
const PROGRAMS_OF_HOSTS = process.env.HOSTS_FOLDER ? `${process.env.HOSTS_FOLDER}/bin:` : '';
const TIMEOUT_MS = 90_000;

/** Everything about the files below `root` that does not depend on the clock. */
function snapshot(root) {
  const files = {};
  const firstNames = new Map();
  const visit = (path, name) => {
    const stats = fs.lstatSync(path);
    const facts = [stats.mode.toString(8), stats.uid, stats.gid];
    if (stats.isSymbolicLink()) facts.push(fs.readlinkSync(path, 'latin1'));
    if (stats.isFile()) {
      const readable = process.geteuid() === 0 || stats.mode & 0o400;
      const content = readable ? fs.readFileSync(path) : Buffer.alloc(0);
      if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, name);
      facts.push(
        content.toString('latin1', 0, 200),
        createHash('sha1').update(content).digest('hex'),
        firstNames.get(stats.ino),
      );
    }
    files[name] = facts.join(' ');
    if (!stats.isDirectory()) return;
    fs.chmodSync(path, stats.mode | 0o700);
    for (const child of fs.readdirSync(path, 'latin1').sort()) {
      visit(Buffer.concat([path, Buffer.from(`/${child}`, 'latin1')]), `${name}/${child}`);
    }
  };
  visit(Buffer.from(root), '.');
  return files;
}

class Sandbox {
  /** `parent` is where the scratch folder is made. */
  constructor(parent = tmpdir()) {
    this.root = fs.realpathSync(fs.mkdtempSync(join(parent, 'hs-test-')));
    // Short, for the socket's sake, and outside the folders that the scripts write to.
    this.scratch = fs.mkdtempSync('/var/tmp/hs-test-');
    [this.work, this.tmp, this.home] = ['work', 'tmp', 'home'].map((name) => join(this.root, name));
    [this.logFile, this.statsFile] = ['log', 'stats.json'].map((name) => join(this.scratch, name));
    fs.mkdirSync(this.home);
    this.env = {
      PATH: `${join(__dirname, 'bin')}:${PROGRAMS_OF_HOSTS}/usr/bin:/bin:${dirname(process.execPath)}`,
      HOME: this.home,
      TMPDIR: this.tmp,
      LANG: 'C.UTF-8',
      TERM: 'xterm',
      HS_SCRATCH: this.scratch,
      HS_TEST_LOG: this.logFile,
      HS_TRACER: process.env.HS_TRACER ?? '',
      ...(process.env.HOSTS_FOLDER && { SLURM_CONF: process.env.SLURM_CONF }),
    };
  }

  /**
   * Empties the folders, writes script.sh (one byte per character) and runs the set-up commands.
   */
  reset(script, setup = '') {
    for (const path of [this.work, this.tmp, this.logFile, this.statsFile]) remove(path);
    for (const folder of [this.work, this.tmp]) fs.mkdirSync(folder);
    fs.writeFileSync(join(this.work, 'script.sh'), script, 'latin1');
    if (setup) {
      execFileSync('bash', ['-ec', setup], {
        cwd: this.work,
        env: this.env,
        stdio: ['ignore', 'ignore', 'inherit'],
      });
    }
  }

  /** How to start hs so that `hold`, `stats` and `log` work. */
  hs(options = '') {
    return `${HS} -d 3 --log-file ${this.logFile} --stats ${this.statsFile} ${options} ${MORE_OPTIONS}`;
  }

  /**
   * Starts a command line in the work folder, in a process group of its own, with real pipes for
   * its output.
   */
  start(command, env = {}, timeoutMs = TIMEOUT_MS) {
    const piped = `{ { ${command}\n} 2>&1 >&3 3>&- | cat >&2; exit "\${PIPESTATUS[0]}"; } 3>&1 | cat; exit "\${PIPESTATUS[0]}"`;
    const child = spawn('bash', ['--norc', '-c', piped], {
      cwd: this.work,
      env: { ...this.env, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('latin1').on('data', (text) => (output[name] += text));
    }
    const timer = setTimeout(() => process.kill(-child.pid, 'SIGKILL'), timeoutMs);
    const result = new Promise((resolve) =>
      child.on('close', (status, signal) => resolve({ status: status ?? signal, ...output })),
    );
    return { child, output, result: result.finally(() => clearTimeout(timer)) };
  }

  /** Runs a command line, and returns all that bash and hs must agree on. */
  async observe(command, env) {
    const result = await this.start(command, env).result;
    return {
      ...result,
      files: snapshot(this.work),
      temporaryFiles: fs.readdirSync(this.tmp).length,
    };
  }

  stats() {
    return JSON.parse(fs.readFileSync(this.statsFile, 'utf8'));
  }

  log() {
    return fs.existsSync(this.logFile) ? fs.readFileSync(this.logFile, 'utf8') : '';
  }

  runFolders() {
    return fs.readdirSync(this.scratch).filter((name) => name.startsWith('hs-run-'));
  }

  /** The processes that descend from this sandbox's commands, hs's own included. */
  processes() {
    return fs
      .readdirSync('/proc')
      .filter((name) => /^\d+$/.test(name))
      .flatMap((pid) => {
        try {
          const isOurs = fs
            .readFileSync(`/proc/${pid}/environ`, 'latin1')
            .includes(`HS_SCRATCH=${this.scratch}\0`);
          return isOurs
            ? {
                pid: Number(pid),
                command: fs
                  .readFileSync(`/proc/${pid}/cmdline`, 'latin1')
                  .replaceAll('\0', ' ')
                  .trim(),
              }
            : [];
        } catch {
          return [];
        }
      });
  }

  /** Waits for hs to clean up after itself, and returns what is still there. */
  async leftovers() {
    const find = () => [...this.runFolders(), ...this.processes().map(({ command }) => command)];
    await until(() => find().length === 0, 10_000).catch(() => undefined);
    return find();
  }

  dispose() {
    for (const { pid } of this.processes()) {
      try {
        process.kill(pid, 'SIGKILL');
      } catch {
        // It ended by itself.
      }
    }
    [this.root, this.scratch].forEach(remove);
  }
}

function remove(path) {
  if (!fs.existsSync(path)) return;
  try {
    fs.rmSync(path, { recursive: true });
  } catch {
    execFileSync('bash', ['-c', 'chmod -R u+rwx "$0"; rm -rf "$0"', path], { stdio: 'ignore' });
  }
}

async function until(condition, patienceMs = 30_000) {
  for (const deadline = Date.now() + patienceMs; !condition();) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}

async function withSandbox(use, parent) {
  const sandbox = new Sandbox(parent);
  try {
    return await use(sandbox);
  } finally {
    sandbox.dispose();
  }
}

module.exports = { HS, Sandbox, snapshot, until, withSandbox };
