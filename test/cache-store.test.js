// The store of --cache: its limit, its faults, and hs-cache.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');
const { inflateSync } = require('node:zlib');

require('./support/typescript');
const { loadSqlite } = require('../history/sqlite');
const { lines, unlessInstalled } = require('./support/cases');
const { describeReruns } = require('./support/reruns');
const { HS, until, withSandbox } = require('./support/sandbox');
const { withoutSqlite } = require('./support/sqlite');

const WITH_SQLITE = { skip: withoutSqlite() };
const STORE = '"$HOME/.cache/hs/hs-store"';
const ENVIRONMENT = { HS_CACHE_ALL: '1' };
const TWO_OUTPUTS = lines('work seq 50000 > a', 'work tac a > b');
/** 100 kB that do not compress, and are the same in each run. */
const noise = (seed) => `work perl -e 'srand ${seed}; print chr rand 256 for 1..1e5'`;

const storeOf = ({ home }) => join(home, '.cache/hs/hs-store');
const namesIn = (folder) => (fs.existsSync(folder) ? fs.readdirSync(folder) : []);
const contentsOf = (sandbox) => namesIn(join(storeOf(sandbox), 'contents'));
const cached = (sandbox, options = '') =>
  sandbox.observe(`${sandbox.hs(`--cache -j 1 ${options}`)} script.sh`, ENVIRONMENT);

/** After `damage` nothing is reused, and after that run everything. */
const survives = (damage) => ({
  script: TWO_OUTPUTS,
  runs: [
    { before: `rm a b; [ -d ${STORE} ] || exit 0; cd ${STORE} && ${damage}` },
    { before: 'rm a b', reused: [1, 2] },
  ],
});

describeReruns(
  'a fault of the store costs one run',
  {
    'an index that is no database': survives('seq 5000 > index.db'),
    'an index that is cut off': survives('truncate -s 9000 index.db'),
    'an index that is gone': survives('rm index.db'),
    'contents that are cut off': survives('truncate -s 100 contents/*'),
    'contents that are gone': survives('rm -r contents'),
    'contents that have changed': survives(
      'for f in contents/*; do echo X | dd of=$f bs=1 seek=50 conv=notrunc status=none; done',
    ),
    "contents that are each other's": survives(
      'cd contents && set -- * && mv $1 x && mv $2 $1 && mv x $2',
    ),
  },
  { storesAll: true },
);

