// xargs inside a script, with the real xargs under the real bash as the oracle.
const { describeCases, lines } = require('./support/cases');

// The job that is given "a" holds the list until the others have run ahead. Under bash it does not
// wait.
const JOB = `#!/bin/sh\\ncase "$1" in a|a\\\\ *) hold;; esac\\neval "$ACTION"\\n`;
const setup = (more = '') =>
  `printf '${JOB}' > job; chmod +x job; printf '%s\\n' a b c d e f > list; ${more}`;
const PRINT = 'printf "<%s>" "$@"; echo';

function jobs(command, { action = PRINT, more, ...rest } = {}) {
  return {
    setup: setup(more),
    script: lines(`export ACTION='${action}'`, command, 'echo "$? ${PIPESTATUS[*]}"'),
    ahead: [2],
    ...rest,
  };
}

describeCases('xargs splits the input', {
  '-n 1': jobs('xargs -n 1 ./job < list', { prints: /^<a>\n<b>/ }),
  '-n 2, from a pipe': jobs('cat list | xargs -n 2 ./job'),
  '-L': jobs('xargs -L 1 ./job < lines', { more: "printf 'a 1\\nb 2 \\n3\\n\\nc\\n' > lines" }),
  '-I': jobs('xargs -I@ ./job @ x@y < list'),
  '-0 with odd bytes': jobs('xargs -0 -n 1 ./job < odd', {
    more: "printf 'a\\0two\\nlines\\0\\0-n\\0\\377\"\\0' > odd",
  }),
  '-d': jobs('printf a:b::c | xargs -d : -n 1 ./job'),
  '-a leaves stdin to the jobs': jobs('xargs -a list -n 1 ./job < job', {
    action: 'head -n 1',
    ahead: [],
    discarded: { 2: /how much of .*\/job would have been read/ },
  }),
  'jobs otherwise read nothing': jobs('xargs -n 1 ./job < list', { action: 'wc -c' }),
  '-s': jobs('xargs -s 11 ./job < list'),
  '-E': jobs('xargs -E d -n 1 ./job < list'),
  '-t, in order with the output': jobs('xargs -t -n 2 ./job < list 2>&1'),
  quotes: jobs('xargs -n 1 ./job < quoted', { more: `echo "a 'b c' \\"d e\\" f\\\\ g" > quoted` }),
  'an unmatched quote': jobs('xargs -n 1 ./job < quoted', { more: `echo "a b c 'd" > quoted` }),
  'in a substitution, with its own variables': jobs('echo "$(ONLY=here xargs -n 1 ./job < list)"', {
    action: 'echo "$1 $ONLY"; env | sort | cksum',
  }),
  'as the last command of -c': jobs('xargs -n 1 ./job < list', {
    run: `ACTION='${PRINT}' $SH -c 'work true\nxargs -n 1 ./job < list'`,
  }),
});

describeCases('xargs keeps its statuses', {
  '123 for a later job': jobs('xargs -n 1 ./job < list', {
    action: 'echo $1; [ $1 != c ]',
    prints: /f\n123 /,
  }),
  '123 for the first job': jobs('xargs -n 1 ./job < list', {
    action: '[ $1 != a ]',
    prints: /^123 /,
  }),
  "a job's own 127 is only a failure": jobs('xargs -n 1 ./job < list', {
    action: 'exit 127',
    prints: /^123 /,
  }),
  '124, and no later effect': jobs('xargs -n 1 ./job < list', {
    action: 'touch $1; [ $1 != c ] || exit 255',
    prints: /^124 /,
    discarded: { 2: /did not come/ },
  }),
  '124 for the first job': jobs('xargs -n 1 ./job < list', {
    action: 'touch $1; exit 255',
    prints: /^124 /,
    ahead: [],
    discarded: { 2: /did not come|failed/ },
  }),
  125: jobs('xargs -n 1 ./job < list', {
    action: 'touch $1; [ $1 != c ] || kill $$',
    prints: /^125 /,
  }),
  126: jobs('xargs -n 1 ./job < list', { action: '[ $1 != b ] || chmod -x job', prints: /^126 / }),
  127: jobs('xargs -n 1 ./job < list', { action: '[ $1 != b ] || rm job', prints: /^127 / }),
});

describeCases('xargs jobs that conflict', {
  'share a scratch file': jobs('xargs -n 1 ./job < list', {
    action: 'echo $1 > scratch; cat scratch > $1.out',
  }),
  'append to one log': jobs('xargs -n 1 ./job < list', { action: 'echo $1 >> log; sleep 0.6' }),
  'each need the one before': jobs('xargs -n 1 ./job < list', {
    more: 'echo 0 > n',
    action: 'echo $(($(cat n) + 1)) > n',
    ahead: [],
    discarded: { 2: /needs .*\/n\b/ },
  }),
});

describeCases('xargs runs untouched', {
  'with -P': jobs('xargs -P 1 -n 1 ./job < list', { ahead: [], plain: true }),
  'with -o': jobs('xargs -o -n 1 true < list 2> /dev/null', { ahead: [], plain: true }),
  'with -r and no input': jobs('xargs -r -n 1 ./job < /dev/null', { ahead: [], plain: true }),
  'with an unknown option': jobs('xargs --bogus', { ahead: [], plain: true }),
  'while its jobs are quick': jobs('xargs -n 1 echo < list', { ahead: [], plain: true }),
});
