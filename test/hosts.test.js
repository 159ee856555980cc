// --slurm, --ssh and --near, beside a real Slurm and two sshds.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { after, before, describe, test } = require('node:test');

const { checkCase, lines, unlessInstalled } = require('./support/cases');
const { checkKill, KILLS } = require('./support/host-kills');
const { commitsByHost, Hosts, SHARED_FOLDER, stagesOf, withoutHosts } = require('./support/hosts');
const { HS, until, withSandbox } = require('./support/sandbox');

const hosts = new Hosts();
const ROUNDS = lines('hold', 'for n in {1..8}; do slow echo $n > $n; done', 'cat [1-8]');
const untilFault = lines("await-log 'host lost: '", 'slow echo a');
const onHosts = (options, spec) => ({
  parent: SHARED_FOLDER,
  run: `${hosts.enter} $SH script.sh`,
  options: `-j 1 ${options}`,
  ...spec,
});
const testCase = (name, options, spec) => test(name, () => checkCase(name, onHosts(options, spec)));

/** `check` gets the sandbox, and a function that starts a command line beside the hosts. */
function testRun(name, script, check, settings = {}) {
  test(name, settings, () =>
    withSandbox((sandbox) => {
      sandbox.reset(script);
      return check(sandbox, (command) => sandbox.start(`${hosts.enter} ${command}`));
    }, SHARED_FOLDER),
  );
}

function testKills(way) {
  for (const [name, { option }] of Object.entries(KILLS)) {
    if (!option.startsWith(way)) continue;
    test(`${name} costs time and no result`, async () => {
      assert.ok((await checkKill(hosts, name, 50)).lost > 0);
    });
  }
}

async function checkNothingIsLeft(sandbox) {
  assert.deepEqual(await sandbox.leftovers(), []);
  assert.deepEqual(stagesOf(sandbox), []);
  await until(() => hosts.jobs().length === 0, 10_000);
}

const lastJob = () =>
  Number(hosts.run('sbatch --parsable --hold --job-name=mark --wrap=:; scancel --name=mark'));

