// hs-parallel, with GNU parallel running one job at a time as the oracle.
const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { HS, until, withSandbox } = require('./support/sandbox');

const PARALLEL = `${HS}-parallel`;
const SETUP = `printf '%s\\n' a b c > abc; printf 'x,y\\n1, 2\\n3,d/e.f\\n' > table; printf 'a b\\0it'"'"'s\\0-n\\0two\\nlines\\0\\377$x\\0' > odd`;
const LOG = '; cut -f 1,2,5- log; rm log';

/** In each line, $P is the command under test. */
const SAME_AS_GNU = [
  '$P echo < abc',
  '$P echo ::: a "b c" "" \'$x;\' "it\'s" \'"\' é',
  '$P --dry-run echo ::: a "b c" "" "it\'s" "\'" a=b',
  '$P echo :::: abc ::: 1 2',
  '$P -a abc -a abc echo {2}{1}',
  'echo 1 | $P echo ::: a b :::: -',
  '$P --link echo ::: a b c ::: 1 2; $P --xapply echo :::: abc abc',
  '$P echo ::: a b c :::+ 1 2 ::: x y',
  '$P -0 \'printf "<%s>"\' < odd',
  'printf a:b:c | $P -d : echo',
  '$P --colsep , echo {2} {1} :::: table',
  '$P --colsep , --header : echo {y/.} {x} < table',
  '$P --header : echo {A}{B} ::: A 1 2 ::: B 3',
  '$P -n 2 echo x{}y :::: abc; $P -N2 echo x{}y {2} :::: abc; $P -N0 echo {#} :::: abc',
  '$P -j1 -X echo x{}y z {/}.o ::: a/1 b "c d"; $P -j1 -m echo x{}y :::: abc',
  '$P -j2 -k -X echo ::: 1 2 3 4 5',
  '$P ::: "echo a; echo b" "exit 3"; echo "echo line" | $P',
  '$P echo {} {.} {/} {//} {/.} {#} ::: a/b.c/d.e.f .rc a/ /x x a.b/c / a//b ../x.y',
  '$P echo {2/.} {1} {-1} {3} ::: a b ::: c/d.e',
  '$P -I @@ echo @@ {} {.} ::: a.b',
  "$P -q perl -e 'print \"a {} b\\n\"' ::: 'c d'; $P -q echo 'a;b' ::: 'c d'",
  'f() { echo "in f: $1"; }; export -f f; $P f :::: abc',
  "V=$'\\377' $P 'echo \"$V\" $PARALLEL_SEQ #' :::: abc",
  "$P --tag 'echo 1; echo -n 2; echo 3 >&2' ::: 'x y' ::: z",
  '$P -v --tag echo ::: a b',
  '$P exit ::: 0 3 1',
  "$P --retries 3 'echo try >> {}; wc -l < {}; [ $(wc -l < {}) = {} ]' ::: 2 5",
  `$P --timeout 2 --joblog log 'echo a; exec sleep' ::: 0 30${LOG}`,
  `$P --joblog log 'echo ab; exit' ::: 0 3${LOG}`,
  // Without Exitval, which is 0 here in GNU parallel 20221122 and 137 in 20240222.
  `$P --joblog log 'kill -9 $$ #' ::: 1; cut -f 1,2,5,6,8- log; rm log`,
  `$P --joblog log echo ::: a b; $P --resume --joblog log echo ::: a b c d${LOG}`,
  'seq 10 | $P --pipe --block 8 "cat; echo -"; seq 5 | $P --pipe -N2 "echo {#}; cat"; $P --pipe wc < /dev/null',
  'seq 100000 | $P --pipe --block 100k wc -c',
  '$P --nice 7 "nice #" ::: a',
  '$P --load 1000 --memfree 1k echo :::: abc',
  'printf "a\\n\\nb\\n" | $P -r echo x',
  '$P echo :::',
];

/** With --independent these depend on timing. */
const SAME_AS_GNU_IN_ORDER = [
  ...['now,fail=1', 'soon,fail=2', 'now,success=2', 'now,done=2', 'now,fail=50%', '1', 'never'].map(
    (halt) => `$P --halt ${halt} 'touch {#}; exit {}' ::: 0 3 4 0 5 6`,
  ),
  '$P echo {%} :::: abc',
  '$P "cat n 2> /dev/null; echo {} > n" :::: abc',
];

async function compare(command, options, inspect = () => undefined) {
  await withSandbox(async (sandbox) => {
    const results = [];
    for (const program of ['parallel --will-cite -j1', `${PARALLEL} ${options(sandbox)}`]) {
      sandbox.reset('', SETUP);
      const result = await sandbox.observe(
        command.replaceAll('$P ', `${program} `).replace(/\$P$/, program),
        { SHELL: '/bin/bash', PARALLEL_SHELL: '/bin/bash' },
      );
      results.push({ ...result, stderr: result.stderr.replaceAll('hs-parallel:', 'parallel:') });
    }
    inspect(sandbox, results[1]);
    assert.deepEqual(results[1], results[0]);
    assert.deepEqual(await sandbox.leftovers(), []);
  });
}

describe('the same as GNU parallel', { concurrency: 3 }, () => {
  for (const command of [...SAME_AS_GNU, ...SAME_AS_GNU_IN_ORDER]) {
    test(command, () => compare(command, () => '-j 3'));
  }
  for (const command of SAME_AS_GNU) {
    test(`--independent: ${command}`, () => compare(command, () => '--independent -k -j 3'));
  }
});

