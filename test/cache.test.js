// What --cache reuses, and what makes it run a command again. A command that would leave nothing
// prints a line here, or on a busy machine it could be taken for a pause.
const assert = require('node:assert/strict');
const { readFileSync, statSync } = require('node:fs');
const { join } = require('node:path');
const { test } = require('node:test');

const { lines, unlessInstalled } = require('./support/cases');
const { describeReruns } = require('./support/reruns');
const { HS, withSandbox } = require('./support/sandbox');
const { withoutSqlite } = require('./support/sqlite');

const WITH_SQLITE = { skip: withoutSqlite() };
const ALL = { storesAll: true };
const edit = (expression) => `sed -i '${expression}' script.sh`;
const ADD_LINE_ABOVE = edit('1i # a remark');

/** The one command of the script is reused, until `change` has been made. */
function dependsOn(script, change, reason, rest = {}) {
  const line = script.trimEnd().split('\n').length;
  return { script, runs: [{ reused: [line] }, { ...change, ran: { [line]: reason } }], ...rest };
}

describeReruns(
  'a hit',
  {
    'replays files, output and variables in order': {
      script: lines('work sort a > b', 'n=$(work wc -l < b)', 'work -c "echo $n; echo note >&2"'),
      setup: 'seq 3 > a',
      runs: [{ reused: [1, 2, 3] }, { before: 'rm b', reused: [1, 2, 3] }],
    },
    'restores folders, links, modes and large files': {
      script: lines(
        "work -c 'mkdir -p o/d; seq 300000 > o/d/a; chmod 750 o/d/a; ln o/d/a o/b; ln -s b o/l'",
      ),
      runs: [{ before: 'rm -r o', reused: [1] }],
    },
    'restores a sparse file with its holes, and repeats a removal': {
      script: lines("work -c 'truncate -s 3M hole; echo end >> hole; rm old'", 'work ls'),
      setup: 'touch old',
      runs: [
        {
          before: 'rm hole; touch old',
          reused: [1, 2],
          check: ({ work }) => assert.ok(statSync(join(work, 'hole')).blocks < 100),
        },
      ],
    },
    'sets the first element of a list, also if it once had that value already': {
      script: lines('x=("$1" b)', 'read -r x <<< "$(work echo a)"', 'echo "${x[@]}"'),
      run: '$SH script.sh a',
      runs: [{ run: '$SH script.sh c', ran: { 2: /variable x has changed/ } }, { reused: [2] }],
    },
    'exports no list': {
      script: lines('x=(a b)', '(export x; work printenv x; echo $?)'),
      runs: [{ reused: [2] }],
    },
    'of cp -u needs the times that it has compared': {
      script: lines("work -c 'cp -u new kept; echo'"),
      setup: 'echo new > new; echo kept > kept; touch -d 2005-01-01 kept',
      runs: [
        {
          before: 'echo kept > kept; touch -d 2005-01-01 kept; touch -d 2001-01-01 new',
          ran: { 1: /new/ },
        },
      ],
    },
    'appends again': {
      script: lines('work echo row >> log'),
      setup: 'echo head > log',
      runs: [{ reused: [1] }, { reused: [1] }],
    },
    'does not hand out an output that was edited afterwards': {
      script: lines('work seq 300000 > out'),
      runs: [
        { before: 'echo edited >> out', reused: [1] },
        { before: 'echo X | dd of=out conv=notrunc status=none', reused: [1] },
        { before: 'echo Y | dd of=out conv=notrunc status=none; rm out', reused: [1] },
      ],
    },
    'comes in a function, a loop in a pipeline and another script': {
      script: lines(
        'f() { work cat "$1"; }',
        'printf "a\\n\\n" | while read -r name && [ "$name" ]; do f "$name"; done',
        'bash other.sh',
      ),
      setup: 'echo 1 > a; echo "work cat a" > other.sh',
      runs: [{ reused: [1, 3] }],
    },
    'supplies the files for later commands that run ahead': {
      script: lines('for n in 1 2 3; do', 'slow seq $n > $n.a', 'slow sort $n.a > $n.b', 'done'),
      options: '-j 4',
      runs: [
        {
          before: `rm *.a; ${edit('s/sort/tac/')}`,
          reused: [2, 2, 2],
          check: (sandbox) =>
            assert.match(sandbox.log(), /> start line=3.*\n[^]*line 3: committed/),
        },
        { reused: [2, 2, 2, 3, 3, 3] },
      ],
    },
    'has the time of an input that was still in a layer': {
      script: lines('slow echo', 'work seq 9 > a', 'gzip -c a > a.gz', 'xz -kf a'),
      run: '$SH script.sh; gzip -dNc a.gz; [ a.xz -nt a ] || [ a.xz -ot a ] || echo same; rm a.?z',
      options: '-j 4',
      skip: unlessInstalled('xz'),
      runs: [{ reused: [1, 2, 3, 4] }],
    },
    'comes for each job of find, and a list may be empty or fail': {
      script: lines(
        'find d -type f -exec slow cat {} \\;',
        'xargs -r slow echo < /dev/null; xargs --no-such-option; echo $?',
        'echo 1 2 | xargs -t -n 1 work -c "exit 255"; echo $?',
      ),
      setup: 'mkdir d; echo 1 > d/a; echo 1 > d/b',
      storesAll: false,
      runs: [{ reused: [1, 1] }],
    },
    'comes for each job of xargs': {
      script: lines('printf "%s\\n" a b c | A=$1 xargs -n 1 slow -c \'echo $A $0\''),
      storesAll: false,
      runs: [{ reused: [1, 1, 1] }, { run: '$SH script.sh x', ran: { 1: /variable A has/ } }],
    },
  },
  ALL,
);

