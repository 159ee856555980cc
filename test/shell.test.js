// Bash's own behaviour: reading the script, builtins that no text reveals, descriptors, and the way
// in.
const { describeCases, lines } = require('./support/cases');

const RUN = 'run() { "$@"; }';

describeCases('reading the script', {
  'a backslash in a here-document': {
    script: lines(
      'text=$(cat <<EOF',
      'price: \\$5 \\\\ \\a',
      'EOF',
      ')',
      'hold',
      'work echo "$text"',
      'work true',
    ),
    prints: /price: \$5/,
    ahead: [6],
  },
  'a backslash in a here-document in a subshell': {
    script: lines(
      '(',
      'cat <<EOF',
      '\\$a \\$b \\$c \\$d',
      'EOF',
      ') > result # a note',
      'hold',
      'work ls',
    ),
    ahead: [7],
  },
  'a syntax error where extglob is not on yet': {
    script: lines('hold', 'work true', 'shopt -s extglob; work ls !(x); work true'),
    ahead: [2],
  },
  'the history shows no hook': {
    script: lines('set -o history', 'hold', 'work true', 'history'),
    prints: /work true/,
    plain: true,
  },
  'a function that set -a exports to a background job': {
    script: lines('set -a', 'f() { work true; }', "bash -c 'declare -f f' &", 'wait'),
    prints: /work true/,
    plain: true,
  },
  'command -V': {
    script: lines('f() { work true; }', 'hold', 'f', 'command -V f; command -pV f | cat'),
    prints: /work true/,
    ahead: [1],
  },
  'command -V in a sourced file': {
    setup: 'echo \'command -V f g; echo "$(command -V f)"\' > lib.sh',
    script: lines('f() { work true; }; g() { work cat <<< a; }', 'hold', 'f', '. ./lib.sh'),
    prints: /work true/,
    ahead: [1],
  },
  'a subshell merges with an inner one, or with a negation': {
    script: lines(
      "set -E; trap 'echo failed' ERR; hold",
      '( ( work false ) )',
      '( set -e; ( ! ( work false; echo in ) ); echo on )',
      'work true',
    ),
    ahead: [2],
  },
  "a substitution becomes its function's last program": {
    script: lines(
      "f() { work -c 'echo $$'; }; hold",
      `g() { trap 'echo end' EXIT; work printenv SHLVL; }; work echo "$(g)"`,
      'exec 3< <(f); read -u 3 pid; echo $((pid == $!))',
    ),
    ahead: [2],
  },
  "a background job's input in a redirected function": {
    script: lines(
      'f() { work true; cat & wait; }',
      '(f <<< a); f < script.sh & wait',
      '(echo "$(f)") <<< b',
      'echo c | ({ :; } 2>&1; f)',
    ),
    plain: true,
  },
  'a subshell becomes its only command': {
    script: lines('hold', "(sh -c 'echo $SHLVL' > f)", 'work cat f'),
    ahead: [2],
  },
  "a background job's input after a redirected group in a pipeline": {
    script: lines(
      'echo a | { { :; } > /dev/null; work true; cat & wait; }',
      'echo b | { work true; cat & wait; } |& cat',
    ),
    prints: /b/,
    plain: true,
  },
});

