// Several commands of a round as one attempt.
const assert = require('node:assert/strict');

const { describeCases, lines } = require('./support/cases');

/** The body begins in line 3. With three slots, eight rounds are enough for spans. */
const rounds = (body, { before = ':', after = ':', ...rest } = {}) => ({
  script: lines(`${before}; hold`, 'for r in 1 2 3 4 5 6 7 8; do', ...body, 'done', after),
  options: '-j 3',
  ...rest,
});

const isSpan = ({ lastLine }) => lastLine !== undefined;
const commitsNoSpan = (sandbox) => {
  const spans = sandbox.stats().commands.filter(isSpan);
  assert.deepEqual(
    spans.filter(({ committed }) => committed > 0),
    [],
  );
};

describeCases('one attempt', {
  'for a chain of commands': rounds(['slow echo $r > a$r', 'work cp a$r b$r', 'work rm a$r'], {
    ahead: ['3-5'],
  }),
  'for the body of a function': {
    ...rounds(['each $r'], {
      before: 'each() { local n=x$1; slow echo $n > $n; work mv $n y$1; }',
    }),
    ahead: ['1-1'],
  },
  'for a call and the command after it': rounds(['make_file $r', 'work cp a$r b$r'], {
    before: 'make_file() { slow echo "$1" > "a$1"; }',
    ahead: ['3-4'],
  }),
  'for an inner loop': rounds(['for c in a b; do', 'slow echo $c > $c$r', 'done'], {
    ahead: ['3-5'],
  }),
  'for an inner loop that reads a file': rounds(
    ['slow echo $r > a$r', 'while read -r c; do work cp a$r $c$r; done < names'],
    { setup: 'printf "%s\\n" x y > names', after: 'echo "[$c]"', ahead: ['3-4'] },
  ),
  'for a function with local variables': rounds(['each $r'], {
    before: `t=global; show() { echo "$t \${u-unset}"; }; eval 'tell() { show; }'
each() { local t u; t=$(work echo $1); slow echo $t > a$t; work cp a$t b$t; set +f; tell; }`,
    after: 'show',
    prints: /8 unset\nglobal unset/,
    ahead: ['2-2'],
  }),
  'for a function from a sourced library': rounds(['each $r'], {
    setup: `printf '%s\\n' 'each() {' 'slow echo $1 > a$1' 'work cp a$1 b$1' '}' > library`,
    before: '. ./library',
    ahead: ['2-3'],
  }),
  'for commands that print, around a scratch folder': rounds(
    ['t=$(mktemp -d)', 'slow echo $r > $t/f', 'work cat $t/f', 'rm -r $t'],
    { ahead: ['3-6'] },
  ),
  'with one scratch name for all rounds': rounds(
    ['slow echo $r > scratch', 'work cp scratch b$r'],
    {
      ahead: ['3-4'],
    },
  ),
  'between a message and a running total': rounds(
    ['echo "round $r"', 'slow echo $r > a$r', 'work cp a$r b$r', 'total=$((total + r))'],
    { before: 'total=0', after: 'echo $total', prints: /36/, ahead: ['4-5'] },
  ),
  'in a folder that is committed while it runs': rounds(
    ['t=$(mktemp -d)', 'echo "round $r"', 'slow echo $r > $t/f', 'work cp $t/f b$r', 'rm -r $t'],
    { ahead: ['5-7'] },
  ),
  'for commands that are each too quick': {
    script: lines(
      'for r in {1..40}; do',
      ...['a', 'b', 'c', 'd'].map((name) => `perl -e 'select $a, $a, $a, 0.02' > ${name}$r`),
      'done',
    ),
    options: '-j 3',
    ahead: ['2-5'],
  },
  'in a sourced file': {
    setup: `echo 'for r in {1..8}; do\nslow echo $r > a$r\nwork cp a$r b$r\ndone' > part; echo 'work a; work b' > other`,
    script: lines('. ./other 2> /dev/null', 'hold', '. ./part', '. ./part'),
    options: '-j 3',
    ahead: ['2-3'],
  },
});

const PAUSE = `perl -e 'select $a, $a, $a, 0.02'`;

/** The test `newer` has to hold after each round. */
const keepsOrder = (body, newer) =>
  rounds(body, {
    after: `for r in {1..8}; do ${newer} && echo -n $r; done; echo`,
    prints: /12345678/,
    ahead: [`3-${body.length + 2}`],
  });

