const assert = require('node:assert/strict');

const { describeCases, lines } = require('./support/cases');

const NOT_REACHED = /did not come this way/;

describeCases('basics', {
  'independent commands run ahead': {
    script: lines('hold echo a > a', 'work echo b > b', 'work echo c', 'cat a b'),
    ahead: [2, 3],
  },
  'output keeps program order': {
    script: lines(
      'hold echo one',
      'work echo two',
      'echo three',
      "work -c 'echo four >&2; exit 3'",
      'echo "status $?"',
      'work echo five',
    ),
    ahead: [2, 4, 6],
  },
  pipelines: {
    setup: 'seq 1000 > in',
    script: lines(
      'hold',
      'work cat in | sort -rn | tail -3',
      'work false | true | (cat; exit 4)',
      'echo "${PIPESTATUS[*]}"',
      'work cat in | wc -l',
    ),
    ahead: [2, 3, 5],
  },
  'a loop over a glob': {
    setup: `mkdir in; for n in a 'b c' d; do echo "$n" > "in/$n.txt"; done`,
    script: lines(
      'hold',
      'mkdir -p out',
      'for f in in/*.txt; do',
      'name=$(basename "$f" .txt)',
      'slow tr a-z A-Z < "$f" > "out/$name.up"',
      'echo "did $name"',
      'done',
    ),
    everyRound: [5],
  },
  'nested and arithmetic loops': {
    script: lines(
      'hold',
      'for ((i = 0; i < 2; i++)); do for j in x y; do slow echo "$i$j" > "f$i$j"; done; done',
    ),
    everyRound: [2],
  },
  branches: {
    script: lines(
      'hold',
      'if work false; then',
      'work touch wrong',
      'else',
      'work touch right',
      'fi',
      'work true &&',
      'work echo and',
      'case $# in',
      '0) work echo none ;;',
      '*) work touch wrong ;;',
      'esac',
    ),
    ahead: [2, 5, 7, 8, 10],
  },
  functions: {
    script: lines(
      'step() { local n=$1; slow echo "step $n of ${FUNCNAME[1]}" > "$n.out"; }',
      'main() { step 1; step 2; }',
      'hold',
      'main "$@"',
    ),
    everyRound: [1],
  },
  'captured output': {
    script: lines('a=$(hold echo 1)', 'b=$(work echo 2)', 'c=`work echo 3`', 'echo $((a + b + c))'),
    ahead: [2, 3],
  },
  'strict mode': {
    script: lines(
      'set -euo pipefail',
      "trap 'echo cleanup' EXIT",
      'hold echo a > a',
      'work echo b > b',
      'work echo c > c',
    ),
    ahead: [4, 5],
  },
  'a read after a write sees the write': {
    setup: 'echo old > f',
    script: lines("hold -c 'echo new > f'", 'work cat f'),
    discarded: { 2: /needs .*\/f/ },
  },
  'a read of a file that is not there yet': {
    script: lines("hold -c 'echo made > f'", 'work cat f'),
    discarded: { 2: /did not find .*\/f, and failed/ },
  },
  'a write after a read does not reach the reader': {
    setup: 'echo old > f',
    script: lines('hold cat f', "work -c 'echo new > f'", 'cat f'),
    ahead: [2],
  },
  'the later of two writes wins': {
    script: lines("hold -c 'echo first > f'", "work -c 'echo second > f'", 'cat f'),
    ahead: [2],
  },
  'a variable from an earlier command': {
    script: lines('x=old', 'x=$(hold echo new)', 'work echo "$x"'),
    inOrder: { 3: /needs \$x, from line 2/ },
  },
  'an exported variable reaches a command that does not name it': {
    script: lines('export Y=$(hold echo exported)', 'work printenv Y'),
    inOrder: { 2: /needs \$Y/ },
  },
  'errexit keeps later effects in their sandboxes': {
    setup: 'echo precious > keep',
    script: lines('set -e', 'hold false', 'work rm keep'),
    discarded: { 3: NOT_REACHED },
  },
  'exit keeps later effects in their sandboxes': {
    setup: 'mkdir data; echo precious > data/keep',
    script: lines('hold false || exit 7', 'work rm -rf data'),
    discarded: { 2: NOT_REACHED },
  },
  'break and continue': {
    script: lines(
      'hold',
      'for i in 1 2 3 4; do',
      'slow test $i != 1 || continue',
      'slow touch f$i',
      'slow test $i = 3 && break',
      'done',
      'echo "stopped at $i"',
    ),
    ahead: [3, 4, 5],
  },
  'arguments and the exit status': {
    run: "$SH script.sh 'a b' '' -x --window",
    script: lines(
      `hold printf '<%s>' "$0" "$@"`,
      'shift',
      `work printf '<%s>' "$#" "$*"`,
      "work -c 'exit 42'",
    ),
    ahead: [3, 4],
  },
});

