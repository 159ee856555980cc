// What bash's releases do in different ways, and what only the newer ones have.
const { unlessBash } = require('./support/bash-release');
const { describeCases, lines } = require('./support/cases');

const FLOW = /changes the flow of the script/;
const BUILTIN_INSIDE = /runs a builtin in \$\{/;

const since53 = (feature, cases) =>
  Object.fromEntries(
    Object.entries(cases).map(([name, spec]) => [
      name,
      { ...spec, skip: unlessBash('5.3', feature) },
    ]),
  );

describeCases('every release', {
  'an error that unwinds a command is no normal end': {
    script: lines('hold', 'work echo $((1 / 0)); echo skipped', 'work echo after'),
    prints: /^after\n$/,
    inOrder: { 2: FLOW },
  },
  'nor is one that unwinds a function and a loop with redirections': {
    script: lines(
      'hold',
      'f() { for i in 1; do work echo $((1 / $1)); echo skipped; done < /dev/null; }',
      'f 0',
      'work echo after',
    ),
    prints: /after/,
    inOrder: { 2: FLOW },
  },
  'a normal end inside a loop with redirections': {
    script: lines('hold', 'for i in 1 2; do work echo "$i"; done > out 2>&1', 'cat out'),
    prints: /1\n2/,
    ahead: [2],
  },
  'BASH_COMMAND of a subshell with hooks inside': {
    script: lines(
      `trap 'echo "failed: $BASH_COMMAND"' ERR`,
      'hold',
      '(work true; work true; exit 3)',
      'work echo end',
    ),
    prints: /failed: \( work true; work true; exit 3 \)/,
    ahead: [4],
  },
  'whether a function in the background becomes its last program': {
    script: lines(
      `one() { work -c 'echo $$ > pid'; }`,
      `two() { work true; work -c 'echo $$ > pid'; }`,
      'hold',
      'one',
      'for f in one two; do "$f" & wait; [[ $! == "$(< pid)" ]]; echo "$f $?"; done',
      'rm pid',
    ),
    ahead: [1],
  },
});

describeCases(
  'GLOBSORT',
  since53('GLOBSORT', {
    'a glob that it orders runs in order, and other commands run ahead': {
      setup: 'mkdir d; echo 1 > d/a',
      script: lines(
        'GLOBSORT=-size',
        'hold',
        'work seq 9 > d/b',
        'work echo d/*',
        'work echo "$(echo d/*)"',
      ),
      prints: /d\/b d\/a/,
      ahead: [3],
      inOrder: { 4: /GLOBSORT/, 5: /GLOBSORT/ },
    },
    'a value that was not foreseen': {
      setup: 'mkdir d; touch d/a d/b',
      script: lines(
        `hold -c 'echo GLOBSORT=-name > settings'`,
        '[[ -e settings ]] && . ./settings',
        'work echo d/*',
      ),
      prints: /d\/b d\/a/,
      inOrder: { 3: /^/ },
    },
    'another bash that leaves a glob unsorted': {
      setup: `mkdir d; touch d/{a..h}; echo 'GLOBSORT=nosort; echo d/*' > list.sh`,
      script: lines(
        'hold',
        'work touch d/{i..p}',
        'bash list.sh > listed',
        'ls -U d | sed s,^,d/, | xargs | cmp - listed',
        'rm listed',
      ),
      ahead: [2],
    },
  }),
);

describeCases(
  'substitutions that do not fork',
  since53('${ ...; }', {
    'they run ahead, with the variables that they set': {
      script: lines(
        'hold',
        'a=${ work echo one; n=5; }',
        'b=${| REPLY=$(work echo two); }',
        'work echo "${ work echo "${a}}" "${ echo in; }"; }"',
        'echo "$a $b $n ${REPLY-unset}"',
      ),
      prints: /one} in\none two 5 unset/,
      ahead: [2, 3, 4],
    },
    'commands around one that spans lines keep their hooks': {
      script: lines(
        'hold',
        'for i in 1; do',
        '  a=${',
        '    if true; then { work echo x; }; fi',
        '  }',
        '  work echo after',
        'done',
        'echo "$a"',
      ),
      ahead: [3, 6],
    },
    'one that reads the variable which it is assigned to': {
      setup: `echo 'f() { work echo "$x"; }' > f.sh`,
      script: lines('. ./f.sh', 'x=$(hold echo real)', 'x=${ f; }', 'x+=${ f; }', 'echo "$x"'),
      prints: /^realreal\n$/,
      discarded: { 3: /\$x/ },
    },
    'one that changes the shell': {
      setup: 'mkdir sub',
      script: lines(
        'f() { shopt -s nullglob; work true; }',
        'hold',
        'a=${ f; }',
        'b=${ work true; set -o pipefail; }',
        'c=${ work true; cd sub; }',
        'false | true; echo $? none* "${PWD##*/}"',
      ),
      prints: /^1 sub\n$/,
      inOrder: { 3: BUILTIN_INSIDE, 4: /^/, 5: /^/ },
    },
    'one that starts a background job': {
      script: lines('hold', 'a=${ work echo late > out & }', 'wait', 'cat out'),
      prints: /late/,
      inOrder: { 2: /^/ },
    },
    'one that ends a loop or the script': {
      script: lines(
        'hold',
        'for i in 1 2; do a=${ work echo "$i"; break; }; done; echo "$i"',
        'b=${ work true; exit 4; }',
        'echo unreachable',
      ),
      inOrder: { 2: /^/, 3: /^/ },
    },
    'their status, and their output by its name': {
      script: lines(
        'hold',
        'a=${ work false; }',
        'echo $?',
        'b=${ work echo x > /dev/stdout; work echo y >> /dev/stdout; }',
        'echo "$b"',
      ),
      prints: /^1\n/,
      ahead: [2],
    },
    'one in a file name runs once': {
      script: lines('hold', 'work touch "out${ echo ran >> log; }"', 'work cat log'),
      prints: /^ran\n$/,
      ahead: [2],
    },
  }),
);

describeCases(
  'other news of 5.3',
  since53('BASH_MONOSECONDS, BASH_TRAPSIG or source -p', {
    BASH_MONOSECONDS: {
      script: lines('hold', 'work test "$BASH_MONOSECONDS" -gt 0'),
      inOrder: { 2: /BASH_MONOSECONDS/ },
    },
    BASH_TRAPSIG: {
      script: lines(
        `trap 'echo "in $BASH_TRAPSIG"' ERR`,
        'hold',
        'work false',
        'work echo "${BASH_TRAPSIG-unset}"',
      ),
      prints: /^in \d+\nunset\n$/,
      ahead: [3],
    },
    'source -p, with full paths': {
      setup: `mkdir lib; echo 'f() { work echo "\${BASH_SOURCE[0]}"; }' > lib/f.sh`,
      script: lines(
        'shopt -s bash_source_fullpath array_expand_once',
        'source -p lib f.sh',
        'hold',
        'f',
        'work echo end',
      ),
      prints: /^\/.*lib\/f\.sh/,
      ahead: [5],
    },
  }),
);