describeReruns(
  'a file',
  {
    'with other content, but the same size and time': dependsOn(
      lines('work cat in'),
      { before: 'echo bbb > in; touch -d 2020-01-01 in' },
      /\/in has changed/,
      { setup: 'echo aaa > in; touch -d 2020-01-01 in' },
    ),
    'that is written again with the same bytes stops nothing': {
      script: lines('echo setting > conf', 'work cat conf > a', "work -c '[ -s a ] && cat a' > b"),
      runs: [{ reused: [2, 3] }],
    },
    'whose command gives the same output stops the rebuilding': {
      script: lines('work head -n 1 in > a', 'work cat a > b'),
      setup: 'seq 3 > in',
      runs: [{ before: 'seq 4 > in', reused: [2], ran: { 1: /\/in has changed/ } }],
    },
    'that appears': dependsOn(
      lines("work -c '[ -e extra ] && echo yes; echo end'"),
      { before: 'touch extra' },
      /extra has appeared/,
    ),
    'in a listed folder': dependsOn(
      lines('work ls -a d'),
      { before: 'touch d/x' },
      /names in .*\/d/,
      {
        setup: 'mkdir d',
      },
    ),
    'that turns into a folder, which a listing alone shows': dependsOn(
      lines("work -c 'find d -type f; echo'"),
      { before: 'rm d/x; mkdir d/x' },
      /names in .*\/d/,
      { setup: 'mkdir d; touch d/x' },
    ),
    'that a program has missed as its input, and that the command then makes': {
      script: lines("work -c 'cp out old 2> /dev/null; cp in out'"),
      setup: 'seq 3 > in',
      runs: [{ ran: { 1: /out has appeared/ } }],
    },
    'that was empty when the command appended to it': {
      script: lines('work seq 3 | tee -a log'),
      runs: [{ mayReuse: true }, { reused: [1] }, { before: 'rm log', reused: [1] }],
    },
    'whose size is asked for': dependsOn(
      lines('work stat -c %s f'),
      { before: 'echo more >> f' },
      /\/f has changed/,
      { setup: 'touch f' },
    ),
    'whose time is asked for': dependsOn(
      lines('work perl -e \'print scalar gmtime((stat "f")[9])\''),
      { before: 'touch -d 2021-01-01 f' },
      /time of .*\/f/,
      { setup: 'touch -d 2020-01-01 f' },
    ),
    'whose time is taken through a descriptor': dependsOn(
      lines("work perl -e 'print((stat STDIN)[9])' < f"),
      { before: 'touch -d 2021-01-01 f' },
      /time of .*\/f/,
      { setup: 'touch -d 2020-01-01 f' },
    ),
    'behind a link that is turned': dependsOn(
      lines('work cat link'),
      { before: 'ln -sf b link' },
      /link has changed/,
      { setup: 'echo 1 > a; echo 2 > b; ln -s a link' },
    ),
    'that is the program': dependsOn(
      lines('./tool'),
      { before: 'sed -i s/one/two/ tool' },
      /the program .*\/tool has changed/,
      { setup: "printf '#!/bin/sh\\necho one\\n' > tool; chmod +x tool" },
    ),
    'on stdin': dependsOn(lines('work cat'), { before: 'echo 2 > in' }, /\/in has changed/, {
      setup: 'echo 1 > in',
      run: '$SH script.sh < in',
    }),
    'that is inherited, and opened anew or only measured': {
      script: lines(
        'f() { slow cut -c 1- /dev/stdin; slow wc -c; }',
        'for n in a b; do f < $n; done',
        'for n in a b; do { read -r; f; } < $n; done',
      ),
      setup: 'seq 2 > a; seq 3 > b',
      runs: [{ reused: Array(8).fill(1) }, { before: 'seq 4 > b', reused: Array(4).fill(1) }],
    },
    'that only the loop around Python reads': {
      script: lines('while read -r n; do slow python3 -c "print($n)"; done < list'),
      setup: 'seq 3 > list',
      skip: unlessInstalled('python3'),
      runs: [{ before: 'seq 4 > list', reused: [1, 1] }],
    },
    'that only the loop reads': {
      script: lines('while read -r name; do', 'slow echo "$name"', 'done < list'),
      setup: "printf '%s\\n' a b c > list",
      runs: [{ before: 'sed -i 1inew list', reused: [2, 2], ran: { 2: /variable name/ } }],
    },
    'on tmpfs': dependsOn(lines('work cat in > out'), { before: 'echo 2 > in' }, /in has changed/, {
      setup: 'echo 1 > in',
      parent: '/dev/shm',
    }),
  },
  ALL,
);