describe('jobs that overlap', { concurrency: 2 }, () => {
  // The first job lasts until the others have had time to run ahead. Under GNU parallel it does not
  // wait.
  const first = '[ {#} != 1 ] || [ ! -e "$HS_SCRATCH/stats.json" ] || sleep 3';
  const overlapping = (action, more = '') => `$P ${more} '${first}; ${action}' ::: a b c d`;
  const withStats = (sandbox) => `-j 4 --stats ${sandbox.statsFile}`;
  const committed = (least) => (sandbox) =>
    assert.ok(sandbox.stats().committed >= least, JSON.stringify(sandbox.stats()));

  test('share a scratch file', () =>
    compare(
      overlapping('echo {} > scratch; cat scratch; cp scratch {}.out'),
      withStats,
      committed(3),
    ));
  test('append to one log', () =>
    compare(overlapping('echo {} >> log; sleep 0.6'), withStats, committed(1)));
  test('each need the one before', () =>
    compare(overlapping('cat abc; echo {} > abc'), withStats, (sandbox) =>
      assert.ok(sandbox.stats().discarded > 0),
    ));

  test('leave no trace after --halt', () =>
    compare(
      overlapping('touch {}; echo {}; [ {} != b ]', '--halt now,fail=1'),
      withStats,
      (sandbox, { files }) => {
        assert.deepEqual(
          [sandbox.stats().committed, sandbox.stats().discarded >= 2, './c' in files],
          [1, true, false],
        );
      },
    ));

  test('a barrier gives one notice, and --explain and --report work', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset('');
      const { stdout, stderr } = await sandbox.start(
        `${PARALLEL} -j 4 --explain --report run.csv '[ {} != 1 ] || sleep 3; date > /dev/null; echo {}' ::: 1 2 3 4`,
      ).result;
      assert.equal(stdout, '1\n2\n3\n4\n');
      assert.equal(stderr.match(/--independent/g).length, 1);
      assert.match(stderr, /a job of hs-parallel .*ran in order \(\d of 4\): it reads the clock/);
      assert.equal(
        readFileSync(join(sandbox.work, 'run.csv'), 'utf8').match(/,native,/g).length,
        4,
      );
    }));
});

describe('hs-parallel', { concurrency: 3 }, () => {
  const run = (command) =>
    withSandbox((sandbox) => {
      sandbox.reset('', SETUP);
      return sandbox.start(command.replaceAll('$P', PARALLEL)).result;
    });

  for (const [args, named] of [
    ['--sshlogin h echo', '--sshlogin'],
    ['-ku echo', '-u'],
    ['-j x echo', '-j'],
    ['--timeout 200% echo', '--timeout'],
    ['--resume echo', '--joblog'],
    ["echo '{= $_++ =}'", 'Perl'],
    ['echo :::: nofile', 'nofile'],
    ['echo :::: odd', '-0'],
  ]) {
    test(`refuses ${args} by name`, async () => {
      const { status, stdout, stderr } = await run(`$P ${args}`);
      assert.deepEqual(
        [status, stdout, stderr.includes(named), stderr.split('\n').length],
        [255, '', true, 2],
      );
    });
  }

  test('a newline in an argument stays text', async () =>
    assert.equal((await run("$P 'printf \"<%s>\"' ::: $'a\\nb'")).stdout, '<a\nb>'));
  test('more than 100 failures count as 101', async () =>
    assert.equal((await run('seq 120 | $P --independent false')).status, 101));

  test('--independent runs jobs at once, each in a slot of its own', async () => {
    const { stdout } = await run(
      "$P --independent -j3 'touch {}; until [ -e a -a -e b -a -e c ]; do sleep 0.02; done; echo {%}' :::: abc | sort",
    );
    assert.equal(stdout, '1\n2\n3\n');
  });

  test('--independent --halt now ends the running jobs', async () => {
    const { status, stdout } = await run(
      "$P --independent -j2 --halt now,fail=1 ::: 'sleep 80; echo late' 'exit 7'",
    );
    assert.deepEqual([status, stdout], [7, '']);
  });

  test('-j counts from the cores', async () => {
    const shares = async (jobs) =>
      (await run(`seq 1000 | $P -X --dry-run -j ${jobs} echo | wc -l`)).stdout;
    const cores = Number(await shares('100%'));
    assert.deepEqual([await shares('+0'), await shares('-1000')].map(Number), [cores, 1]);
    assert.ok(Number(await shares('200%')) > cores && Number(await shares('+3')) > cores);
  });

  test('--bar and --eta count the jobs', async () => {
    assert.match((await run('$P --bar true < abc')).stderr, /100% 3:0=0s \[#+\] *\n$/);
    assert.match((await run('$P --eta true :::: abc')).stderr, /Left: 2[^]*ETA: 0s Left: 0/);
  });

  test('jobs start before the input ends, and a halt does not wait for it', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset('');
      const { output, result } = sandbox.start(
        `{ echo 0; until [ -e seen ]; do sleep 0.02; done; echo 1; until [ -e over ]; do sleep 0.02; done; } | { ${PARALLEL} --halt 2 'echo {}; exit {}'; touch over; }`,
      );
      await until(() => output.stdout === '0\n');
      await sandbox.start('touch seen').result;
      assert.equal((await result).stdout, '0\n1\n');
    }));

  test('a million lines fit in a small heap', async () => {
    assert.equal(
      (
        await run(
          'seq 1000000 | NODE_OPTIONS=--max-old-space-size=24 $P --dry-run echo | tail -n 1',
        )
      ).stdout,
      'echo 1000000\n',
    );
  });
});