describe('the store', { concurrency: 3, ...WITH_SQLITE }, () => {
  test('drops a record whose body is damaged', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(TWO_OUTPUTS);
      const first = await cached(sandbox);
      const index = new (loadSqlite().Database)(join(storeOf(sandbox), 'index.db'));
      index.exec('UPDATE records SET body = substr(body, 1, 200) WHERE id = 1');
      index.close();
      assert.deepEqual(await cached(sandbox), first);
      assert.equal(sandbox.stats().cached, 1);
    }));

  test('of a later release is left alone', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(TWO_OUTPUTS);
      const { files } = await cached(sandbox);
      const path = join(storeOf(sandbox), 'index.db');
      const index = new (loadSqlite().Database)(path);
      index.exec('PRAGMA user_version = 99');
      index.close();
      const before = fs.readFileSync(path);
      const later = await cached(sandbox, '--explain');
      assert.deepEqual(later.files, files);
      assert.match(later.stderr, /--cache: .* is from a later hs \(version 99\)/);
      assert.equal(sandbox.stats().cached, 0);
      assert.ok(before.equals(fs.readFileSync(path)));
    }));

  test('is private, keeps equal contents once, and shares no inode and no value', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(
        lines('word=hunter2', 'work seq 300000 > a', 'work cat a > b', 'work grep -v $word a > c'),
      );
      await cached(sandbox);
      const [name, ...others] = contentsOf(sandbox);
      const { nlink, mode } = fs.statSync(join(storeOf(sandbox), 'contents', name));
      assert.deepEqual([others, nlink, mode & 0o077], [[], 1, 0]);
      assert.equal(fs.statSync(storeOf(sandbox)).mode & 0o077, 0);
      const index = new (loadSqlite().Database)(join(storeOf(sandbox), 'index.db'));
      const rows = index.prepare('SELECT * FROM records').all();
      index.close();
      assert.equal(rows.length, 3);
      for (const { body, ...columns } of rows) {
        assert.doesNotMatch(JSON.stringify(columns) + inflateSync(body), /hunter2/);
      }
    }));

  test('gives up what has not been used for longest', () =>
    withSandbox(async (sandbox) => {
      const hitsOf = async (...seeds) => {
        sandbox.reset(lines(...seeds.map((seed) => `${noise(seed)} > out`)));
        await cached(sandbox, '--limit cache=250K');
        return sandbox.stats().commands.map((command) => command.cached);
      };
      assert.deepEqual(await hitsOf(1, 2), [0, 0]);
      assert.deepEqual(await hitsOf(1, 3), [1, 0]);
      assert.deepEqual(await hitsOf(1, 3, 2), [1, 1, 0]);
      assert.equal(contentsOf(sandbox).length, 2);
    }));

  test('on a full disk changes no result', { skip: process.geteuid() !== 0 && 'needs root' }, () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(
        lines(`${noise(1)} > a`, `${noise(2)} > b`, 'work cksum a b'),
        'mkdir ../small',
      );
      const { stdout } = await sandbox.observe('bash script.sh');
      const run = `${sandbox.hs('--cache-dir ../small --explain')} script.sh; rm a b`;
      const fill = 'cat /dev/zero > ../small/filler 2> /dev/null';
      const runs = `mount -t tmpfs -o size=200k none ../small; ${run}; ${fill}; ${run}; ${run}`;
      const actual = await sandbox.observe(`unshare --mount bash -c '${runs}'`, ENVIRONMENT);
      assert.equal(actual.stdout, stdout.repeat(3));
      assert.match(actual.stderr, /--cache: .*(full|I\/O)/);
    }),
  );

  const lacksBtrfs = unlessInstalled('btrfs') || !fs.existsSync('/dev/loop-control');
  const skip = (process.geteuid() !== 0 || lacksBtrfs) && 'needs root, btrfs and loop devices';
  test('shares blocks with the outputs where the file system can', { skip }, () =>
    withSandbox(async (sandbox) => {
      const setup = 'truncate -s 1200M ../img; /usr/sbin/mkfs.btrfs -q ../img > /dev/null; mkdir t';
      sandbox.reset(lines('work seq 900000 > a'), setup);
      const run = `HS_SCRATCH=$PWD/t/scratch ${sandbox.hs('--cache-dir t/cache')} -c "cd t/w; . ../../script.sh; :"`;
      const steps = [
        'mount -o loop ../img t; mkdir t/w t/scratch',
        `${run}; rm t/w/a; ${run}; seq 900000 | cmp - t/w/a && sync -f t`,
        'btrfs filesystem du --raw t/w/a t/cache/hs-store/contents/*',
      ];
      const { stdout } = await sandbox.observe(
        `unshare --mount bash -c '${steps.join('; ')}'`,
        ENVIRONMENT,
      );
      assert.equal(sandbox.stats().cached, 1);
      assert.equal(stdout.match(/^ *\d{7} +0 +\d{7} /gm)?.length, 2, stdout);
    }),
  );

  test('lets a killed run resume, and loses what it had staged', () =>
    withSandbox(async (sandbox) => {
      const waits = "work -c 'until [ -e ../go ]; do sleep 0.05; done'";
      sandbox.reset(lines('work seq 9 > a', '# hs: no-cache', waits, 'work seq 50000 > b'));
      const hs = sandbox.hs('--cache -j 4');
      const { child, result } = sandbox.start(`${hs} script.sh`, ENVIRONMENT);
      const staged = () => namesIn(join(storeOf(sandbox), 'staging'));
      await until(() => contentsOf(sandbox).length === 1 && staged().length === 1);
      const daemon = sandbox.processes().find(({ command }) => / daemon /.test(command));
      process.kill(daemon.pid, 'SIGKILL');
      process.kill(-child.pid, 'SIGKILL');
      await result;
      await sandbox.leftovers();
      assert.equal(staged().length, 1);
      const { status, files } = await sandbox.observe(`touch ../go; ${hs} script.sh`, ENVIRONMENT);
      assert.deepEqual([status, sandbox.stats().cached, staged()], [0, 1, []]);
      assert.deepEqual(files, (await sandbox.observe('bash script.sh')).files);
    }));

  test('refuses a folder that others can open, and a file', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset('echo ran', 'mkdir -p -m 755 open/hs-store');
      for (const [folder, why] of [
        ['open', /open to other users/],
        ['script.sh', /Not a directory/],
      ]) {
        const { status, stdout, stderr } = await sandbox.observe(
          `${HS} --cache-dir ${folder} script.sh`,
        );
        assert.deepEqual({ status, stdout }, { status: 2, stdout: '' });
        assert.match(stderr, why);
      }
    }));

  test('hs-cache shows each script, and clears one or all', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(lines(`${noise(1)} > a`), `echo "work seq 3 > b" > other.sh`);
      const tool = (words) => sandbox.observe(`${HS}-cache ${words}`);
      assert.equal((await tool('')).stdout, 'nothing is stored\n');
      await sandbox.observe(`${HS} --cache script.sh; ${HS} --cache other.sh`, ENVIRONMENT);
      assert.match(
        (await tool('')).stdout,
        /^ *10\d\.\d KiB +1 .*script\.sh\n.* 1 .*other\.sh\n.*in all$/m,
      );
      await tool('--clear script.sh');
      assert.doesNotMatch((await tool('')).stdout, /script\.sh/);
      assert.equal(contentsOf(sandbox).length, 1);
      for (const words of ['--clear script.sh', '--cache-dir nowhere', 'other.sh']) {
        assert.equal((await tool(words)).status, 2, words);
      }
      await tool('--clear');
      assert.deepEqual(namesIn(storeOf(sandbox)), []);
    }));
});

