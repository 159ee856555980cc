// The hosts of bin/with-hosts, for tests that run outside it.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { join } = require('node:path');

const { unlessInstalled } = require('./cases');

/** Each host has its own /tmp, so the sandboxes go here. */
const SHARED_FOLDER = '/var/tmp';

const withoutHosts = () =>
  (process.geteuid() !== 0 && 'only root can start hosts') ||
  (!fs.existsSync('/usr/sbin/sshd') && 'sshd is not installed') ||
  unlessInstalled('srun');

class Hosts {
  folder = join(SHARED_FOLDER, `hs-hosts-${process.pid}`);
  /** Put this before a command that is to reach the hosts. */
  enter = join(this.folder, 'enter');

  async start() {
    fs.mkdirSync(this.folder);
    this.child = spawn(join(__dirname, 'bin/with-hosts'), ['sh', '-c', 'echo; cat'], {
      env: { PATH: '/usr/bin:/bin', HOSTS_FOLDER: this.folder },
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const { pid, stdout } = this.child;
    await once(stdout, 'readable');
    if (!stdout.read()) throw new Error('the hosts did not start');
    const inside = fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim();
    const settings = `SLURM_CONF=${this.folder}/slurm.conf PATH=${this.folder}/bin:$PATH`;
    const script = `#!/bin/sh\n${settings} exec nsenter --net=/proc/${inside}/ns/net "$@"\n`;
    fs.writeFileSync(this.enter, script, { mode: 0o755 });
  }

  async stop() {
    this.child.stdin.end();
    await once(this.child, 'exit');
  }

  run(command) {
    return execFileSync(this.enter, ['sh', '-c', command], { encoding: 'utf8' });
  }

  /** The numbers of the jobs that are queued or running. */
  jobs() {
    return this.run('squeue --noheader --states=PD,R --format=%i').split('\n').filter(Boolean);
  }
}

function stagesOf({ home }) {
  const cache = join(home, '.cache/hs');
  const names = fs.existsSync(cache) ? fs.readdirSync(cache) : [];
  return names.filter((name) => name.startsWith('.hs-stage-'));
}

/** How many attempts of each host were committed. */
function commitsByHost(sandbox) {
  const counts = {};
  for (const { hosts = {} } of sandbox.stats().commands) {
    for (const [name, count] of Object.entries(hosts)) counts[name] = (counts[name] ?? 0) + count;
  }
  return counts;
}

module.exports = { Hosts, SHARED_FOLDER, commitsByHost, stagesOf, withoutHosts };