describeReruns(
  "the shell's state",
  {
    'a variable that it reads': dependsOn(
      lines('v=1', 'work echo $v'),
      { before: edit('s/=1/=2/') },
      /the variable v has changed/,
    ),
    'a variable that did not exist': dependsOn(
      lines(':', 'work echo "${v-none}"'),
      { before: edit('1c v=2') },
      /the variable v/,
    ),
    'a variable whose name it computes': dependsOn(
      lines(':', 'work echo "$(n=a; n+=b; echo "${!n}")"'),
      { before: edit('1c ab=2') },
      /the variable ab/,
    ),
    'an exported variable': dependsOn(
      lines('work printenv -0 HOME'),
      { run: 'MODE=b $SH script.sh' },
      /the variable MODE/,
    ),
    'a variable of the login counts where it is named': {
      script: lines('work echo', "work -c 'echo $SSH_TTY'"),
      runs: [{ run: 'SSH_TTY=1 $SH script.sh', reused: [1], ran: { 2: /variable SSH_TTY/ } }],
    },
    'a function that it calls by a computed name': dependsOn(
      lines('say_a() { echo one; }', 'kind=a', 'say_$kind | work cat'),
      { before: edit('s/one/two/') },
      /the function say_a/,
    ),
    "a function that takes a program's place": dependsOn(
      lines(':', 'seq 2 | work cat'),
      { before: edit('1c seq() { echo own; }') },
      /the function seq/,
    ),
    'an argument': dependsOn(lines('work echo "$1"'), { run: '$SH script.sh x' }, /an argument/),
    'the umask': dependsOn(
      lines('work touch f; rm f'),
      { run: 'umask 077; $SH script.sh' },
      /umask/,
    ),
    'whether set -e applies': dependsOn(
      lines('(set -e; false; work echo on) || echo failed'),
      { before: edit('s/ ||.*//') },
      /failed|called/,
    ),
    'what it does not use may change': {
      script: lines(
        'v=1; trap "rm -f $$.tmp" EXIT',
        'other() { echo one; }',
        "shout() { awk '{ print toupper($1) }'; }",
        'work echo a | shout',
      ),
      runs: [
        {
          before: `${edit('s/=1/=2; new=3/; s/one/two/')}; ${ADD_LINE_ABOVE}; cp script.sh b.sh`,
          run: '$SH b.sh extra',
          reused: [5],
        },
      ],
    },
    'its line, through $LINENO': {
      script: lines('work echo $LINENO'),
      runs: [{ reused: [1] }, { before: ADD_LINE_ABOVE, ran: { 2: /its place/ } }],
    },
    "its line, through bash's complaint": {
      script: lines('no-such-program | work cat'),
      runs: [{ reused: [1] }, { before: ADD_LINE_ABOVE, ran: { 2: /its place/ } }],
    },
    'its line, through a function or a trap that has run': {
      script: lines(
        'where() { echo "${BASH_SOURCE[0]}:${BASH_LINENO[0]}"; }',
        'set -E; trap where ERR',
        'work echo a',
        'where | work cat',
        '(false; work echo b)',
      ),
      runs: [{ reused: [3, 4, 5] }, { before: ADD_LINE_ABOVE, reused: [4] }],
    },
    "the script's name": dependsOn(
      lines('work echo "$0"'),
      { run: '$SH ./script.sh' },
      /script's name/,
    ),
  },
  ALL,
);

