// Scripts as people write them. Each must run ahead without an edit.
const assert = require('node:assert/strict');

const { describeCases, lines } = require('./support/cases');

const rounds = (...body) => lines('hold', 'for s in a b c; do', ...body, 'done');

describeCases('reach', {
  'a chain inside each round': {
    script: rounds('slow echo "$s" > "$s.1"', 'slow cat "$s.1" > "$s.2"', 'rm "$s.1"'),
    everyRound: [3, 4],
  },
  'two chains, one after the other': {
    script: lines(
      'hold',
      'slow echo a > a1',
      'slow cat a1 > a2',
      'slow cat a2 > a3',
      'slow echo b > b1',
      'slow cat b1 > b2',
    ),
    ahead: [2, 3, 4, 5, 6],
  },
  'one scratch name for every round': {
    script: rounds('slow echo "$s" > tmp', 'slow cat tmp > "$s.out"'),
    everyRound: [3, 4],
  },
  'mktemp in a function': {
    script: lines(
      'convert() { local d; d=$(mktemp -d); slow echo "$1" > "$d/x"; cat "$d/x"; rm -r "$d"; }',
      'hold',
      'for s in a b c; do convert "$s" > "$s.out"; done',
    ),
    ahead: [1],
  },
  'the pid in a scratch name': {
    script: rounds('slow echo "$s" > "tmp.$$.$s"', 'mv "tmp.$$.$s" "$s.out"'),
    everyRound: [3],
  },
  'appends to one file': { script: rounds('slow echo "$s" >> all 2>> errors'), everyRound: [3] },
  'tee -a': { script: rounds('slow echo "$s" 2>&1 | tee -a log'), everyRound: [3] },
  'a check that the output exists': {
    setup: 'seq 3 > in',
    script: rounds('slow sort in -o "$s.out"', '[ -s "$s.out" ] || exit 1'),
    everyRound: [3],
  },
  'a check for a file that the command does not name': {
    script: rounds(
      `slow -c 'echo x > $0.index' "$s"`,
      'if [[ ! -f $s.index ]]; then',
      'echo "no index" >&2; exit 1',
      'fi',
    ),
    everyRound: [3],
  },
  'a command, and then a check for work that is done already': {
    script: rounds(
      'slow echo "$s"',
      'if [ ! -f "$s.out" ]; then echo making',
      'slow echo "$s" > "$s.out" || exit 1',
      'fi',
    ),
    everyRound: [3, 5],
  },
  'entering a folder that a command has made': {
    script: rounds('slow mkdir "$s"', 'cd "$s" || exit', 'slow touch built', 'cd ..'),
    everyRound: [3, 5],
  },
  'read and mapfile from slow commands': {
    script: `${rounds('read -r name size _ <<< "$(slow echo "$s" 1 2)"', 'mapfile -t words < <(slow printf "%s\\n" "$s" x)', 'echo "$name $size ${words[*]}"')}declare -p words\n`,
    everyRound: [3, 4],
  },
  'a name looked up in the folder that the rounds fill': {
    setup: 'touch a.in b.in c.in',
    // On a busy machine, the snapshot of the first ls would use up the allowance for hold's.
    options: '--speculate-immediately',
    script: lines(
      'for s in a b c; do',
      'input=$(ls "$s"*.in)',
      '[ $s != a ] || hold touch first',
      'slow cksum "$input" > "$s.out"',
      'done',
    ),
    everyRound: [4],
  },
  'a recursive copy of many small files gets no attempt, and holds nothing up': {
    setup: 'mkdir tree; cd tree; seq 1500 | xargs touch',
    script: lines('hold', 'cp -r tree copy', 'slow echo next', 'rm -r tree copy'),
    ahead: [3],
    inOrder: { 2: /so many files/ },
    check: (sandbox) => assert.equal(sandbox.stats().discarded, 0),
  },
  'dated log lines': {
    script: lines(
      'log() { echo "$(date +%s%N) $*" >> log; }',
      'hold',
      'for s in a b c; do',
      'log "start $s"',
      'slow echo "$s" > "$s.out"',
      'log "end $s"',
      'done',
      "sort -cn log && cut -d ' ' -f 2- log; rm log",
    ),
    everyRound: [5],
  },
  'a running total': {
    script: rounds('n=$(slow echo 2)', 'total=$((total + n)); echo "so far $total"'),
    ahead: [3],
  },
  'results gathered in an array': {
    script: `${rounds('results+=("$(slow echo "$s")")')}declare -p results\n`,
    everyRound: [3],
  },
  'while read from a file': {
    setup: String.raw`printf 'a,1\nb,2\nc,3\n' > list`,
    script: lines('hold', 'while IFS=, read -r name n; do slow echo "$n" > "$name"; done < list'),
    everyRound: [2],
  },
  'while read from a pipe': {
    script: lines(
      String.raw`printf '%s\n' a b c | sort | while read -r s; do`,
      '[ $s != a ] || hold',
      'slow echo "$s" > "$s"',
      'done',
    ),
    everyRound: [3],
  },
  'while read from a process substitution': {
    script: lines(
      'while read -r s; do',
      '[ $s != 1 ] || hold',
      'slow echo "$s"',
      'done < <(seq 3)',
    ),
    everyRound: [3],
  },
  "a loop over a command's output, inside a pipeline": {
    script: lines(
      'for s in $(seq 3); do',
      '[ $s != 1 ] || hold',
      'slow echo "$s"',
      'done | sort -r > out',
    ),
    everyRound: [3],
  },
  'a function from a sourced library': {
    setup: `echo 'convert() { slow echo "$1" > "$1.out"; }' > lib.sh`,
    script: lines(
      '. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"',
      'hold',
      'for s in a b c; do convert "$s"; done',
    ),
    everyRound: [1],
  },
  'an exported function in a pipeline': {
    script: lines(
      'pass() { slow cat; }',
      'export -f pass',
      'hold',
      'for s in a b c; do echo "$s" | pass | sort > "$s.out"; done',
    ),
    everyRound: [4],
  },
  'subshells that change directory': {
    setup: 'mkdir a b c',
    script: rounds('(cd "$s" && slow touch built)'),
    everyRound: [3],
  },
  'skipping what is done already': {
    setup: 'touch b.out',
    script: rounds(
      'if [ -f "$s.out" ]; then echo "skip $s"; continue; fi',
      'slow echo "$s" > "$s.out" || { echo failed >&2; exit 1; }',
    ),
    everyRound: [4],
  },
  'commands that fail as a rule': {
    script: rounds('if slow false; then echo found; else', 'slow echo "no $s"', 'fi'),
    everyRound: [3, 4],
  },
  'all output goes to a log': {
    script: `exec > >(tee log) 2>&1\n${rounds('slow echo "$s"')}`,
    everyRound: [4],
  },
  'an idle pipe on stdin': {
    run: 'echo unread | $SH script.sh',
    script: rounds('slow echo "$s"'),
    everyRound: [3],
  },
  'work goes on past a quick command that turns out to be a barrier': {
    setup: 'mkfifo pipe',
    run: 'echo a > pipe & $SH script.sh',
    script: lines('hold', 'cat pipe', 'slow echo b'),
    ahead: [3],
    inOrder: { 2: /FIFO/ },
  },
  'work goes on past a network call': {
    run: 'with-server $SH script.sh',
    script: rounds('slow echo "$s" > "$s.out"', 'tell tcp "$s"'),
    everyRound: [3],
    inOrder: { 4: /network|socket/ },
  },
});
