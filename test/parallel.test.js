// hs-parallel, with GNU parallel running one job at a time as the oracle.
const assert = require('node:assert/strict');
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { compare, LOG, PARALLEL, run } = require('./support/parallel');
const { until, withSandbox } = require('./support/sandbox');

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
  '$P -L0 echo {#} < abc; $P -l0 echo < abc',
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
  "$P 'echo {}; sleep 0.3; kill 0' ::: a b",
  '$P --results r false ::: a; $P --resume-failed --results r echo ::: a',
  "$P 'echo {} >&3; echo {} >&5; ls /proc/self/fd' ::: a 3> f 5>> g 63< abc",
  "ulimit -Sn 500; $P 'ulimit -n; echo ${PARALLEL_TMP:+set} $PARALLEL_SSHLOGIN #' ::: a",
  '$P --lb --tag -v \'printf "1\\r2\\n3"; echo 4 >&2 #\' ::: a b',
  "$P -t --results out 'echo {}; echo e >&2' ::: a/b ::: c; $P --results r/{#}-{} echo ::: a",
  "$P --tag --results -.csv echo ::: 'a \"b' | cut -d , -f 1,2,5-; $P --results r.json echo ::: a; cut -d , -f 1,2,5- r.json; rm r.json",
  '$P --files echo ::: a b | while read -r f; do cat "$f"; rm "$f"; done',
  `$P --joblog log exit ::: 0 3; $P --resume-failed --joblog log 'exit 1 #' ::: a b; $P --retry-failed --joblog log${LOG}`,
  '$P --results r echo ::: a; $P --resume --results r echo again ::: a b',
  "$P --workdir d/{} 'echo ${PWD##*/work/}; touch' ::: a b; $P --wd ... 'touch x; ls #' ::: a",
  "seq 4 | $P --pipe -N2 wc; seq 30 > n; $P --pipepart -a n --block 20 --header : 'cat; echo -'",
  'seq 4 | $P --cat -N2 "wc < {}"; seq 4 | $P --fifo -N2 "wc < {}"',
  "$P --template abc=t{#} 'cat t{#} #' ::: a; echo '{}-{#}' > t; $P --cleanup --template t=u{#} 'cat u{#} #' ::: a b",
  `$P --joblog log echo '{= skip() if $_ eq "b" =}' :::: abc${LOG}`,
  '$P -u --termseq INT,500,KILL,25 --timeout 2 \'trap "echo caught; exit" INT; sleep 30 #\' ::: a 2> /dev/null',
];

/** With --independent these depend on timing. */
const SAME_AS_GNU_IN_ORDER = [
  ...[
    'now,fail=1',
    'soon,fail=2',
    'now,success=2',
    'now,done=2',
    'now,fail=50%',
    '20%',
    'soon,fail=90%',
    '1',
    'never',
  ].map((halt) => `$P --halt ${halt} 'touch {#}; exit {}' ::: 0 3 4 0 5 6`),
  '$P echo {%} :::: abc',
  '$P -u -v echo :::: abc',
  `$P --filter '! -e "{}.done"' 'echo {}; touch {}.done' ::: a a b a`,
  "$P 'echo {}; [ {} != b ] || { kill -HUP $PARALLEL_PID; sleep 0.3; }' :::: abc 2> /dev/null",
  '$P "cat n 2> /dev/null; echo {} > n" :::: abc',
];

describe('the same as GNU parallel', { concurrency: 3 }, () => {
  for (const command of SAME_AS_GNU) {
    test(command, () => compare(command, ['-j 3', '--independent -k -j 3']));
  }
  for (const command of SAME_AS_GNU_IN_ORDER) test(command, () => compare(command, ['-j 3']));
});