describeReruns(
  'an output that is too large',
  {
    'is reused only while it is in place': {
      script: lines(`${noise(1)} > out`),
      options: '-j 1 --limit cache=50K',
      runs: [
        { reused: [1], check: (sandbox) => assert.deepEqual(contentsOf(sandbox), []) },
        { before: 'rm out', ran: { 1: /does not fit/ } },
      ],
    },
  },
  { storesAll: true },
);

describeReruns(
  'on a network file system',
  {
    'a change behind the mount is noticed': {
      skip: (process.geteuid() !== 0 && 'needs root') || unlessInstalled('bindfs'),
      script: lines('work cat in > out', 'work cat out'),
      setup: 'mkdir back; echo 1 > back/in',
      run: 'on-mount bindfs $SH ../script.sh',
      runs: [
        { reused: [1, 2] },
        { before: 'rm back/out', reused: [1, 2] },
        { before: 'echo 2 > back/in', ran: { 1: /in has changed/ } },
      ],
    },
  },
  { storesAll: true },
);

test('twenty runs at once share a store that is too small for them', WITH_SQLITE, () =>
  withSandbox(async (sandbox) => {
    sandbox.reset(
      lines('cd "$1"', `${noise('$ARGV[0] % 4')} "$1" > a`, 'work cksum < a'),
      'mkdir {1..20}',
    );
    const all = (shell) =>
      `for n in {1..20}; do rm -f $n/a; ${shell} script.sh $n > $n/sum & done; wait`;
    const expected = await sandbox.observe(all('bash'));
    const hs = `${HS} --cache -j 1 --limit cache=400K`;
    for (let round = 0; round < 2; round++) {
      assert.deepEqual(await sandbox.observe(all(hs), ENVIRONMENT), expected);
    }
    assert.ok(contentsOf(sandbox).length > 0);
    const index = new (loadSqlite().Database)(join(storeOf(sandbox), 'index.db'));
    assert.deepEqual(
      { ...index.prepare('PRAGMA integrity_check').get() },
      { integrity_check: 'ok' },
    );
    index.close();
  }),
);
