// find -exec inside a script, with the real find under the real bash as the oracle.
const { describeCases, lines } = require('./support/cases');

// The first job holds find until the others have run ahead. Under bash it does not wait.
const JOB = `#!/bin/sh\\n[ "$1" = "$FIRST" ] && hold\\neval "$ACTION"\\n`;
const TREE = 'mkdir -p in/a in/b; touch in/a/1 in/a/2 in/b/3 "in/b/4 5"';

function jobs(expression, { action = 'echo "<$1>"', first = '', ...rest } = {}) {
  const start = `FIRST=$(find in -type f ${first} -print -quit | head -n 1)`;
  return {
    setup: `printf '${JOB}' > job; chmod +x job; ${TREE}`,
    script: lines(`export ACTION='${action}' ${start}`, `find in -type f ${expression}`, 'echo $?'),
    ahead: [2],
    ...rest,
  };
}

describeCases('the jobs of find', {
  'overlap, in order with its own output': jobs('-print -exec ./job {} \\; -printf "%f\\n"'),
  'run in their folders with -execdir': jobs('-execdir "$PWD/job" {} \\;', {
    first: '-printf "./%f\\n"',
    action: 'pwd; echo made > "$1.out"',
  }),
  'decide what it does next': jobs('-exec ./job {} \\; -delete', { action: '[ "$1" != in/a/2 ]' }),
  'take their files away': jobs('-exec ./job {} \\;', { action: 'mv "$1" .' }),
  'add files that it then finds': jobs('-exec ./job {} \\;', {
    action: 'echo "$1"; touch in/a/new in/b/new',
    ahead: [],
    discarded: { 2: /./ },
  }),
  'have no effect after -quit': jobs('\\( -exec ./job {} \\; -o -quit \\)', {
    action: 'touch "$1.out"; [ "$1" != "$FIRST" ]',
    ahead: [],
    discarded: { 2: /did not come/ },
  }),
  'are reported by find if a signal ends them': jobs('-exec ./job {} \\;', {
    action: 'echo "$1"; [ "$1" != in/b/3 ] || kill $$',
  }),
  'are reported by find if they cannot start': jobs('-exec ./job {} \\; -exec ./nothing {} \\;'),
  'may be followed by a batch that fails': jobs('-exec ./job {} \\; -exec false {} +', {
    prints: /\n1\n$/,
  }),
  'see nothing of hs': jobs('-exec ./job {} \\;', { action: 'env | sort; ls /proc/self/fd' }),
  'are left alone while they are quick': jobs('-exec echo {} \\;', { ahead: [], plain: true }),
  'are left alone with -ok': jobs('-ok ./job {} \\; < /dev/null', { ahead: [], plain: true }),
});