describe('jobs that overlap', { concurrency: 2 }, () => {
  // The first job lasts until the others have had time to run ahead. Under GNU parallel it does not
  // wait.
  const first = '[ {#} != 1 ] || [ ! -e "$HS_SCRATCH/stats.json" ] || sleep 3';
  const overlapping = (action, more = '') => `$P ${more} '${first}; ${action}' ::: a b c d`;
  const withStats = [(sandbox) => `-j 4 --stats ${sandbox.statsFile}`];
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

  test('print line by line, and keep results', async () => {
    await compare(overlapping('echo {}; echo {} >&2', '--lb --tag'), withStats, committed(3));
    await compare(overlapping('echo {}', '--results r'), withStats, committed(2));
  });
  test('read their parts of a file', () =>
    compare(`$P --pipepart -a abc --block 1 '${first}; cat'`, withStats, committed(2)));
  test('write to an inherited descriptor', () =>
    compare(`${overlapping('echo {} >&3')} 3> f`, withStats, committed(3)));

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

  for (const way of ['', '--independent', '--independent -k']) {
    test(`--line-buffer prints a line while its job runs: ${way}`, () =>
      withSandbox(async (sandbox) => {
        sandbox.reset('');
        const { output, result } = sandbox.start(
          `${PARALLEL} ${way} --lb 'printf "1\\n2"; until [ -e seen ]; do sleep 0.02; done; echo' ::: a`,
        );
        await until(() => output.stdout === '1\n');
        await sandbox.start('touch seen').result;
        assert.equal((await result).stdout, '1\n2a\n');
      }));
  }

  test('--independent --line-buffer keeps long lines whole', async () => {
    const { stdout } = await run(
      '$P --independent -j3 --lb \'for n in {1..20}; do printf %100000s | tr " " {}; echo; done\' :::: abc | tr -s abc | sort | uniq -c',
    );
    assert.match(stdout, /^ +20 a\n +20 b\n +20 c\n$/);
  });

  for (const way of ['', '--independent']) {
    test(`--delay keeps the starts apart: ${way}`, async () => {
      const { stdout } = await run(
        `$P ${way} -j3 --delay 0.3 --joblog - 'date > /dev/null #' :::: abc`,
      );
      const starts = stdout.match(/\d{10}\.\d+/g).map(Number);
      assert.equal(starts.length, 3);
      assert.ok(starts[1] - starts[0] > 0.1 && starts[2] - starts[1] > 0.1, stdout);
    });

    test(`--timeout N% ends a job that takes much longer than the others: ${way}`, async () => {
      const { status, stdout } = await run(
        `$P ${way} -j2 --timeout 300% 'sleep {}; echo {}' ::: 0.5 80`,
      );
      assert.deepEqual([status, stdout], [1, '0.5\n']);
    });
  }

  test('--round-robin deals the blocks out, with one header for each job', async () =>
    assert.equal(
      (await run("seq 0 5 | $P -j2 --pipe --header : -N1 --round-robin 'paste -s'")).stdout,
      '0\t1\t3\t5\n0\t2\t4\n',
    ));

  test('--shuf runs each job once, in another order', async () => {
    const numbers = (await run('seq 100 | $P --shuf --dry-run')).stdout.match(/\d+/g).map(Number);
    const sorted = Array.from({ length: 100 }, (_, index) => index + 1);
    assert.notDeepEqual(numbers, sorted);
    assert.deepEqual(
      numbers.toSorted((a, b) => a - b),
      sorted,
    );
  });

  test('--interactive runs what the user agrees to', async () => {
    const { stdout } = await run(
      `printf 'y\\nn\\ny\\n' | script -qec '$P -p touch ::: 1 2 3' /dev/null > /dev/null; echo [0-9]`,
    );
    assert.equal(stdout, '1 3\n');
  });

  test('under nohup, a hang-up ends neither the jobs nor hs-parallel', async () => {
    const { status, stdout } = await run(
      'setsid -w bash -c \'export GROUP=$$; exec nohup $P -j2 "kill -HUP -- -\\$GROUP; echo" ::: a b\'',
    );
    assert.deepEqual([status, stdout], [0, 'a\nb\n']);
  });

  for (const way of ['', '--independent']) {
    test(`a slow reader of stderr gets all of it: ${way}`, async () => {
      const jobs = `$P ${way} -j2 'sleep 1; seq 100000 >&2 #' :::: abc`;
      assert.equal((await run(`${jobs} 2>&1 | { sleep 3; wc -l; }`)).stdout, '300000\n');
    });
  }

  test('--independent -k --halt now does not wait for the turn of the failure', async () => {
    const { status, stdout } = await run(
      `$P --independent -k --files -j3 --halt now,fail=1 ::: 'trap "" TERM; touch on; sleep 80' : 'until [ -e on ]; do sleep 0.02; done; exit 7'; echo $?; ls $TMPDIR`,
    );
    assert.deepEqual([status, stdout], [0, '7\n']);
  });

  for (const way of ['', '--independent']) {
    for (const [signal, toGroup] of [
      ['SIGINT', true],
      ['SIGTERM', false],
    ]) {
      test(`${signal} ends what the jobs have started: ${way}`, () =>
        withSandbox(async (sandbox) => {
          sandbox.reset('');
          const { child, result } = sandbox.start(
            `${PARALLEL} ${way} -j2 'sleep 80 & echo $PARALLEL_PID > pid; wait #' ::: a`,
          );
          const file = join(sandbox.work, 'pid');
          await until(() => existsSync(file) && readFileSync(file, 'utf8').endsWith('\n'));
          process.kill(toGroup ? -child.pid : Number(readFileSync(file, 'utf8')), signal);
          assert.deepEqual(await sandbox.leftovers(), []);
          await result;
        }));
    }
  }

  test('a job in order may ask at the terminal', async () => {
    const jobs = `$P -j2 'read -r word < /dev/tty; echo \\$word > {}' ::: 1 2`;
    const { stdout } = await run(
      `printf 'x\\ny\\n' | script -qec "${jobs}" /dev/null > /dev/null; cat 1 2`,
    );
    assert.equal(stdout, 'x\ny\n');
  });

  test('a job whose line in the log was cut short runs again, and only whole', async () => {
    const cut = "$P --joblog log 'echo {}; false' ::: a b > /dev/null; truncate -s -9 log";
    const resumed = "$P --resume --joblog log 'echo {}; false' ::: a b";
    const { stdout } = await run(`${cut}; ${resumed}; cut -f 1,9 log`);
    assert.equal(stdout, 'b\nSeq\tCommand\n1\techo a; false\n2\techo b; false\n');
  });

  test('it works with stderr closed', async () =>
    assert.equal((await run('$P echo ::: a 2>&-')).stdout, 'a\n'));

  test('it works through a link named parallel', async () =>
    assert.equal((await run('ln -s $P parallel; ./parallel echo ::: a')).stdout, 'a\n'));

  test('--progress, --bar and --eta count the jobs', async () => {
    assert.match((await run('$P --progress exit ::: 0 1')).stderr, /Done: 2 Failed: 1 .*\n$/);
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