describeCases('builtins that only the run reveals', {
  'set -o': {
    script: lines(
      'c="set -o pipefail"',
      'hold',
      'eval "$(work echo "$c")"',
      'false | true; echo $?',
      'work true',
    ),
    inOrder: { 3: /builtin set/ },
  },
  shopt: {
    script: lines(RUN, 'hold', 'run shopt -s nullglob', 'echo none*', 'work true'),
    inOrder: { 1: /builtin shopt/ },
  },
  getopts: {
    script: lines(RUN, 'hold', 'run getopts ab o -ab', 'getopts ab o -ab; echo $o', 'work true'),
    inOrder: { 1: /builtin getopts/ },
  },
  complete: {
    script: lines(
      'hold',
      'eval "$(work echo complete -W x tool)"',
      'complete -p tool',
      'work true',
    ),
    inOrder: { 2: /builtin complete/ },
  },
  'the core limit in a subshell': {
    script: lines('hold', 'work echo "$(ulimit -c)"', 'work true'),
    inOrder: { 2: /builtin ulimit/ },
  },
  'a subshell may change itself': {
    script: lines(
      'hold',
      '(set -o pipefail; shopt -s nullglob; ulimit -n 99; work true & wait; echo none*)',
      'work true',
    ),
    ahead: [2],
  },
  'a word that only looks like a builtin': {
    script: lines('sleep 3 &', 'hold', 'work echo wait for jobs', 'work true', 'wait'),
    ahead: [3],
  },
  'the status through a name': {
    script: lines("name='?'", 'hold false', 'work echo "${!name}"', 'work true'),
    prints: /^1$/m,
    discarded: { 3: /./ },
  },
  'the last word through a reference': {
    script: lines('name=_', 'hold true "$(echo word)"', 'work echo "${!name}"', 'work true'),
    prints: /word/,
    discarded: { 3: /the last word/ },
  },
});

describeCases('what an assignment sets off', {
  'PATH for one command makes bash forget where programs are': {
    setup: 'mkdir a b; ln -s /bin/false b/tool',
    options: '--speculate-immediately',
    script: lines(
      'PATH=$PWD/a:$PWD/b:$PATH; tool; hold',
      'PATH=$PATH:/none work true',
      'ln -s /bin/true a/tool; tool; echo $?; hash',
    ),
    prints: /^0\n/,
    ahead: [2],
  },
  'an attribute that changes what += means': {
    script: lines('n=100; hold', 'declare -i n+=$(work echo 5)', 'echo $n; work true'),
    prints: /105/,
    ahead: [2],
  },
  'a warning about a locale comes once': {
    script: lines('hold', 'LC_ALL=$(work echo xx_YY)', 'work true'),
    inOrder: { 2: /special one/ },
  },
});

describeCases('descriptors with high numbers', {
  'one that eval opens': {
    script: lines('hold', 'eval "exec $(work echo 999)> f"', 'work echo a >&999'),
    inOrder: { 2: /descriptors/ },
  },
  "the number of the runtime's own": {
    script: lines('hold', 'work true', 'exec 900> f 901> g', 'echo a >&900; echo b >&901'),
    plain: true,
  },
});

describeCases('descriptors without a stand-in', {
  'a folder': {
    script: lines('mkdir d; touch d/x; exec 3< d', 'hold', 'work ls /dev/fd/3/', 'work true'),
    inOrder: { 3: /folder or a device/ },
  },
  'a device': {
    run: '$SH script.sh < /dev/zero',
    script: lines('hold', 'work test -c /dev/stdin; echo $?', 'work true'),
    inOrder: { 2: /folder or a device/ },
  },
});

describeCases('the environment passes the stub', {
  'a locale that is not installed': {
    run: 'LC_ALL=xx_YY.UTF-8 $SH script.sh',
    script: lines('echo "$LC_ALL"'),
    plain: true,
  },
  'an empty LC_ALL, and none': {
    run: 'LC_ALL= $SH script.sh; unset LC_ALL; $SH script.sh',
    script: lines('env | grep -i -e ^LC_ALL -e locale='),
    prints: /^LC_ALL=\n$/,
    plain: true,
  },
  'a function with a long text': {
    run: 'eval "f() { : $(seq -s " " 5000); echo called; }"; export -f f; $SH script.sh',
    script: lines('f'),
    prints: /called/,
    plain: true,
  },
  'a variable of nearly 128 KiB': {
    run: "export A=$(head -c 131060 /dev/zero | tr '\\0' x); $SH script.sh",
    script: lines('echo ${#A}'),
    prints: /131060/,
    plain: true,
  },
});