const never = (script, reason, rest = {}) => ({
  script,
  runs: [{ ran: { [script.trimEnd().split('\n').length]: reason } }],
  ...rest,
});

describeReruns(
  'never reused',
  {
    'a failure': never(lines('work false'), /it failed/),
    'a barrier': never(lines("work -c 'date > /dev/null'"), /reads the clock/),
    'the clock, although it is allowed early': never(
      lines('work echo $EPOCHSECONDS > /dev/null'),
      /reads the clock/,
      { options: '-j 1 --early-clock' },
    ),
    'random bytes': never(lines('work head -c 4 /dev/urandom > /dev/null'), /urandom/),
    'a shuffle': never(lines('work shuf -e a'), /shuf, which differs/),
    'a pipe': never(lines('work cat'), /cannot be read twice/, { run: 'echo a | $SH script.sh' }),
    'a pause': never(lines('slow slow true'), /only waits/),
    "the shell's pid": never(lines('work true $$'), /uses \$\$/),
    "a file's age": never(lines('work find script.sh -mmin +99'), /find, which differs/),
    'a random number in another shell': never(
      lines("bash -c 'work true $RANDOM'"),
      /bash, which differs/,
    ),
    'a script that draws one': never(lines('work bash tool'), /tool, which uses \$RANDOM/, {
      setup: "echo ': $RANDOM' > tool",
    }),
    'what a marked file has in it': {
      script: lines('# hs: no-cache', '. ./part', 'work echo 3', 'source part # hs: no-cache'),
      setup: "echo 'work echo 1' > part",
      runs: [{ reused: [3] }],
    },
    'what a comment marks': {
      script: lines(
        '# hs: no-cache',
        '# and a remark',
        'work echo 1 &&',
        'work echo 2',
        'work echo 3 #hs:no-cache',
        'f() {',
        '  # hs: no-cache',
        '  work echo 4',
        '}',
        'g() { work echo 5; }',
        'x=$(f)',
        '# hs: no-cache',
        'for n in 1; do g; done',
        './tool',
        'work echo 6',
      ),
      setup: "printf '#!/bin/sh\\n# hs: no-cache\\nwork true\\n' > tool; chmod +x tool",
      runs: [{ reused: [15], ran: { 11: /no-cache/, 14: /no-cache/ } }],
    },
  },
  ALL,
);

const identityOf = (path) => {
  const { ino, ctimeNs } = statSync(path, { bigint: true });
  return `${ino} ${ctimeNs}`;
};

/** The second hit leaves the file `out` alone, as the first has. */
function leavesInPlace(script, rest = {}) {
  let first;
  return {
    script: lines(script),
    setup: 'seq 3 > in',
    runs: [
      { reused: [1], check: ({ work }) => (first = identityOf(join(work, 'out'))) },
      { reused: [1], check: ({ work }) => assert.equal(identityOf(join(work, 'out')), first) },
    ],
    ...rest,
  };
}

