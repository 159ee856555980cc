// --early-clock, and what --explain says without it.
const { describeCases, lines } = require('./support/cases');

const USES = {
  date: 'work date +%s > /dev/null',
  'date in a name': 'work touch "out.$(date +%s%N)"; rm out.*',
  'the time keyword': 'TIMEFORMAT=took; time work echo a',
  'a clock variable': 'work test "$EPOCHSECONDS" -gt 0',
  'a time that is kept for a name': 't=$(date +%s%N); slow touch "out.$t"; rm "out.$t"',
};

const each = (describe) =>
  Object.fromEntries(Object.entries(USES).map(([name, use]) => [name, describe(use)]));
const STOPWATCH = lines('hold', 't=$(date +%s)', 'slow true', 'echo $(($(date +%s) - t >= 0))');

describeCases('with --early-clock', {
  ...each((use) => ({ script: lines('hold', use), options: '--early-clock', ahead: [2] })),
  'a stopwatch': { script: STOPWATCH, options: '--early-clock', ahead: [3] },
  "date for a file's time still runs in order": {
    script: lines('hold', 'work date -r script.sh +%s > /dev/null'),
    options: '--early-clock',
    inOrder: { 2: /date/ },
  },
  'SECONDS keeps a value that it is given': {
    script: lines(
      'hold',
      'SECONDS=$(slow echo 500)',
      'slow true',
      'work echo $((SECONDS / 100))',
      'SECONDS=700',
      'slow true',
      'echo $((SECONDS / 100))',
    ),
    options: '--early-clock',
    prints: /^5\n7\n$/,
    inOrder: { 2: /sets \$SECONDS/ },
  },
  "bash's own clock still shows a sleep": {
    script: lines('hold', 'SECONDS=0', 'sleep 2', 'work echo $((SECONDS >= 2))'),
    options: '--early-clock',
    prints: /^1\n$/,
    discarded: { 4: /sleep/ },
  },
  'the clock still shows a sleep': {
    script: lines(
      't=$(date +%s)',
      'hold',
      'sleep 1',
      'work date +%s > now',
      'echo $(($(< now) > t)); rm now',
    ),
    options: '--early-clock',
    discarded: { 4: /sleep/ },
    prints: /^1\n/,
  },
});

describeCases('without it, the flag is named for', {
  date: { script: lines('hold', USES.date), inOrder: { 2: /--early-clock/ } },
  'the time keyword': {
    script: lines('hold', USES['the time keyword']),
    inOrder: { 2: /--early-clock/ },
  },
  'a clock variable': {
    script: lines('hold', USES['a clock variable']),
    inOrder: { 2: /--early-clock/ },
  },
});