/** The most attempts that the log shows running at once, up to the end of the first command. */
function mostAttemptsAtOnce(log) {
  const running = new Set();
  let most = 0;
  for (const [, verb, attempt] of log
    .split('< done')[0]
    .matchAll(/(> start|> resume|> pause|> release|< finished) .*?attempt=(\d+)/g)) {
    running[/start|resume/.test(verb) ? 'add' : 'delete'](attempt);
    most = Math.max(most, running.size);
  }
  return most;
}

describeCases('scheduling options', {
  '-j is a hard limit that counts the real shell': {
    options: '-j 3',
    script: lines('hold', 'for n in 1 2 3 4 5 6; do slow echo $n; done'),
    everyRound: [2],
    check: (sandbox) => assert.equal(mostAttemptsAtOnce(sandbox.log()), 2),
  },
  '-j 1 runs everything in order': {
    options: '-j 1',
    script: lines('slow echo a', 'slow echo b'),
    plain: true,
  },
  '--window 0 runs everything in order': {
    options: '--window 0',
    script: lines('slow echo a', 'slow echo b'),
    plain: true,
  },
  '--window bounds how far hs looks': {
    options: '--window 2',
    script: lines('hold', 'slow echo a', 'slow echo b', 'slow echo c', 'slow echo d'),
    ahead: [2, 3],
    check: (sandbox) => assert.doesNotMatch(sandbox.log().split('< done')[0], /> start line=[45]/),
  },
  '--speculate-immediately': {
    options: '--speculate-immediately',
    script: lines('hold', 'work echo a'),
    ahead: [2],
  },
  '--sandbox-killing restarts what runs during a commit': {
    options: '--sandbox-killing',
    script: lines(
      "await-log '< finished|> start line=3' 2",
      'work touch a',
      "work -c 'sleep 1.5; echo b'",
    ),
    ahead: [2],
    discarded: { 3: /--sandbox-killing/ },
  },
  '--env-check-all-nodes-on-wait discards every attempt with a wrong value': {
    options: '--env-check-all-nodes-on-wait',
    setup: 'echo old > f',
    script: lines(
      "hold -c 'echo new > f'",
      'read -r v < f',
      'work echo unrelated',
      'work echo "$v"',
    ),
    ahead: [3],
    discarded: { 4: /needs \$v/ },
  },
  'the sleep of the script keeps its time, and other work overlaps it': {
    // strace cannot show that a command reads no clock.
    options: '--tracer built-in',
    script: lines(
      'hold',
      'sleep 0.2',
      'work /bin/true',
      'pause() { sleep "$1"; }',
      'pause 0.2',
      'work echo end',
    ),
    inOrder: { 2: /is a sleep/, 4: /is a sleep/ },
    ahead: [3, 6],
  },
  '--overlap-sleep treats sleep as work': {
    options: '--overlap-sleep',
    script: lines('hold', 'sleep 0.2'),
    ahead: [2],
  },
});