describe('other hosts', { skip: withoutHosts() }, () => {
  before(() => hosts.start());
  after(() => hosts.stop());

  describe('over ssh', { concurrency: 3 }, () => {
    testKills('--ssh');
    testCase('both take their share', '--ssh 4/n1,4/root@n2', {
      script: lines('hold slow', 'for n in {1..16}; do slow echo $n; done'),
      ahead: [2],
      check: (sandbox) =>
        assert.deepEqual(Object.keys(commitsByHost(sandbox)).sort(), ['n1', 'root@n2']),
    });
    testCase('a program that differs there', '--ssh 4/n2', {
      script: lines('hold', 'on-host a', 'slow echo b'),
      prints: /usual a/,
      inOrder: { 2: /n2 differs from this host in \S*on-host/ },
      ahead: [3],
    });
    testCase('a file in /tmp that is only here', '--ssh 4/n1', {
      script: lines('set -e; t=$(mktemp -p /tmp); echo here > $t', 'hold', 'slow cat $t', 'rm $t'),
      inOrder: { 3: /n1 differs from this host in \/tmp/ },
    });
    testCase('a file that a command makes in /tmp arrives here', '--ssh 4/n1', {
      script: lines(`t=/tmp/hs-hosts-$1; hold`, 'slow echo a > $t', 'slow cat $t', 'mv $t kept'),
      run: `${hosts.enter} $SH script.sh ${process.pid}`,
      ahead: [2, 3],
    });
    testCase('cp -u goes by the times that are here', '--ssh 4/n1', {
      script: lines(
        `t=/tmp/hs-times-$1; ssh n1 "echo old > $t"; echo old > $t; touch -d 2001-01-01 $t`,
        'echo edited > kept; touch -d 2005-01-01 kept; hold',
        'slow cp -u $t kept',
        'rm $t',
      ),
      run: `${hosts.enter} $SH script.sh ${process.pid}`,
      inOrder: { 3: /n1 differs from this host in \/tmp/ },
    });
    testCase('a link that only the mounts there forbid', '--ssh 4/n1', {
      script: lines(
        'echo a > f; hold',
        `slow sh -c 'ln f /tmp/hs-link-$0; :' $1`,
        'rm /tmp/hs-link-$1',
      ),
      run: `${hosts.enter} $SH script.sh ${process.pid}`,
      inOrder: { 2: /mounted otherwise there/ },
      ...(fs.statSync('/tmp').dev !== fs.statSync(SHARED_FOLDER).dev && {
        inOrder: {},
        ahead: [2],
      }),
    });
    testCase('logname stays here', '--ssh 4/n1', {
      script: lines('hold', 'slow logname', ':'),
      inOrder: { 2: /loginuid/ },
    });
    testCase("a program is told this host's name, and hostname stays here", '--ssh 4/n1', {
      script: lines(
        'hold',
        `slow perl -MPOSIX -e 'print((uname)[1])'`,
        'slow hostname',
        'slow cat /proc/sys/kernel/hostname',
      ),
      ahead: [2],
      inOrder: { 3: /asks about its host/, 4: /asks about its host/ },
    });
    testRun('a host that does not answer costs only time', untilFault, async (sandbox, start) => {
      const { status, stdout, stderr } = await start(
        `${sandbox.hs("-j 1 --explain --ssh 'ssh -p 2209 n1'")} script.sh`,
      ).result;
      assert.deepEqual([status, stdout], [0, 'a\n']);
      assert.match(stderr, /^hs: n1 did not start hs: .*refused/m);
    });
    testRun('a stage that the host cannot see is named', untilFault, async (sandbox, start) => {
      const { stdout, stderr } = await start(
        `${sandbox.hs('-j 1 --explain --ssh n1 --stage /tmp')} script.sh`,
      ).result;
      assert.equal(stdout, 'a\n');
      assert.match(stderr, /n1 cannot write to \/tmp\/\S+; name a shared folder with --stage/);
    });
    testRun('--doctor tries each host', '', async (_, start) => {
      const { status, stdout } = await start(`${HS} --doctor --ssh n1`).result;
      assert.match(stdout, /^ok +ssh n1: a command ran ahead on n1$/m);
      assert.equal(status, 0);
    });
    testRun('--explain and reports name the host', ROUNDS, async (sandbox, start) => {
      const { stderr } = await start(
        `${sandbox.hs('-j 1 --ssh 8/n1 --explain --report r.csv')} script.sh`,
      ).result;
      assert.match(stderr, /line 2: .* ran ahead.*; on n1/);
      assert.match(
        fs.readFileSync(join(sandbox.work, 'r.csv'), 'utf8'),
        /,host\r?\n[^]*,committed,.*,n1\r?\n/,
      );
    });
  });

  describe('through Slurm', () => {
    testKills('--slurm');
    testCase("a command sees the script's environment, and none of Slurm's", '--slurm', {
      script: lines('export A=1; hold', 'slow env | sort | grep -v ^_='),
      prints: /^A=1$/m,
      ahead: [2],
      check: checkNothingIsLeft,
    });
    testRun(
      'few jobs serve many commands',
      lines('hold', 'for n in {1..24}; do slow echo $n; done'),
      async (sandbox, start) => {
        const first = lastJob();
        await start(`${sandbox.hs('-j 1 --slurm --remote-jobs 6')} script.sh`).result;
        assert.ok(lastJob() - first - 1 <= 6);
        assert.ok(sandbox.stats().committed > 12);
      },
    );
    testRun(
      'the shell does not wait for a queued job',
      lines("work -c 'until [ -e ../queued ]; do sleep 0.1; done'", 'slow echo a'),
      async (sandbox, start) => {
        const run = start(`${sandbox.hs("-j 1 --slurm-options '--partition closed'")} script.sh`);
        await until(() => hosts.jobs().length > 0);
        fs.writeFileSync(join(sandbox.root, 'queued'), '');
        assert.deepEqual(await run.result, { status: 0, stdout: 'a\n', stderr: '' });
        await checkNothingIsLeft(sandbox);
      },
    );
    testRun("a bad option gets srun's own words", untilFault, async (sandbox, start) => {
      const { stdout, stderr } = await start(
        `${sandbox.hs("-j 1 --explain --slurm-options '-p none'")} script.sh`,
      ).result;
      assert.equal(stdout, 'a\n');
      assert.match(stderr, /^hs: Slurm did not start hs: .*partition/im);
    });
    testRun('an option that srun lacks is named', untilFault, async (sandbox, start) => {
      const { stderr } = await start(
        `${sandbox.hs('-j 1 --explain --slurm-options=--bogus')} script.sh`,
      ).result;
      assert.match(stderr, /^hs: Slurm did not start hs: .*--bogus/m);
    });
    testRun(
      'a controller that is down costs nothing',
      ROUNDS.replace('hold', 'slow'),
      async (sandbox, start) => {
        const settings = fs.readFileSync(join(hosts.folder, 'slurm.conf'), 'utf8');
        fs.writeFileSync(join(sandbox.root, 'down.conf'), `${settings}SlurmctldPort=7009\n`);
        const run = start(
          `env SLURM_CONF=${sandbox.root}/down.conf ${sandbox.hs('-j 1 --slurm')} script.sh`,
        );
        assert.deepEqual(await run.result, {
          status: 0,
          stdout: '1\n2\n3\n4\n5\n6\n7\n8\n',
          stderr: '',
        });
        assert.match(sandbox.log(), /> demand slots=[1-9]/);
        await checkNothingIsLeft(sandbox);
      },
    );
    testRun('an allocation is used, and no job is added', ROUNDS, async (sandbox, start) => {
      const first = lastJob();
      const { stdout } = await start(`salloc -Q -N 2 -n 8 ${sandbox.hs('-j 1 --slurm')} script.sh`)
        .result;
      assert.equal(stdout, '1\n2\n3\n4\n5\n6\n7\n8\n');
      assert.ok(sandbox.stats().committed > 0);
      assert.equal(lastJob(), first + 2);
    });
    testRun('--doctor says that an allocation of one core is too small', '', async (_, start) => {
      const { status, stdout } = await start(`srun -Q -n 1 -c 1 ${HS} --doctor --slurm`).result;
      assert.match(stdout, /slurm: this allocation has no cores beyond those of -j/);
      assert.equal(status, 1);
    });
    testRun(
      'an allocation without spare cores is named, and ssh still works',
      ROUNDS,
      async (sandbox, start) => {
        const hs = sandbox.hs('-j 1 --explain --slurm --ssh n2');
        const { stdout, stderr } = await start(`srun -Q -n 1 -c 1 -w n1 ${hs} script.sh`).result;
        assert.equal(stdout, '1\n2\n3\n4\n5\n6\n7\n8\n');
        assert.match(stderr, /^hs: --slurm: this allocation has no cores beyond those of -j/m);
        assert.deepEqual(Object.keys(commitsByHost(sandbox)), ['n2']);
      },
    );
    for (const signal of ['SIGINT', 'SIGKILL']) {
      testRun(
        `${signal} leaves no job and no staged file`,
        lines('sleep 60 | cat', 'slow echo a > a', 'slow cat a'),
        async (sandbox, start) => {
          const run = start(`${sandbox.hs('-j 1 --slurm --overlap-sleep')} script.sh`);
          await until(() => /< finished/.test(sandbox.log()));
          assert.equal(stagesOf(sandbox).length, 1);
          process.kill(-run.child.pid, signal);
          await run.result;
          await checkNothingIsLeft(sandbox);
        },
      );
    }
  });

  testRun(
    '--near leaves the data where it is',
    lines('cksum data/big', 'cksum < data/big'),
    async (sandbox, start) => {
      const size = 20 << 20;
      fs.mkdirSync(join(sandbox.work, 'data'));
      fs.writeFileSync(join(sandbox.work, 'data/big'), Buffer.alloc(size, 'data'), { flush: true });
      fs.utimesSync(join(sandbox.work, 'data/big'), 1e9, 1e9);
      const bytesMoved = () => Number(hosts.run(`awk '/lo:/ { print $2 }' /proc/net/dev`));
      const measure = async (shell) => {
        const mounted = `sshfs n1:$PWD/data data && ${shell} script.sh; umount -l data`;
        const before = bytesMoved();
        const { stdout } = await start(`unshare --mount sh -c '${mounted}'`).result;
        return { stdout, bytes: bytesMoved() - before };
      };
      const [plain, near] = [await measure('bash'), await measure(sandbox.hs('--near data=n1'))];
      assert.match(plain.stdout, new RegExp(` ${size} data/big`));
      assert.equal(near.stdout, plain.stdout);
      assert.deepEqual(commitsByHost(sandbox), { n1: 2 });
      assert.ok(plain.bytes > size && near.bytes < size / 10, `${plain.bytes} and ${near.bytes}`);
      console.log(`bytes moved: ${plain.bytes} under bash, ${near.bytes} with --near`);
    },
    { skip: unlessInstalled('sshfs') },
  );
});
