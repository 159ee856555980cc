// Times, positions and numbers that programs take from files, and that a sandbox or an early run
// would get wrong.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

require('./support/typescript');
const { describeCases, lines, unlessInstalled } = require('./support/cases');
const { isSameDay, showsOnlyTheDay } = require('../programs/clocks');
const { THIS_HOST } = require('../system/host');

const HEADER_TIME = (file) => `od -An -tu4 -j4 -N4 ${file} | tr -d ' '`;
/** The sleep puts the commit in another second than the attempt. */
const gzipOfNewFile = (command) =>
  lines(
    'hold sleep 1.1',
    'work seq 99 > f',
    command,
    `[ "$(${HEADER_TIME('f.gz')})" = "$(stat -c %Y f)" ] && echo right time`,
    'gzip -dc f.gz | cksum; rm f.gz',
  );
const appendsHeader = (opening) =>
  `import sys\nf = ${opening}\nif f.seek(0, 2) == 0: print("header", file=f)\nprint(sys.argv[1], file=f)`;

describeCases('times', {
  'a committed read renews the access time': {
    setup: 'mkdir cache; echo 1 > cache/used; touch -d 2020-01-01 cache/old cache/used',
    script: lines(
      'hold',
      'work cat cache/used',
      'work find cache -type f -atime +30 -delete',
      'ls cache',
    ),
    ahead: [2],
    inOrder: { 3: /details of/ },
  },
  'a read that is never reached does not': {
    setup: 'echo 1 > f; touch -d 2020-01-01 f',
    script: lines('hold false &&', 'work cat f', 'find f -atime +30'),
    prints: /^f$/m,
    discarded: { 2: /did not come this way/ },
  },
  'gzip of an uncommitted file stores its final time': {
    script: gzipOfNewFile('work gzip -k f'),
    prints: /right time/,
    ahead: [2, 3],
  },
  'and not that of the file whose name it has taken': {
    script: lines(
      'hold',
      "work -c 'echo 1 > a; echo 2 > b; touch -d @1000 a; touch -d @2000 b'",
      "slow -c 'mv a b; gzip b' a",
      HEADER_TIME('b.gz'),
    ),
    prints: /^1000$/m,
    ahead: [2, 3],
  },
  'so it does from stdin to stdout': {
    script: gzipOfNewFile('work gzip < f > f.gz'),
    prints: /right time/,
    ahead: [2, 3],
  },
  'a gzip header that another program reads is not corrected afterwards': {
    script: `${gzipOfNewFile('work gzip -c f | tee f.gz | cksum > sum; cksum < f.gz | cmp - sum')}rm sum\n`,
    prints: /right time/,
    discarded: { 3: /needs \S*\/f/ },
  },
  'nor one that a later command has read': {
    script: lines(
      'hold sleep 1.1',
      'work seq 99 > f',
      'work gzip f',
      'work cksum f.gz > sum',
      'cksum f.gz | cmp - sum; rm f.gz sum',
    ),
    ahead: [2, 3],
  },
  'a slow command keeps two versions of a Python module in different seconds': {
    script: lines(
      'hold',
      'for v in 1 2 3; do',
      'echo "X = $v" > params.py',
      "python3 -c 'import params; print(params.X)'",
      'work sleep 1.05',
      'done',
      'rm -r __pycache__',
    ),
    prints: /1\n2\n3/,
    ahead: [5],
  },
  'a slow command keeps two versions of a file apart for rsync': {
    script: lines(
      'hold',
      'for v in 1 2; do',
      'echo "$v" > f',
      'rsync -a f copy',
      'cat copy',
      'work sleep 1.05',
      'done',
    ),
    prints: /^1\n2\n$/,
    ahead: [6],
    skip: unlessInstalled('rsync'),
  },
  'rsync -a of an uncommitted file waits for its commit': {
    script: lines(
      'hold sleep 1.1',
      'work seq 99 > f',
      'work rsync -a f copy',
      'stat -c %y f copy | uniq | wc -l',
    ),
    prints: /^1$/m,
    ahead: [2],
    discarded: { 3: /needs \S*\/f/ },
    // Without root it runs in order before it gets that far, for looking at root's own files.
    skip: unlessInstalled('rsync') || (process.geteuid() !== 0 && 'needs root'),
  },
  "tar's list for incremental backups": {
    setup: 'mkdir data; echo x > data/f',
    script: lines(
      'hold',
      'work tar -g snap -cf full.tar data',
      'tar -g snap -cvf next.tar data; rm snap *.tar',
    ),
    inOrder: { 2: /details of|owner/ },
  },
  'whether a folder is a mount point': {
    script: lines('hold', 'work mountpoint /tmp', ':'),
    inOrder: { 2: /details of/ },
  },
  'the day in a name': { script: lines('hold', 'work echo x > "out.$(date +%Y)"'), ahead: [2] },
  'the second, in a helper': {
    script: lines('hold', "work -c 'date +%s > /dev/null'"),
    inOrder: { 2: /clock/ },
  },
});

describeCases('positions in output files', {
  'a header for an empty file, through >>': {
    setup: `echo '${appendsHeader('sys.stdout')}' > add.py`,
    script: lines('hold echo first >> table', 'work python3 add.py row >> table', 'cat table'),
    prints: /^first\nrow/,
    discarded: { 2: /as well as appending/ },
  },
  'a header for an empty file that the rounds open themselves': {
    setup: `echo '${appendsHeader('open("table", "a")')}' > add.py`,
    script: lines('hold', 'for s in a b c d; do slow python3 add.py $s; done', 'cat table'),
    prints: /^header\na\nb\nc\nd/,
    discarded: { 2: /table/ },
  },
  'a byte order mark': {
    script: lines(
      '{ hold echo first',
      "PYTHONIOENCODING=utf-8-sig work python3 -c 'print(1)'",
      '} > table',
    ),
    inOrder: { 2: /byte order mark/ },
  },
});

describe('the calendar', () => {
  test('only formats without a time of day can run early', () => {
    for (const args of [
      ['+%F'],
      ['-u', '+%Y%m%d'],
      ['-d', '2020-01-01 + 3 days', '+%-d %b'],
      ['--date=yesterday', '-I'],
    ]) {
      assert.ok(showsOnlyTheDay(args), args.join());
    }
    for (const args of [
      [],
      ['+%s'],
      ['+%F %H'],
      ['-r', 'f', '+%F'],
      ['-d', '5 minutes ago', '+%F'],
      ['-s', 'today', '+%F'],
    ]) {
      assert.ok(!showsOnlyTheDay(args), args.join());
    }
  });

  test('in an unknown zone, any quarter of an hour may begin a day', () => {
    const noon = new Date(2030, 0, 1, 12).getTime();
    const minutes = (count) => noon + count * 60_000;
    assert.deepEqual([isSameDay(noon, minutes(14)), isSameDay(noon, minutes(16))], [true, false]);
    assert.deepEqual(
      [isSameDay(noon, minutes(16), THIS_HOST), isSameDay(noon, minutes(24 * 60), THIS_HOST)],
      [true, false],
    );
  });
});