describeReruns(
  'an output in place',
  {
    'of a redirection': leavesInPlace('work cat in > out'),
    'of cp': leavesInPlace('work cp in out'),
    'of sort -o': leavesInPlace('work sort -o out in'),
    'of a rename': leavesInPlace("work -c 'cat in > part; mv part out'"),
    'of a compiler': leavesInPlace('cc -c -o out in.c', {
      setup: 'echo "int n;" > in.c',
      skip: unlessInstalled('cc'),
    }),
    'beside one that has to be restored': {
      ...leavesInPlace("work -c 'cat in > out; cat in > other'"),
      run: '$SH script.sh; rm other',
    },
    'is no hit for a program that minds it': {
      script: lines(
        "work -c '[ -e out ] && echo again; echo x > out'",
        "work -c 'cp -n out copy; echo'",
      ),
      runs: [{ ran: { 1: /out has appeared/, 2: /copy has appeared/ } }],
    },
    'is touched if an input is newer': {
      script: lines('work cat in > out'),
      setup: 'echo a > in',
      run: '$SH script.sh; [ out -ot in ] && echo older',
      runs: [{ before: 'touch -d 2020-01-01 out', reused: [1] }],
    },
    'is touched if the command touches it, and not if it only opens it': {
      script: lines("work -c 'touch stamp; : <> old; echo'"),
      setup: 'touch -d 2020-01-01 old stamp',
      run: '$SH script.sh; find old stamp -newermt 2021-01-01',
      runs: [{ before: 'touch -d 2020-01-01 stamp', reused: [1] }],
    },
    'is touched if the script compares times': {
      script: lines('touch -d 2021-01-01 mark', 'work seq 3 > out', '[ out -nt mark ] && echo new'),
      runs: [{ before: 'touch -d 2020-01-01 out', reused: [2] }],
    },
  },
  ALL,
);

test('a quick command is traced once, and then just runs', WITH_SQLITE, () =>
  withSandbox(async (sandbox) => {
    sandbox.reset(lines('cat script.sh', 'slow echo'));
    const statsOfRun = async () => {
      await sandbox.observe(`${sandbox.hs('--cache -j 1')} script.sh`);
      return sandbox.stats().commands;
    };
    const [quick] = await statsOfRun();
    const [again, slow] = await statsOfRun();
    assert.deepEqual([quick.committed, again.committed, slow.cached], [1, 0, 1]);
    // On a busy machine even this command can be slow, and is then rightly stored.
    if (quick.seconds < 0.04) assert.match(again.nativeBecause.join(), /too quick/);
  }),
);

describeReruns('a command that was quick', {
  'is stored once it has something to do': {
    script: lines("work -c 'test -e in && exec slow cat in'"),
    runs: [{ before: 'echo a > in' }, { reused: [1] }],
  },
  'is traced again after it has proved slow': {
    script: lines("work -c 'read -r how < in; $how echo'"),
    setup: 'echo exec > in',
    runs: [{ before: 'echo slow > in', mayReuse: true }, { mayReuse: true }, { reused: [1] }],
  },
});

test('--explain, --report and --progress show hits and what has changed', WITH_SQLITE, () =>
  withSandbox(async (sandbox) => {
    sandbox.reset(lines('slow cat a', 'slow cat b', 'slow slow slow cat b'), 'touch a b');
    const onTerminal = (options) =>
      sandbox.observe(`on-tty ${HS} --cache -j 1 ${options} script.sh`);
    await onTerminal('');
    await sandbox.observe('echo new > b');
    const { stdout } = await onTerminal('--explain --progress --report run.csv');
    assert.match(stdout, /line 1: slow cat a \[0\.\d+ s\] reused\r/);
    assert.match(stdout, /line 2: .* ran at its turn; not reused: \S+\/b has changed\r/);
    assert.match(stdout, /\d done \(1 reused\)/);
    assert.match(
      readFileSync(join(sandbox.work, 'run.csv'), 'utf8'),
      /slow cat a.*(cached|reused)/,
    );
  }),
);

test('hs-parallel --cache reuses the jobs that have succeeded and not changed', WITH_SQLITE, () =>
  withSandbox(async (sandbox) => {
    sandbox.reset('', 'echo 1 > a; echo 2 > b; echo 3 > c');
    const list = `${HS}-parallel -j 2 --cache --stats ${sandbox.statsFile} slow cat ::: a b none c`;
    await sandbox.observe(list);
    const { status, stdout } = await sandbox.observe(`echo new > b; ${list}`);
    assert.deepEqual({ status, stdout }, { status: 1, stdout: '1\nnew\n3\n' });
    assert.equal(sandbox.stats().cached, 2);
  }),
);