describeCases('times keep their order in a span', {
  'where a file is opened again without a write': keepsOrder(
    ['slow echo > a$r', `${PAUSE} > b$r`, `${PAUSE}; work touch c$r`, 'work true >> a$r'],
    '[ c$r -nt a$r ]',
  ),
  'among many files': keepsOrder(
    ['slow mkdir d$r', `for n in {10..34}; do ${PAUSE} > d$r/$n; done`],
    '[ "$(ls -tr d$r)" = "$(ls d$r)" ]',
  ),
  'between files and folders': keepsOrder(
    ['slow echo > a$r', `${PAUSE}; work mkdir d$r`, `${PAUSE}; work mkdir e$r`],
    '[ d$r -nt a$r -a e$r -nt d$r ]',
  ),
  'for a change of mode': keepsOrder(
    ['slow touch a$r', 'work touch b$r', PAUSE, 'work chmod 600 a$r'],
    '[ "$(find a$r -cnewer b$r)" ]',
  ),
});

describeCases('variables in a span', {
  'one that each round overwrites': rounds(['n=$(work echo x$r)', 'slow echo $n > $n'], {
    before: 'n=old',
    after: 'echo $n',
    prints: /x8/,
    ahead: ['3-4'],
  }),
  ...Object.fromEntries(
    Object.entries({
      'is extended': 'all+=$1',
      'is read first': 'all=$all$1',
      'is extended, read and then overwritten': 'all+=$1; echo $all > seen$1; all=$1',
      'is extended through a reference': 'local -n to=all; to+=$1',
      'is a number that grows': 'declare -gi all; all+=$1',
    }).map(([name, code]) => [
      `one that ${name} where the text does not show it`,
      rounds(['slow touch a$r', 'work touch b$r', 'note $r', 'work touch c$r'], {
        before: `all=0; eval 'note() { ${code}; }'`,
        after: 'echo $all',
        discarded: { '3-6': /\$all|unsets a variable/ },
      }),
    ]),
  ),
});

describeCases('the commands of a span run ahead one by one', {
  'if there are few rounds': {
    script: lines('hold', 'for r in 1 2; do', 'slow echo $r > a$r', 'slow echo $r > b$r', 'done'),
    everyRound: [3, 4],
    check: commitsNoSpan,
  },
  'if one is a barrier': rounds(['slow echo $r > a$r', 'work ls -li a$r > /dev/null'], {
    discarded: { '3-4': /sandbox's own/ },
    ahead: [3],
    check: commitsNoSpan,
  }),
  'if they both print and write': rounds(['slow echo $r', 'work touch a$r'], {
    discarded: { '3-4': /both prints and changes files/ },
    ahead: [3],
    check: commitsNoSpan,
  }),
  'if they print to a pipe one after the other': rounds(['slow echo a$r', 'slow echo b$r'], {
    run: '$SH script.sh | cat',
    discarded: { '3-4': /reader could leave/ },
    ahead: [3],
    check: commitsNoSpan,
  }),
  'if one needs the round before': rounds(['slow echo $r > a$r', 'work cp a$((r - 1)) b$r'], {
    before: 'touch a0',
    ahead: [3],
  }),
  'if gzip would store the time of a new file': rounds(
    ['slow echo $r > a$r', 'gzip -c a$r > z$r', 'work rm z$r'],
    { discarded: { '3-5': /takes the time of/ }, check: commitsNoSpan },
  ),
  'if a program that hs does not know asks about a new file': rounds(
    ['slow echo $r > a$r', `perl -e 'stat shift' a$r`],
    { discarded: { '3-4': /takes the time of/ }, check: commitsNoSpan },
  ),
  'if a new file is copied with its time': rounds(['slow echo $r > a$r', 'work cp -p a$r b$r'], {
    after: 'for r in {1..8}; do [[ a$r -nt b$r || a$r -ot b$r ]] && echo differs; done; :',
    discarded: { '3-4': /a time that its commit would change/ },
    check: commitsNoSpan,
  }),
  'if a function compares the times of new files': rounds(
    ['slow touch a$r', 'work touch b$r', 'newer a$r b$r', 'work touch c$r'],
    {
      before: `eval 'newer() { [[ $1 -nt $2 ]] || :; }'`,
      discarded: { '3-6': /takes the time of/ },
      check: commitsNoSpan,
    },
  ),
  'if set -e ends the script in one': rounds(['slow test $r != 2', 'work touch a$r'], {
    before: 'set -e',
    discarded: { '3-4': /ends the script|flow of the script/ },
  }),
});

const definition = 'f() { work a; x=1; work b; work c; echo; work d; work e; }';

describeCases('hooks around spans do not show', {
  'in a printed function': {
    script: lines(
      definition,
      'declare -f f f; type f; command -V f',
      'export -f f; hold',
      'work bash -c "declare -f f"',
    ),
    ahead: [4],
  },
  'in a function that is defined again': {
    script: lines(definition, 'type f', 'f() { work g; work h; }', 'type f; hold', 'work true'),
    ahead: [5],
  },
  'in the number of processes of a substitution': {
    script: lines(
      `f() { work true; echo; work true; sh -c 'echo $PPID'; }`,
      'parent=$(f); echo $((parent == $$))',
      'hold',
      'work true',
    ),
    ahead: [4],
  },
});
