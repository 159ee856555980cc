// What hs-parallel makes of its command line and its input. The way of running has no part in that,
// so these use the quicker one.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const { compare, run } = require('./support/parallel');

const { raw } = String;

const SAME_AS_GNU = [
  raw`printf 'id\tname\r\n1\t Ada \r\n' | $P --header : echo {name}/{id}/{1}`,
  raw`printf '2\t1\tx\na\tb\tc\n' | $P --header : echo {1} {2} '{=x s/c/C/ =}'`,
  '$P --header 0 echo {table} {abc} :::: abc table',
  raw`for sep in '\s+' '\h' '[[:space:]]' '(?i)T' '\s++' '(o)'; do printf 'voilà tout\n' | $P --colsep "$sep" --dry-run {1}/{2}; done`,
  "echo 'a|b' | $P --gnu --colsep '|' echo {2}",
  raw`$P --gnu echo x{} ::: "$(seq 2)" ''; $P --gnu -d , echo ::: a,b`,
  raw`printf 'h\n a \n\nb \nc\nSTOP\nd\n' | $P --skip-first-line -r -L1 -E STOP --trim r --dry-run x{}x`,
  '$P --arg-sep ,, --arg-file-sep // echo ,, 1 2 // abc',
  '$P -j4 -n100 -m echo ::: a b c d e f g h; $P -j2 -N3 -X echo x{} ::: 1 2 3 4 5 6',
  'seq 30000 | $P -j3 -X --dry-run echo x{} {.} | cksum; seq 20000 | $P -n 20000 --dry-run echo | cksum',
  'seq 9000 | $P --xargs -s 1000 -q --dry-run echo | cksum',
  raw`$P -j1 -X -q printf '<%s>\n' 'x {} y' '' ::: a b; $P -N0 -q --dry-run echo {} ::: a`,
  "$P -I ,, echo ,, '{1}' {.} ::: a.b; $P -i echo {0} ::: a ::: b; $P --er @ --bnr % --seqreplace N echo @ % N ::: a/b.c",
  `$P --dry-run echo ::: "a''b"; $P --shellquote echo ::: 'a b'`,
  raw`$P echo {= s/a/b/ =} '{=2 $_ = ++$n . total_jobs() . seq() . $arg[1] =}' ::: a c ::: x`,
  raw`$P --parens ,,,, echo ',, $_ = Q($_) . pQ($_) ,,' ',, $_ = "ab*"; uq() ,,' ::: 'a$'`,
  raw`$P --rpl '{%(.+?)} s/$$1$//' --rpl '.. $_ = uc' echo {%.gz} {1%z} .. ::: a.gz`,
  "$P echo '{= $_ = $n++ =}' ::: a b c",
  "$P --filter '{1} < {2}' echo ::: 1 2 ::: 1 2 3",
  '$P --plus echo {+/} {+.} {+..} {+...} {..} {...} {/..} {/...} {##} {0#} ::: d.e/f.a.b.c x',
  "$P --plus echo '{:-none} {:1} {:1:2} {#a.*b} {##a.*b} {%b.*} {%%b.*} {/b/X} {//b/X} {/#a/X} {/%c/X} {^a} {^^b} {,,C}' ::: abCbc ''",
  '$P --plus echo {choose_k} ::: A B C ::: A B C; $P --plus echo {2uniq} ::: A B ::: A B',
  raw`$P --tagstring '{#}\t{/}' echo ::: a/b; $P --tag --dry-run 'a'$'\n''b' ::: c`,
  '$P --dry --keepo -vk --LINK echo ::: a; $P -l2 -e c echo :::: abc',
  'PARALLEL="--dry-run echo" $P touch ::: a; PARALLEL=--dry-run $P --plain echo ::: a',
  raw`export HOME=$TMPDIR/h; mkdir -p $HOME/.parallel; printf '# a note\n--tag\n' > $HOME/.parallel/config; echo "--tagstring 'a b'" > $HOME/.parallel/p; $P echo ::: 1; $P -J p echo ::: 1; rm -r $HOME`,
  "PARALLEL_ENV='f() { echo in f $1; }' $P f ::: a",
  raw`printf '>p\n1\n>q\n2\n' | $P --pipe -N1 --recstart '>' --rrs 'cat; echo -'`,
  "echo /a, b/, /c, | $P --pipe -N1 --recend ', ' --recstart / 'cat; echo -'",
  "echo a,b,_c,__d | $P --pipe -N1 --regexp --recend ',_+' 'cat; echo -'",
  raw`seq 100 | $P --pipe --block 40 --regexp --recstart '\d5' --recend '\n' wc`,
  raw`printf '%%1\n%%2\n1\n2\n' | $P --pipe --header '(%.*\n)*' -N1 cat; printf HHAABB | $P --pipe --header .{2} --block 2 --recend '' cat`,
  'seq 50 | $P --pipe -L7 --block 50 wc -l; seq 9 | $P --pipe -L2 -N2 --skip-first-line wc -l',
  raw`printf '\na\n\nb\n' | $P --pipe -N1 wc -l; seq 1000 | $P --pipe --block 2 -j1 wc -c | cksum`,
  "seq 3 | $P --pipe -N1 -I ,, 'echo ,, {1}; cat' ::: a b",
  'seq 1000 > n; $P -j2 --pipepart -a n wc -l; $P -j2 --pipepart -a n -a abc --block -1 --recstart 5 wc -l',
  'seq 3 | $P -j2 --pipe --tee grep ::: 1 3',
  'seq 2 | $P --pipe -a abc -N1 wc -l',
  '$P --minversion 20130722 > /dev/null; $P --minversion 99999999 > /dev/null || echo old',
];

