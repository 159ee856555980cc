// Ends jobs, outposts and nodes at random moments of a run. From the command line:
//     node test/support/host-kills.js COUNT [SEED]
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');

const { Random } = require('../generator/random');
const { lines } = require('./cases');
const { commitsByHost, Hosts, SHARED_FOLDER, stagesOf } = require('./hosts');
const { until, withSandbox } = require('./sandbox');

const SCRIPT = lines(
  'set -e -o pipefail',
  'for n in {1..8}; do',
  '  slow seq $n 200000 > $n.all',
  '  count=$(slow sort -r $n.all | tee $n.sorted | wc -l)',
  '  slow echo "$n: $count" >> log',
  'done',
  'cat log *.sorted | cksum',
);
const LATEST_KILL_MS = 900;

const killing = (pattern, signal) => (sandbox) => {
  for (const { pid, command } of sandbox.processes()) {
    try {
      if (pattern.test(command)) process.kill(pid, signal);
    } catch {
      // It has ended with another.
    }
  }
};

const KILLS = {
  'a cancelled job': { option: '--slurm', kill: (_, hosts) => hosts.run('scancel --me') },
  'a node that is down': {
    option: '--slurm',
    kill: (_, hosts) => hosts.run('scontrol update nodename=n1 state=down reason=test'),
    mend: (hosts) => hosts.run('scontrol update nodename=n1 state=resume 2> /dev/null || true'),
  },
  'a killed srun': { option: '--slurm', kill: killing(/^srun /, 'SIGKILL') },
  'a killed outpost': { option: '--ssh 4/n1,4/n2', kill: killing(/start\.js outpost/, 'SIGKILL') },
  'a cut link': {
    option: '--ssh 4/n1,4/n2',
    kill: killing(/^\S*ssh /, 'SIGSTOP'),
  },
  'a killed ssh': { option: '--ssh 4/n1,4/n2', kill: killing(/^\S*ssh /, 'SIGKILL') },
};

/** Resolves to how many attempts were lost, and how many were committed from other hosts. */
function checkKill(hosts, name, delayMs) {
  const { option, kill, mend } = KILLS[name];
  return withSandbox(async (sandbox) => {
    sandbox.reset(SCRIPT);
    checkKill.expected ??= await sandbox.observe('bash script.sh');
    sandbox.reset(SCRIPT);
    const run = sandbox.observe(`${hosts.enter} ${sandbox.hs(`-j 2 ${option}`)} script.sh`);
    await Promise.race([run, until(() => / host=/.test(sandbox.log())).catch(() => undefined)]);
    await sleep(delayMs);
    kill(sandbox, hosts);
    assert.deepEqual(await run, checkKill.expected, `${name} after ${delayMs} ms`);
    mend?.(hosts);
    // Slurm may kill a supervisor too. Its run folder then goes with the next run on that node.
    await until(() => sandbox.processes().length === 0, 10_000);
    if (option !== '--slurm') assert.deepEqual(sandbox.runFolders(), [], name);
    assert.deepEqual(stagesOf(sandbox), [], name);
    await until(() => hosts.jobs().length === 0, 10_000);
    const committed = Object.values(commitsByHost(sandbox)).reduce((sum, count) => sum + count, 0);
    return { lost: sandbox.log().match(/attempt \d+ killed on /g)?.length ?? 0, committed };
  }, SHARED_FOLDER);
}

async function main([count, seed = '1']) {
  const [hosts, random] = [new Hosts(), new Random(Number(seed))];
  const totals = { lost: 0, committed: 0 };
  await hosts.start();
  try {
    for (let round = 0; round < Number(count); round++) {
      const name = random.pick(...Object.keys(KILLS));
      const { lost, committed } = await checkKill(hosts, name, random.between(0, LATEST_KILL_MS));
      totals.lost += lost;
      totals.committed += committed;
    }
  } finally {
    await hosts.stop();
  }
  console.log(
    `${count} kills, no difference; on hosts, ${totals.lost} attempts ended early and ${totals.committed} were committed`,
  );
}

if (require.main === module) main(process.argv.slice(2));

module.exports = { KILLS, checkKill };
