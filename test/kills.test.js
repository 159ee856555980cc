// SIGKILL at random moments for every kind of process that hs starts. The script must not notice.
const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');

const { lines } = require('./support/cases');
const { until, withSandbox } = require('./support/sandbox');

const KILLS = Number(process.env.HS_TEST_KILLS ?? 100);
const RUNS_AT_ONCE = 4;
const MOST_KILLS_PER_RUN = 4;

// No line may run twice or by half: each appends, moves or counts.
const SETUP = 'mkdir in out; for n in 1 2 3 4 5 6; do seq $n 500 > in/$n; done; echo start > log';
const SCRIPT = lines(
  'work sleep "$PACE"',
  'total=0',
  'for n in 1 2 3 4 5 6; do',
  `  work -c 'sleep $PACE; mkdir out/$0; for i in $(seq 30); do echo $i > out/$0/$i; done; mv in/$0 out/$0/input; echo made $0' $n`,
  `  size=$(work -c 'sleep $PACE; wc -l < out/$0/input; echo counted $0 >&2' $n)`,
  '  total=$((total + size))',
  `  work -c 'sleep $PACE; echo $0' $n >> log`,
  'done',
  'echo "$total"',
);

function randomFrom(seed) {
  let state = seed * 2654435761 + 1;
  return (bound) =>
    Math.floor(((state = (state * 1103515245 + 12345) % 2 ** 31) / 2 ** 31) * bound);
}

function roleOf({ pid, command }) {
  if (/^\S*node .*start\.js daemon/.test(command)) return 'daemon';
  if (command.includes('hs-sandbox supervise')) return 'supervisor';
  try {
    const depth = /^NSpid:(.*)$/m
      .exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]
      .trim()
      .split('\t').length;
    const ownDepth = /^NSpid:(.*)$/m
      .exec(readFileSync('/proc/self/status', 'utf8'))[1]
      .trim()
      .split('\t').length;
    return [undefined, 'scout', 'sandbox'][depth - ownDepth];
  } catch {
    return undefined;
  }
}

function killOne(sandbox, role, random) {
  const victims = sandbox.processes().filter((process) => roleOf(process) === role);
  try {
    return victims.length > 0 && process.kill(victims[random(victims.length)].pid, 'SIGKILL');
  } catch {
    return false;
  }
}

async function runWithKills(sandbox, seed, tally) {
  const random = randomFrom(seed);
  sandbox.reset(SCRIPT, SETUP);
  let isOver = false;
  const result = sandbox
    .observe(`${sandbox.hs('-j 4')} script.sh`, { PACE: '0.06' })
    .finally(() => (isOver = true));
  await until(() => isOver || sandbox.log().includes('> start'));
  for (let kill = 0; kill < MOST_KILLS_PER_RUN && !isOver; kill++) {
    const role = ['scout', 'sandbox', 'sandbox', ...(kill > 0 ? ['daemon', 'supervisor'] : [])][
      random(kill > 0 ? 5 : 3)
    ];
    const commits = sandbox.log().split('> commit').length;
    const aimsAtCommit = random(2) === 0;
    if (aimsAtCommit) {
      while (!isOver && sandbox.log().split('> commit').length === commits) await sleep(1);
    } else await sleep(random(120));
    if (isOver || !killOne(sandbox, role, random)) continue;
    tally[role] = (tally[role] ?? 0) + 1;
    tally.all++;
    if (aimsAtCommit) tally.atCommit++;
    if (role === 'daemon' || role === 'supervisor') break;
  }
  return result;
}

test(`${KILLS} random kills change no result and leave nothing behind`, async () => {
  const tally = { all: 0, atCommit: 0, commits: 0 };
  let seed = 0;
  const worker = () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(SCRIPT, SETUP);
      const expected = await sandbox.observe('bash script.sh', { PACE: '0' });
      while (tally.all < KILLS) {
        const own = ++seed;
        assert.ok(own < 10 * KILLS, 'the runs offer nothing to kill');
        assert.deepEqual(await runWithKills(sandbox, own, tally), expected, `seed ${own}`);
        tally.commits += sandbox.log().split('< committed').length - 1;
        assert.deepEqual(await sandbox.leftovers(), [], `seed ${own}`);
      }
    });
  await Promise.all(Array.from({ length: RUNS_AT_ONCE }, worker));
  for (const key of ['daemon', 'supervisor', 'scout', 'sandbox', 'atCommit', 'commits']) {
    assert.ok(tally[key] > 0, `${key}: ${JSON.stringify(tally)}`);
  }
});
