// hs-parallel on other hosts, with GNU parallel against the same sshds as the oracle. Each host has
// its own /tmp, so a work folder there shares nothing.
const assert = require('node:assert/strict');
const { after, before, describe, test } = require('node:test');

const { commitsByHost, Hosts, SHARED_FOLDER, withoutHosts } = require('./support/hosts');
const { PARALLEL, SETUP, withProgram } = require('./support/parallel');
const { withSandbox } = require('./support/sandbox');

const hosts = new Hosts();

/** Runs script.sh beside the hosts. $THERE is a folder that exists only on them. */
async function resultOf(sandbox, command, program) {
  const there = `/tmp/${sandbox.root.split('/').at(-1)}`;
  const clear = 'for host in n1 n2; do ssh $host "rm -rf $THERE"; done';
  const script = `${withProgram(command, program)}\necho "status $?"`;
  sandbox.reset(command.includes('$THERE') ? `${script}\n${clear}\n` : script, SETUP);
  const { stdout, stderr, files } = await sandbox.observe(`${hosts.enter} bash script.sh`, {
    THERE: there,
  });
  delete files['./script.sh'];
  return { stdout, stderr, files };
}

const inSandbox = (use) => withSandbox(use, SHARED_FOLDER);
const LEFT_THERE = 'ssh n1 "find $THERE -type f | sort"';

const SAME_AS_GNU = [
  `$P -S 1/root@n2 --joblog log 'hostname; pwd; echo $PARALLEL_SSHLOGIN $PARALLEL_SEQ; exit' ::: 0 3; cut -f 1,2,5- log; rm log`,
  `f() { echo "$V" "$1"; }; export -f f; V=$'a\\n"b' W=1 $P -S 1/n1 --env f,V 'echo -$W; f' ::: "it's"`,
  `mkdir d; cp abc d/e; $P -S 1/n1 --wd $THERE --transferfile {} --return {}.out 'tac {} > {}.out' ::: d/e; ${LEFT_THERE}`,
  `$P -S 1/n1 --wd $THERE --basefile table --trc {}.out 'cat table {} > {}.out; touch kept' ::: abc; ${LEFT_THERE}`,
  `mkdir in; cp abc in; $P -S 1/n1 --wd $THERE --trc out/./{/}.x 'cp {/} {/}.x' ::: in/./abc`,
  `printf '# hosts\\n1/n2\\n\\n1/n1\\n' > list; $P --slf list --nonall --tag hostname`,
  '$P -S 1/n1,1/n2 --onall --tag echo ::: a b',
  `echo 'export V=other; echo banner' > .bashrc; V=mine HOME=$PWD $P -S 1/n1 --env V,HOME 'echo $V' ::: a; rm -rf .parallel`,
  "seq 4 | $P -S 1/n1 --pipe -N2 'hostname; wc -l'",
  `$P -S '1/ssh -p 1 n1,1/n2' --retries 2 'hostname; echo' ::: a b 2> /dev/null`,
];

describe('hs-parallel on other hosts', { skip: withoutHosts(), concurrency: 3 }, () => {
  before(() => hosts.start());
  after(() => hosts.stop());

  for (const command of SAME_AS_GNU) {
    test(command, () =>
      inSandbox(async (sandbox) => {
        const expected = await resultOf(sandbox, command, 'parallel --will-cite -k');
        assert.deepEqual(
          await resultOf(sandbox, command, `${PARALLEL} --independent -k`),
          expected,
        );
      }),
    );
  }

  const independently = (command) =>
    inSandbox((sandbox) => resultOf(sandbox, command, `${PARALLEL} --independent`));

  test('--cleanup leaves the files of a folder that the host shares', async () => {
    const { stdout } = await independently(
      '$P -S 1/n1 --wd "$PWD" --trc {}.out "tac {} > {}.out" ::: abc; cat abc abc.out; ls -A',
    );
    assert.equal(stdout, 'a\nb\nc\nc\nb\na\nabc\nabc.out\nodd\nscript.sh\ntable\nstatus 0\n');
  });

  test('files with odd names come back', async () => {
    const { stdout } = await independently(
      `cp abc ./'-a b:[1]'; $P -S 1/n1 --wd $THERE --trc {}.out 'tac ./{} > {}.out' ::: '-a b:[1]'; cat ./*.out; ssh n1 "ls $THERE"`,
    );
    assert.equal(stdout, 'c\nb\na\nstatus 2\n');
  });

  test('a result that cannot be brought back stays there, and the job fails', async () => {
    const { stdout } = await independently(
      `$P -S 1/n1 --wd $THERE --return abc/out --cleanup 'mkdir abc; echo kept > abc/out #' ::: 1; echo $?; ssh n1 cat $THERE/abc/out`,
    );
    assert.equal(stdout, '1\nkept\nstatus 0\n');
  });

  test('a timeout ends the job on its host too', async () => {
    const { stdout } = await independently(
      `$P -S 1/n1 --wd "$PWD" --timeout 5 'exec flock lock sleep' ::: 80; test -e lock && flock -w 30 lock echo ended`,
    );
    assert.equal(stdout, 'ended\nstatus 0\n');
  });

  test('--filter-hosts leaves out a host that is down, and the cores are counted', async () => {
    const { stdout, stderr } = await independently(
      "$P --filter-hosts -S 'ssh -p 1 n1,n2' 'hostname #' ::: 1 2",
    );
    assert.equal(stdout, 'n2\nn2\nstatus 0\n');
    assert.match(stderr, /n1 does not answer/);
  });

  test('--independent --slurm runs each job as a step', async () => {
    const { stdout } = await independently(
      "$P -k --slurm --slurm-options '-w n2' 'hostname; echo' ::: a b",
    );
    assert.equal(stdout, 'n2\na\nn2\nb\nstatus 0\n');
  });

  // The first job lasts until the others have had time to run elsewhere.
  const JOB = '[ {#} != 1 ] || sleep 5; sleep 0.4';
  for (const [options, command, expected] of [
    ['-S 2/n1,2/n2', `$P '${JOB}; echo {} > f; cp f {}' ::: 1 2 3 4; cat 1 2 3 4`, '1\n2\n3\n4\n'],
    ['-S 3/n1', `seq 4 | $P --pipe -N1 '${JOB}; cat'`, '1\n2\n3\n4\n'],
    ['--slurm -j1', `$P --tag '${JOB}; echo {}' ::: 1 2 3`, '1\t1\n2\t2\n3\t3\n'],
  ]) {
    test(`${options} commits jobs from there in order: ${command}`, () =>
      inSandbox(async (sandbox) => {
        const program = `${PARALLEL} --stats ${sandbox.statsFile} ${options}`;
        const { stdout, stderr } = await resultOf(sandbox, command, program);
        assert.equal(stdout, `${expected}status 0\n`);
        assert.match(
          stderr,
          options.includes('-S') ? /^hs-parallel: with -S.*--independent\n$/ : /^$/,
        );
        assert.notDeepEqual(commitsByHost(sandbox), {});
        assert.deepEqual(await sandbox.leftovers(), []);
      }));
  }
});