describe('the same commands as GNU parallel', { concurrency: 3 }, () => {
  for (const command of SAME_AS_GNU) {
    test(command, () => compare(command.replaceAll('$P ', '$P -k '), ['--independent -j1']));
  }
});

describe('refusals', { concurrency: 3 }, () => {
  for (const [command, named] of [
    ['$P --tmux echo', '--tmux'],
    ['$P -kD echo', '-D'],
    ['$P --re echo', '--resume'],
    ['PARALLEL=--sqlworker $P echo', '$PARALLEL'],
    ['$P -J none echo', 'none'],
    ['PARALLEL_SHELL=none $P echo ::: a', 'PARALLEL_SHELL'],
    ['$P -j x echo', '-j'],
    ['$P --delay 1auto echo', '--delay'],
    ['$P --resume echo', '--joblog'],
    ['$P --retry-failed --joblog none', 'none'],
    ['$P --resume --joblog abc echo ::: a', 'not a job log'],
    ["$P echo '{= $_ = ( =}' ::: a", 'syntax error'],
    ["$P echo '{= $_ = $Global::total_running =}' ::: a", '$Global::total_running'],
    ["$P --colsep '(' echo ::: a", 'Unmatched'],
    [raw`$P --pipe --regexp --recend 'a\Kb' cat`, '--recend'],
    ['$P --pipepart cat < abc', '--pipepart'],
    ['$P -S host --trc {} cat ::: abc', '--independent'],
    ['$P --independent -S -oProxyCommand=x echo ::: a', '--sshlogin'],
    ['$P echo :::: nofile', 'nofile'],
    ['$P echo :::: odd', '-0'],
    ['iconv -t UTF-16 abc > wide; $P echo :::: wide', 'wide is UTF-16'],
    ['iconv -t UTF-16BE abc | $P echo', 'UTF-16'],
  ]) {
    test(`${command} names ${named}`, async () => {
      const { status, stdout, stderr } = await run(command);
      assert.deepEqual([status, stdout, stderr.split('\n').length], [255, '', 2]);
      assert.ok(stderr.includes(named), stderr);
    });
  }
});

describe('notices', { concurrency: 3 }, () => {
  test('a newline in an argument stays text, with one notice', async () => {
    const { stdout, stderr } = await run(raw`$P 'printf "<%s>"' ::: $'a\nb' $'c\nd'`);
    assert.equal(stdout, '<a\nb><c\nd>');
    assert.match(stderr, /^hs-parallel: .*--gnu.*\n$/);
  });

  for (const [args, cause] of [
    ['echo {%}', /slot/],
    ['--halt now,success=2 false', /--halt/],
  ]) {
    test(`${args} names --independent, unless it makes no difference`, async () => {
      const { stderr } = await run(`$P -j2 ${args} ::: a b`);
      assert.match(stderr, /^hs-parallel: .*--independent\n$/);
      assert.match(stderr, cause);
      assert.equal(
        (await run(`$P -j1 ${args} ::: a; $P -j2 --independent ${args} ::: a`)).stderr,
        '',
      );
    });
  }

  test('a file for -j is read once, unless the jobs are independent', async () => {
    const { stderr } = await run(
      'echo 1 > n; $P -j n true ::: a; $P --independent -j n true ::: a',
    );
    assert.match(stderr, /^hs-parallel: n is read only once.*--independent\n$/);
  });

  test('a job that waits at a FIFO for a later one', async () => {
    const { stdout } = await run(
      `mkfifo f; $P -j2 ::: 'cat f' ': > /dev/null' 2> said & until grep -q 'FIFO.*--independent' said; do sleep 0.1; done; echo freed > f; wait`,
    );
    assert.equal(stdout, 'freed\n');
  });
});

describe('without a counterpart to compare with', { concurrency: 3 }, () => {
  const stdoutOf = async (command) => (await run(command)).stdout;

  test('--csv has quotes and rows of several lines', async () =>
    assert.equal(
      await stdoutOf(raw`printf 'a,"b,""c"""\n"d\ne",f\n' | $P --csv --dry-run echo {2} {1}`),
      `echo 'b,"c"' a\necho f 'd\ne'\n`,
    ));

  test('a lone bar as --colsep is that character', async () =>
    assert.equal(await stdoutOf("echo 'a|b' | $P --colsep '|' --dry-run echo {2}"), 'echo b\n'));

  test('a config from an editor on Windows', async () =>
    assert.equal(
      await stdoutOf(
        raw`printf -- '--tag\r\n--dry-run\r\n' | iconv -t UTF-16 > c; $P -J ./c echo ::: a`,
      ),
      'a\techo a\n',
    ));

  test('a script that names it in its first line', async () => {
    const list = raw`printf '#!%s --shebang -r echo\na\n\nb\n' $P > list`;
    const wrap = raw`printf '#!%s --shebang-wrap /bin/sh\necho "<$1>"\n' $P > wrap`;
    const both = `${list}; ${wrap}; chmod +x list wrap; ./list; ./wrap 'c d' e`;
    assert.equal(await stdoutOf(both), 'a\nb\n<c d>\n<e>\n');
  });
});
