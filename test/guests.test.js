// Attempts in a new bash that has its state from a parcel. The "host" is a shell on this machine,
// and with -j 1 whatever runs ahead has run there.
const assert = require('node:assert/strict');
const { statSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { describeCases, lines } = require('./support/cases');
const { describeReruns } = require('./support/reruns');
require('./support/typescript');
const { coresPerNode } = require('../remote/hosts/slurm');
const { quoted, wordsOf } = require('../remote/hosts/words');
const { placeForStage } = require('../remote/stage');

const HOST = "--ssh '8/sh -c'";
const away = (cases) =>
  Object.fromEntries(
    Object.entries(cases).map(([name, spec]) => [name, { options: `-j 1 ${HOST}`, ...spec }]),
  );

/** The command in line 3 has to run there, after `setting`. */
const sent = (setting, command, rest = {}) => ({
  script: lines(setting, 'hold', command, 'echo "$? ${result-}"'),
  everyRound: [3],
  ...rest,
});

const kept = (setting, command, reason) => ({
  script: lines(setting, 'hold', command, 'echo $?'),
  inOrder: { 3: reason },
});

describeCases(
  'a guest has',
  away({
    'variables of all kinds, in their order': sent(
      `declare -i n=5; declare -A t=([b]=1 [a]=2 [zz]=3); s=([3]=x [7]='y z'); declare -n r=n; export B=1 A=$'\\xff\\n'; declare u; readonly c=1`,
      'result=$(work env | grep -av ^_=; echo "${!t[@]}" "${s[@]}" $((r + 1)); declare -p u c s n)',
    ),
    'entries of the environment that are no variables': sent(':', 'work printenv a.b', {
      run: 'env a.b=1 $SH script.sh',
      prints: /^1/,
    }),
    'the scopes, arguments and call stack of a function': {
      script: lines(
        'v=global; outer() { local v=outer; T=1 inner "a b" c; }',
        'inner() { local w=$1',
        'work echo "$v $w $T $# $* ${FUNCNAME[*]} ${BASH_LINENO[*]} $LINENO $0" > "$2"; echo; }',
        'hold',
        'outer',
      ),
      everyRound: [3],
    },
    'functions with their lines and files': sent(
      '. ./library; g() ( echo sub $LINENO ); export -f f',
      'result=$(f; g; work bash -c f; shopt -s extdebug; declare -F f)',
      { setup: `printf '\\nf() {\\n cat <<E\\n$LINENO\\nE\\n missing 2>&1\\n}\\n' > library` },
    ),
    'functions with a here-document in a pipeline': sent(
      '. ./library',
      'result=$(shout; quiet; work echo end)',
      {
        setup: lines(
          "cat > library <<'END'",
          'shout() { cat <<E | tr a-z A-Z',
          'loud',
          'E',
          'echo $LINENO; }',
          'quiet() ( cat; echo $LINENO ) <<E',
          'soft',
          'E',
          'END',
        ),
      },
    ),
    'options and the locale': sent(
      `set -uo pipefail -C; shopt -s nullglob; shopt -u sourcepath; IFS=:; v=$'a:\\xc3\\xa9'; umask 027`,
      'result=$(work echo $- $v ${#v} *.no $SHELLOPTS $BASHOPTS; false | work touch new; echo $?)',
    ),
    'a trace': sent("PS4='+$LINENO '; set -x", 'work echo $(work echo inner)', {
      everyRound: [],
      ahead: [3],
    }),
    'traps and ignored signals': sent(
      `trap '' USR1; trap 'echo bye' EXIT; trap 'echo error $LINENO' ERR; set -E`,
      `(trap; work perl -e 'print "@SIG{qw(HUP USR1 INT PIPE)}"'; false; true)`,
      { run: "(trap '' HUP; $SH script.sh)", prints: /IGNORE IGNORE/ },
    ),
    'set -e, unless the status is tested': {
      script: lines(
        'set -e; f() {',
        '(work false; echo on)',
        '}; hold',
        'if f; then echo tested; fi',
        'set +e; (set -e; work false; echo never); echo $?',
      ),
      everyRound: [2],
    },
    'the folders, the pid and the last status': sent(
      'mkdir -p a/b; ln -s a/b l; pushd a > /dev/null; pushd ../l > /dev/null; own=$$',
      'result=$(dirs; work pwd -P; echo $PWD $OLDPWD $(($$ == own)))',
    ),
    'descriptors and their offsets': sent(
      'seq 3 > in; exec 3< in 4> out; read -r <&3',
      'result=$(work head -n 1 <&3; work echo four >&4)',
    ),
    'the jobs of xargs and find': {
      script: lines(
        'printf "%s\\n" 1 2 3 4 5 6 | A=x xargs -n 1 slow -c \'sleep 0.3; echo $A $0 > $0.out; [ $0 != 4 ]\'; echo $?',
        'find . -name "*.out" -execdir slow slow cat {} \\; | sort',
      ),
      ahead: [1, 2],
    },
    'a span': {
      script: lines(
        'hold',
        'for r in {1..20}; do',
        'slow echo $r > a$r',
        'work cp a$r b$r',
        'done',
      ),
      ahead: ['3-4'],
    },
  }),
);

describeCases(
  'stays on this host',
  away({
    'if the host can make no sandbox': {
      script: lines("await-log 'host lost: .*no sandbox can be made'", 'slow echo a'),
      options: "-j 1 --ssh 'env HS_SCRATCH=/missing sh -c'",
      plain: true,
    },
    'with an alias': kept('alias a=b', 'work echo a', /may use an alias/),
    'with ulimit': kept(':', '(work true; ulimit -Hn)', /ulimit/),
    'with a question about the machine': kept(
      ':',
      'work grep -c ^processor /proc/cpuinfo',
      /its host/,
    ),
    'after an error in a pipeline': kept(':', 'work echo ${missing?} | cat', /error in a pipeline/),
    'with return, which changes the flow': {
      script: lines('f() {', 'eval "work true; return 3"', 'echo no; }', 'hold', 'f; echo $?'),
      inOrder: { 2: /flow of the script/ },
    },
  }),
);

const LARGE = 'seq 300000';

describeCases(
  'files reach the next attempt',
  away({
    'with folders, links, modes and removals': {
      script: lines(
        'hold',
        "work -c 'rm -r old gone; mkdir old; mkdir -m 750 d; echo a > d/f; ln -s f d/l; chmod 640 d/f'",
        // Apart, since a commit may change whether a folder is newer than a file.
        "work -c 'ls . d old; stat -c %a d'",
        "work -c 'cat d/l; stat -c %a d/f'",
      ),
      setup: 'mkdir old; touch old/x gone',
      everyRound: [2, 3, 4],
    },
    'if they are large and named': {
      script: lines('hold', `work ${LARGE} > a`, 'work tac a > b', 'work cksum b'),
      everyRound: [2, 3, 4],
    },
    'if they are large and not named': {
      script: lines('hold', `work ${LARGE} > large`, "work -c 'cksum la*' > sum"),
      everyRound: [2, 3],
      discarded: { 3: /needs \S*large from another host/ },
    },
    'between this host and the other': {
      script: lines(
        'hold',
        `work -c 'hostname > /dev/null; ${LARGE}' > a`,
        'for n in 1 2 3 4; do slow slow slow slow tac a > b$n; done',
        "slow sh -c 'hostname > /dev/null; cksum b?' > sum",
      ),
      options: `-j 2 ${HOST}`,
      everyRound: [2, 3, 4],
      check: (sandbox) => assert.match(sandbox.log(), /line 3: committed, status 0 on /),
    },
    'if sed -i or cp -p has made them': {
      script: lines('echo a > f; hold', 'work sed -i s/a/b/ f', 'work cp -p f g', 'work cat g'),
      everyRound: [2, 3, 4],
    },
    'from a function of a sourced file': {
      script: lines('. ./library; hold', 'for n in 1 2; do produce $n; done', 'cat 1 2'),
      setup: String.raw`printf '\n\n\nproduce() { slow echo $1 > $1; }\n' > library`,
      everyRound: [4],
    },
    'but not if the script has changed them in the stage': {
      script: lines(
        `sh -c 'hold; grep -rl "fo[o]" "$HOME" | xargs -r sed -i s/o/a/'`,
        `work -c 'echo fo""o' > out`,
      ),
      discarded: { 2: /files in the stage have changed/ },
    },
    'with their holes, and a log grows in order': {
      script: lines(
        'hold',
        'work truncate -s 9M hole',
        'for n in 1 2 3; do work echo $n >> log; done',
      ),
      everyRound: [2, 3],
      check: ({ work }) => assert.equal(statSync(join(work, 'hole')).blocks, 0),
    },
    'only after the commit, if they have two names': {
      script: lines('hold', "work -c 'echo a > a; ln a b'", 'work tar cf - a b --mtime=@0 | cksum'),
      ahead: [2],
      discarded: { 3: /needs \S*\/a/ },
    },
  }),
);

describeReruns('the cache', {
  'stores what has run on another host': {
    script: lines(
      'hold',
      `slow ${LARGE} > a`,
      'slow cksum a',
      '# hs: no-cache',
      'f() { slow echo b; }',
      'x=$(f)',
    ),
    options: `-j 1 ${HOST}`,
    runs: [{ before: 'rm a', reused: [2, 3], ran: { 6: /no-cache/ } }],
  },
});

describe('settings', () => {
  test('words are split as a shell would', () => {
    const words = ['-p', 'a b', "it's", '--comment=x "y"'];
    assert.deepEqual(wordsOf(words.map(quoted).join(' ')), words);
    assert.deepEqual(wordsOf(String.raw`--comment="a \"b\"" c\ d`), ['--comment=a "b"', 'c d']);
  });

  test("Slurm's list of cores is spelled out", () => {
    assert.deepEqual(coresPerNode('72(x2),36'), [72, 72, 36]);
  });

  test("the stage is on the script's mount, but not in its folder", () => {
    const settings = { stagePlace: '', folder: '/tmp/a/b', cacheFolder: '/home/cache' };
    const mounts = { sharesMount: (a, b) => a.split('/')[1] === b.split('/')[1] };
    assert.equal(placeForStage(settings, mounts), '/tmp');
    assert.equal(placeForStage({ ...settings, folder: '/tmp' }, mounts), '/home/cache');
    assert.equal(placeForStage({ ...settings, folder: '/home/a' }, mounts), '/home/cache');
    assert.equal(placeForStage({ ...settings, cacheFolder: '/tmp/a/b/.cache' }, mounts), '/tmp');
    assert.equal(placeForStage({ ...settings, stagePlace: '/s' }, mounts), '/s');
  });
});
