const { describeCases, lines } = require('./support/cases');

describeCases('shell state', {
  'where the script thinks it is': {
    setup: 'mkdir sub; mv script.sh sub/',
    run: '$SH sub/script.sh',
    script: lines(
      'hold',
      'work echo "$0 ${BASH_SOURCE[0]} $LINENO $-"',
      'f() { work echo "${FUNCNAME[*]} ${BASH_LINENO[*]} ${BASH_SOURCE[*]} $LINENO"; caller; }',
      'f',
      'work head -1 "$0"',
    ),
    ahead: [2, 3, 5],
  },
  'error messages name the line': {
    script: lines(
      'hold',
      'no-such-command x',
      'work cat < missing',
      'work echo x > no/such/dir',
      'f() { work true; also-missing; }',
      'f',
      'work echo "${unset_one:?is needed}"',
      'echo unreachable',
    ),
    ahead: [2],
    inOrder: { 7: /^/ },
  },
  'status, PIPESTATUS and the last argument': {
    script: lines(
      'hold false | true',
      'work echo "$? ${PIPESTATUS[*]}"',
      'work false',
      'report() { work echo "was $?"; }',
      'report',
      'work true last-word',
      'echo "$_"',
    ),
    discarded: { 2: /./ },
    ahead: [6],
  },
  'the ERR trap after a commit': {
    script: lines(
      `trap 'echo "ERR $? line $LINENO: $BASH_COMMAND"' ERR`,
      'hold',
      'work false',
      'work true | work false',
      'x=$(work false)',
    ),
    ahead: [3],
  },
  'a trap that reads a variable which the command only appends to': {
    script: lines(
      `trap 'echo "ERR $x"' ERR`,
      'x=$(hold echo real)',
      'x+=$(work false)',
      'work true',
    ),
    prints: /ERR real/,
    discarded: { 3: /\$x/ },
  },
  'the ERR trap after a committed pipeline': {
    script: lines(
      `trap 'echo "ERR $? line $LINENO: $BASH_COMMAND"' ERR`,
      'hold',
      'work true | work false',
      'echo end',
    ),
    ahead: [3],
  },
  'where errexit does not apply': {
    script: lines(
      'set -eE',
      'hold',
      'work false && echo no',
      '! work true',
      "f() { work false; echo 'goes on in a condition'; }",
      'if f; then echo then; fi',
      'f',
      'echo unreachable',
    ),
    ahead: [3, 4, 5],
  },
  'the EXIT trap runs once': {
    script: lines("trap 'echo bye >> log; echo bye' EXIT", 'hold', 'work true', '(work true)'),
    ahead: [3, 4],
  },
  'BASH_COMMAND shows no hook': {
    script: lines(
      `trap 'echo "last: $BASH_COMMAND"' EXIT`,
      'set -e',
      'hold',
      'work echo "$BASH_COMMAND"',
      'work false > out',
    ),
    ahead: [4],
  },
  'jobs shows no hook': {
    setup: 'mkfifo p',
    script: lines(
      'hold',
      'work echo a',
      '{ work cat p; work true; } &',
      'jobs',
      'echo b > p',
      'wait',
    ),
    prints: /Running.*work cat p/,
    ahead: [2],
  },
  'assignments inside expansions': {
    script: lines('hold', 'n=1', 'work echo $((n += 1)) ${m:=set}', 'work echo "$n $m"'),
    ahead: [3],
  },
  'elements and appends from substitutions': {
    script: lines(
      "declare -A h=([a b]=1); declare -i n=2; list=(x 'y z'); s=a",
      'hold',
      'h[c]=$(work echo 3)',
      'list+=("$(work echo w)")',
      'list[7]=$(work echo v)',
      'n+=$(work echo 4)',
      's+=$(work echo b)',
      'declare -p h n list s',
    ),
    ahead: [3, 4, 6, 7],
  },
  'an append to a value that was not foreseen': {
    script: lines(
      's=$(hold echo a) list=(b)',
      's+=$(work echo c)',
      'list+=("$s" "$(work echo d)")',
      'work echo free',
      'declare -p s list',
    ),
    ahead: [4],
  },
  'a name reference': {
    script: lines('v=old; declare -n ref=v', 'v=$(hold echo new)', 'work echo "$ref"'),
    inOrder: { 3: /\$v/ },
  },
  'an indirect read': {
    script: lines(
      'name=v v=old',
      'v=$(hold echo new)',
      'work echo "${!name}"',
      `eval 'work echo "$v"'`,
    ),
    inOrder: { 3: /\$v/ },
  },
  'a read inside an arithmetic value': {
    script: lines("sum='k + 1' k=1", 'k=$(hold echo 10)', 'work echo $((sum))'),
    inOrder: { 3: /\$k/ },
  },
  'a readonly variable': {
    script: lines('readonly r=1', 'hold', 'work echo a', 'r=$(work echo 2)', 'echo "$? $r"'),
    ahead: [3],
  },
  'any bytes in a value': {
    script: lines(
      'hold',
      String.raw`x=$(work printf 'a\001\177\377\n\n"$b\140\\ \t\n')`,
      'work printf %s "$x" | od -c',
    ),
    ahead: [2],
  },
  IFS: {
    script: lines('v=a/b:c', 'IFS=$(hold echo /)', "work printf '<%s>' $v"),
    inOrder: { 3: /IFS/ },
  },
  options: {
    script: lines(
      'hold',
      'shopt -s nullglob extglob',
      'work echo none* s*',
      'work echo @(script).sh',
      'set -f',
      'work echo *',
    ),
    ahead: [3, 6],
  },
  'an option that was not foreseen': {
    setup: 'touch lib.sh',
    script: lines(`hold -c 'echo "set -f" > lib.sh'`, '. ./lib.sh', 'work echo *'),
    discarded: { 3: /options/ },
  },
  'cd and pushd': {
    setup: 'mkdir a b; echo A > a/f; echo B > b/f; ln -s b link',
    script: lines(
      'hold',
      'cd link',
      'work cat f',
      'work echo "$PWD"',
      'pushd ../a > /dev/null',
      'work cat f',
    ),
    ahead: [3, 4, 6],
  },
  'a directory that was not foreseen': {
    setup: 'mkdir a b; echo A > a/f; echo B > b/f; echo a > where',
    script: lines("hold -c 'echo b > where'", 'cd "$(< where)"', 'work cat f'),
    discarded: { 3: /working folder|PWD/ },
  },
  'a function that a sourced file redefines': {
    setup: "echo 'f() { work echo old; }' > lib.sh",
    script: lines(`hold -c "echo 'f() { work echo new; }' > lib.sh"`, '. ./lib.sh', 'f'),
    discarded: { 1: /did not come this way/ },
  },
  'a function that shadows a program': {
    script: lines(
      'hold',
      'wc() { count=$((count + 1)); work wc "$@"; }',
      'wc -c < /dev/null',
      'wc -l < /dev/null',
      'echo "$count"',
    ),
    ahead: [2],
  },
  'exported and printed functions show no hooks': {
    script: lines(
      'shout() { work echo "$1" | tr a-z A-Z; }',
      'export -f shout',
      'hold',
      "echo b | xargs -I{} bash -c 'shout {}'",
      'work printenv BASH_FUNC_shout%%',
      'declare -f shout',
      'type shout',
      'set | tail -4',
    ),
    ahead: [5],
  },
  aliases: {
    script: lines(
      'hold',
      'work echo before',
      'shopt -s expand_aliases',
      "alias greet='work echo hi; work echo' begin='{' end='}'",
      'greet there',
      'begin work echo grouped; end',
    ),
    ahead: [2],
  },
  'the environment is untouched': {
    run: "env 'odd-name=1' $SH script.sh",
    script: lines('hold env | sort', 'work env | sort', 'set -a', 'work env | sort'),
    ahead: [2, 4],
  },
  'the pid in file names': {
    script: lines('hold', 'work touch a.$$', 'work touch b.$$', 'rm a.$$ b.$$'),
    ahead: [2, 3],
  },
  'the shell is the process that was started': {
    run: '$SH script.sh > got & echo $! > pid; wait; cmp pid got; rm pid got',
    script: lines('hold', 'work echo $$'),
    ahead: [2],
  },
  'a seeded RANDOM': {
    script: lines(
      'RANDOM=7',
      'hold echo $RANDOM',
      'work echo free',
      'work echo $RANDOM $RANDOM',
      'echo $RANDOM',
    ),
    ahead: [3],
  },
  'background jobs': {
    script: lines(
      "work -c 'exit 5' &",
      'job=$!',
      'hold',
      'work echo a',
      'wait $job; echo "job $?"',
      'wait; jobs',
    ),
    ahead: [4],
  },
  'limits and ignored signals': {
    script: lines(
      'hold',
      "ulimit -c 0 -s 4096; trap '' HUP",
      "work -c 'ulimit -s; grep SigIgn /proc/self/status'",
      "work -c 'ulimit -s'",
      'ulimit -n 77',
      "work -c 'ulimit -n; kill -HUP $$; echo survived'",
    ),
    ahead: [4],
  },
  xtrace: {
    script: lines('hold', 'work echo a', 'set -x', 'x=$(work echo b)', 'work echo "$x" > f'),
    ahead: [2],
  },
  'xtrace that a sourced file turns on': {
    setup: "echo 'set -x' > lib.sh",
    script: lines('hold', 'work echo a', '. ./lib.sh', 'work echo traced'),
    ahead: [2],
  },
  'the DEBUG trap': {
    script: lines(
      'hold',
      'work echo a',
      `trap 'echo "about to: $BASH_COMMAND"' DEBUG`,
      'work true',
      'work true | work cat',
    ),
    ahead: [2],
  },
  exec: {
    script: lines('hold', 'work echo a', 'exec work echo replaced', 'work touch never'),
    ahead: [2],
  },
});
