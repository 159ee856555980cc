const { describeCases, lines } = require('./support/cases');

const ANSWERS_FIRST_LINE = '$SH script.sh | { read -r line; touch seen; cat; }';
const WAITS_FOR_ANSWER = "-c 'echo ready; until [ -e seen ]; do sleep 0.05; done; echo released'";

describeCases('streams', {
  'a pipe on stdin is read once and in order': {
    run: String.raw`printf 'a\nb\nc\n' | $SH script.sh`,
    script: lines('hold', 'work cat', 'work cat', 'work echo end'),
    inOrder: { 2: /input/ },
    ahead: [4],
  },
  'the shell reads from a pipe what the scout has seen': {
    run: String.raw`printf 'a\nb\n' | $SH script.sh`,
    script: lines('hold', 'read -r first', 'work echo "$first"', 'cat'),
    ahead: [3],
  },
  'a file on stdin keeps its offset': {
    setup: String.raw`printf 'a\nb\nc\nd\n' > in`,
    run: '{ $SH script.sh; cat; } < in',
    script: lines('hold', 'work head -1', 'work head -1', 'read -r x; echo "x=$x"'),
    ahead: [2],
  },
  "a loop's body eats the loop's input": {
    setup: 'seq 4 > in',
    script: lines('hold', `while read -r n; do slow -c 'read m; echo "$0 ate $m"' "$n"; done < in`),
    ahead: [2],
  },
  "a background job inside a loop has the loop's input": {
    setup: 'seq 4 > in',
    script: lines(
      'hold',
      'while read -r n; do',
      'work echo "round $n"',
      'work head -1 & wait',
      'done < in',
      'work cat & wait',
    ),
    ahead: [3],
  },
  'a background job in a called function': {
    setup: 'seq 4 > in',
    script: lines(
      'f() { work head -1 & wait; }',
      'hold',
      'work echo a',
      'while read -r n; do f; echo "round $n"; done < in',
      'f < in',
      '(work cat & wait) < in',
    ),
    ahead: [3],
  },
  'stdout and stderr interleave in one file': {
    run: '$SH script.sh > both 2>&1',
    script: lines('hold echo 0', "work -c 'echo 1; echo 2 >&2; echo 3; echo 4 >&2'"),
    ahead: [2],
  },
  'the names of the streams': {
    script: lines(
      'hold echo a',
      "work -c 'echo b > /dev/stdout; echo c > /dev/stderr; echo d | tee /dev/stderr /dev/fd/1'",
    ),
    ahead: [2],
  },
  'a command that reads the file that its group writes': {
    script: lines('{', 'hold echo a', 'work echo b', 'work cat out > copy', '} > out'),
    ahead: [3],
    inOrder: { 4: /out/ },
  },
  'descriptors from exec': {
    script: lines(
      'exec 3> log 4>&1 > rest',
      'hold',
      "work -c 'echo three >&3; echo four >&4; echo one'",
      'exec 3>&-',
      "work -c 'echo closed >&3'",
    ),
    ahead: [3],
  },
  'an inherited descriptor': {
    run: '$SH script.sh 9> nine',
    script: lines("hold -c 'echo a >&9'", "work -c 'echo b >&9'"),
    ahead: [2],
  },
  'no descriptor leaks': {
    script: lines(
      'hold ls /proc/self/fd',
      'work echo a',
      'work ls /proc/self/fd',
      'exec {fd}> f; echo "$fd"',
    ),
    ahead: [2],
  },
  'closing a pipe gives its reader the end': {
    script: lines(
      'mkfifo p',
      'cat p > got &',
      'exec 3> p',
      'hold echo a >&3',
      'work echo b >&3',
      'exec 3>&-',
      'wait',
      'cat got',
    ),
    ahead: [5],
  },
  'process substitution, here-documents and here-strings': {
    script: lines(
      'v=value',
      'hold',
      'work diff <(echo a) <(echo b)',
      'work cat <<< "$v"',
      'work cat <<END',
      '$v $(echo sub)',
      'END',
    ),
    ahead: [4, 5],
  },
  'large and binary output': {
    run: '$SH script.sh | sha1sum',
    script: lines(
      'hold',
      'work head -c 10000000 /dev/zero',
      String.raw`work printf '\0\377no newline'`,
    ),
    ahead: [2, 3],
  },
  'the reader goes away': {
    run: '$SH script.sh | { head -1; exec <&-; touch gone; }',
    script: lines(
      "hold -c 'echo first; until [ -e gone ]; do sleep 0.05; done'",
      'work seq 100000',
      'echo "seq ended with $?" > result',
    ),
    inOrder: { 2: /./ },
  },
  'a full device': {
    script: lines(
      'hold',
      'work seq 10 > /dev/full',
      'echo "$?"',
      '{ work seq 10; echo "$?" >&2; } > /dev/full',
    ),
    inOrder: { 2: /device|full/, 4: /./ },
  },
  'the output of the real shell is not held back': {
    run: ANSWERS_FIRST_LINE,
    script: lines(`hold ${WAITS_FOR_ANSWER}`, 'work echo after'),
    ahead: [2],
  },
  'a command that waits for an answer to its output': {
    run: ANSWERS_FIRST_LINE,
    script: lines("await-log '> start'", `work ${WAITS_FOR_ANSWER}`),
    inOrder: { 2: /wait|just after/ },
  },
  'a terminal stays a terminal': {
    setup: 'mkdir -p d/sub; touch d/file{1..12}',
    run: 'on-tty $SH script.sh',
    script: lines('hold', 'work ls --color=auto d', "work -c '[ -t 1 ] && echo tty; echo err >&2'"),
    prints: /tty\r\n/,
    ahead: [2, 3],
  },
  'opening the terminal by name': {
    run: 'on-tty $SH script.sh',
    script: lines('hold echo first', "work -c 'echo second > /dev/tty'"),
    prints: /first\r\nsecond/,
    ahead: [2],
  },
});
