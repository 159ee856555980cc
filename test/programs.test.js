// Every hint and rule in programs/, asked as the rest of hs asks, on a made-up machine.
const assert = require('node:assert/strict');
const { readdirSync } = require('node:fs');
const { basename, join } = require('node:path');
const { describe, test } = require('node:test');
const { gzipSync } = require('node:zlib');

require('./support/typescript');
const { readingOf } = require('../common/access');
const programs = require('../programs/index');
const { RunningProgram } = require('../programs/running-program');

const { FAMILIES, hintsFor, rulesFor } = programs;
const FOLDER = join(__dirname, '../programs');
const PROGRAMS = FAMILIES.flatMap((family) => family.programs);
const DATE_OBJECTION = 'reads the clock (date); --early-clock allows that ahead of its turn';
const HOST = {
  hasHiddenGroups: false,
  programContains: () => false,
  textOf: () => undefined,
  outputOf: () => undefined,
};

/** `args` is split at spaces unless it is a list. */
function start(name, args = '', { host, ...facts } = {}) {
  const words = Array.isArray(args) ? args : args.split(' ').filter(Boolean);
  const usual = { name, path: `/bin/${name}`, folder: '/work', isAlone: true, input: undefined };
  return new RunningProgram({ ...usual, args: words, ...facts }, { ...HOST, ...host });
}

/** As in "owners times". A fact with a value reads "indexIn=/.git/". */
function factsOf(sight) {
  const facts = Object.entries(sight).filter(([, value]) => value);
  return facts
    .map(([fact, value]) => (value === true ? fact : `${fact}=${value}`))
    .sort()
    .join(' ');
}

const accessOf = (kind, path, rest) => ({ kind, path, follows: true, error: undefined, ...rest });

/** Each as "NAME KEY". A family's rule is under the name of its file. */
const covered = new Set();

function testEach(names, key, check) {
  for (const name of names.split(' ')) {
    covered.add(`${name} ${key}`);
    test(`${name} ${key}`, () => check(name));
  }
}

/** `answers` maps each question to what `ask` must give for it. */
function testAnswers(names, key, ask, answers) {
  testEach(names, key, (name) => {
    const actual = Object.keys(answers).map((question) => [question, ask(name, question)]);
    assert.deepEqual(Object.fromEntries(actual), answers);
  });
}

function testHint(names, hint, value) {
  testEach(names, `hints.${hint}`, (name) => assert.equal(hintsFor(name)[hint], value));
}

function testSight(names, answers) {
  testAnswers(names, 'rules.sight', (name, args) => factsOf(start(name, args).sight), answers);
}

describe('hints', () => {
  testHint(
    'basename date dirname expr hostname id nproc readlink realpath tput',
    'pace',
    'instant',
  );
  testHint('uname which whoami', 'pace', 'instant');
  testHint('cut fold grep head rev sed tail tr wc', 'pace', 'filter');
  testHint('chmod ln mkdir mkfifo mktemp mv rm rmdir touch', 'pace', 'chore');
  testHint('cat cp find ls seq sort stat uniq', 'pace', 'reader');
  testHint('find ls', 'listsNames', true);
  testHint('cp', 'endsWithTarget', true);
  testHint('mkdir', 'ignoresContent', true);

  const walksTree = (name, args) => programs.mayWalkTree(`${name} ${args}`);
  testAnswers('chmod chown cp grep rm', 'hints.walksTree', walksTree, {
    '-R a b': true,
    '-v -fr a': true,
    '--recursive a': true,
    '-f a b': false,
  });
  testAnswers('cp', 'hints.walksTree', walksTree, { '-a a b': true, '-p a b': false });

  const runsInRounds = (name, args) => programs.mayRunInRounds(`${name} ${args}`);
  testAnswers('find', 'hints.runsInRounds', runsInRounds, {
    '. -exec work {} \\;': true,
    ". -execdir work {} ';' -print": true,
    '. -exec work {} +': false,
    '. -name x': false,
  });
  testAnswers('xargs', 'hints.runsInRounds', runsInRounds, {
    '-n 1 job': true,
    '-I@ job @': true,
    '--max-lines=2 job': true,
    '-n 1 -P 4 job': false,
    'job | head -n 1': false,
  });

  const removes = (name, args) => hintsFor(name).removes(`${name} ${args}`);
  testAnswers('rm', 'hints.removes', removes, { '-rf a b': 'all' });
  testAnswers('mv', 'hints.removes', removes, {
    '-f -- a b': 'all but the last',
    '-t folder a': undefined,
    '-n a b': undefined,
  });

  const redirection = (name, args) => hintsFor(name).operandRedirection([name, ...args.split(' ')]);
  testAnswers('tee', 'hints.operandRedirection', redirection, {
    data: '>',
    '-ia log': '>>',
    '--append log': '>>',
  });

  const objection = (name, text) => hintsFor(name).objection(name, text);
  testAnswers('date', 'hints.objection', objection, {
    'echo "$(date +%F)"': undefined,
    'date -I': undefined,
    'tool > "$(date +%F)-by-date.csv"': undefined,
    date: DATE_OBJECTION,
    'date +%F; date +%T': DATE_OBJECTION,
  });
  testEach('cal hwclock ncal uptime', 'hints.objection', (name) => {
    assert.equal(objection(name, name), `reads the clock (${name})`);
  });
});

describe('what programs see', () => {
  const ARCHIVING = 'owners stores times';
  testSight('7z 7za 7zr bsdtar jar mksquashfs pax rsync zip', { 'a b': ARCHIVING });
  testSight('tar', {
    'cf a.tar d': ARCHIVING,
    '-cf a.tar logs': ARCHIVING,
    'cgf list a.tar d': `identity ${ARCHIVING}`,
    '-c --listed-incremental=list d': `identity ${ARCHIVING}`,
  });
  testSight('cpio', {
    '-i': ARCHIVING,
    '-ov': `identity ${ARCHIVING}`,
    '--create': `identity ${ARCHIVING}`,
  });
  testSight('gmake make ninja snakemake', { all: 'times' });
  testSight('git', { status: 'indexIn=/.git/ owners times' });
  testSight('cp mv', {
    'a b': 'sorts',
    '-v a b': '',
    '-a a b': 'owners sorts',
    '--preserve=all --verbose a b': 'owners',
  });
  testSight('chmod rm', { '-R d': 'sorts', '-Rv d': '', '-c d': '', '--verbose d': '' });
  testSight('du mountpoint', { d: 'identity' });
  testSight('ls', { '-l': 'sorts', '-U': '', '-f': '', '--sort=none': '' });
  testSight('find', {
    '. -name a': '',
    'My%20backup -name a': '',
    '. -mmin 5': 'times',
    '. -newer a': 'times',
    '. -nouser': 'owners',
    '. -gid 0': 'owners',
    '. -inum 5': 'identity',
    '. -atime 5': 'identity',
    '. -newerct today': 'identity times',
    '. -printf %p': 'owners prints times',
    '. -fprintf out %i': 'identity owners prints times',
  });
  testSight('gzip pigz', {
    f: 'storesInHeader=gzip times',
    '-S .z f': 'storesInHeader=gzip times',
    '-n f': 'storesInHeader=gzip',
    '-d f.gz': 'storesInHeader=gzip',
    '-S.dat f': 'storesInHeader=gzip times',
    '-kS -n f': 'storesInHeader=gzip times',
    '-- -data': 'storesInHeader=gzip times',
    '-n -N f': 'storesInHeader=gzip times',
    'f g': 'times',
    '-r d': 'times',
  });
  testAnswers(
    'gzip pigz',
    'rules.sight',
    (name, args) => start(name, args, { isAlone: false }).sight.storesInHeader,
    { f: 'gzip', '-c f': undefined, '--to-stdout f': undefined, '-9': undefined },
  );

  testAnswers(
    'bash dash sh test [',
    'rules.sight',
    (name, code) => factsOf(start(name, [code]).sight),
    {
      'echo *': 'sorts',
      '[ a -nt b ]': 'sorts times',
      '-ot': 'sorts times',
      '[ -O a ]': 'owners sorts',
      'cc -O a.c': 'sorts',
    },
  );
  testEach(
    'cp mv rm chmod ln awk bc cut fold head rev sed tail tr wc grep cat seq sort uniq ' +
      'bzip2 bunzip2 bzcat xz unxz xzcat zstd unzstd zstdcat as c++ cc collect2 g++ gcc gfortran ld',
    'rules.ignoresTimes',
    (name) => assert.ok(start(name).ignoresTimes && !start('unheard-of').ignoresTimes),
  );
  testSight('pr', { a: 'times' });
  const BY_TARGET =
    'x86_64-linux-gnu-as x86_64-linux-gnu-ld aarch64-linux-gnu-as aarch64-linux-gnu-ld';
  testEach(BY_TARGET, 'rules.ignoresTimes', (name) => assert.ok(start(name).ignoresTimes));
  const replaces = (name, args) => start(name, args).replacesOutputs;
  const differs = (name, args) => start(name, args).isUnrepeatable;
  testAnswers(
    `as c++ cc clang clang++ collect2 g++ gcc gfortran ld sort ${BY_TARGET}`,
    'rules.replacesOutputs',
    replaces,
    {
      '-o out in': true,
    },
  );
  testAnswers('cp mv', 'rules.replacesOutputs', replaces, {
    '-f -- a b': true,
    '-n a b': false,
    '--backup a b': false,
  });
  testAnswers(
    'bzip2 bunzip2 bzcat xz unxz xzcat zstd unzstd zstdcat gzip pigz',
    'rules.replacesOutputs',
    replaces,
    { '-9kf a': true, '--force a': true, '-k a': false },
  );
  testAnswers('shuf', 'rules.differsEachTime', differs, {
    a: true,
    '--random-source=seed a': false,
  });
  testAnswers('sort', 'rules.differsEachTime', differs, { '-uR a': true, '-r a': false });
  testAnswers('gpg mcookie openssl pwgen ssh-keygen uuidgen', 'rules.differsEachTime', differs, {
    '': true,
  });
  testAnswers('find', 'rules.differsEachTime', differs, {
    '. -mtime +7': true,
    '. -newermt yesterday': true,
    '. -newermt 2020-01-01': false,
    '. -newer mark': false,
  });
  testAnswers('touch', 'rules.differsEachTime', differs, {
    '-md 12:00 a': true,
    '--date=yesterday a': true,
    '--date=@5 a': false,
    '-d 2020-01-01T10:00Z a': false,
    a: false,
  });
  testAnswers('bash sh', 'rules.differsEachTime', differs, {
    '-c a=$RANDOM': true,
    '-c a=$((1+SRANDOM%5))': true,
    '-c a=${EPOCHREALTIME}': true,
    '-c printf%(%T)T': true,
    '-c RANDOM=1;a=$RANDOM': false,
    '-c a=$MY_RANDOM': false,
  });
  testEach(
    'getconf groups hostid hostname id lscpu lsmem nproc uname',
    'rules.describesHost',
    (name) =>
      assert.ok(
        start(name).describesHost && !start('cat', 'a/proc/b /proc/self/fd/0').describesHost,
      ),
  );
  testEach('bash sh', 'rules.sight', (name) => {
    const sorts = (programContains) => start(name, '', { host: { programContains } }).sight.sorts;
    assert.equal(
      sorts((path, text) => path === `/bin/${name}` && text === 'GLOBSORT'),
      false,
    );
    assert.equal(
      sorts(() => undefined),
      false,
    );
  });

  testAnswers(
    'ls stat',
    'rules.sightOfMask',
    (name, mask) => factsOf(start(name).sightOfMask(mask)),
    {
      STATX_MODE: '',
      STATX_SIZE: 'prints',
      STATX_MTIME: 'prints times',
      'STATX_MODE|STATX_GID': 'owners',
      STATX_INO: 'identity',
      STATX_CTIME: 'identity',
      0: 'identity',
    },
  );
});

describe('other rules of programs', () => {
  const objection = (name, args) => start(name, args).objection;
  testAnswers('date', 'rules.onlyReadsClock', (name, args) => start(name, args).onlyReadsClock, {
    '+%s': true,
    '-r file +%s': false,
  });
  testAnswers('date', 'rules.objection', objection, {
    '-u +%F': undefined,
    '-d yesterday -I': undefined,
    '': DATE_OBJECTION,
    '+%s': DATE_OBJECTION,
    '-d 12:00 +%F': DATE_OBJECTION,
  });
  testEach('cal hwclock ncal uptime', 'rules.objection', (name) => {
    assert.equal(objection(name), `reads the clock (${name})`);
  });
  testEach('groups id', 'rules.objection', (name) => {
    assert.equal(objection(name), undefined);
    assert.equal(
      start(name, '', { host: { hasHiddenGroups: true } }).objection,
      "lists the user's groups",
    );
  });

  testEach('jcmd jinfo jmap jps jstack jstat', 'rules.objection', (name) => {
    assert.match(objection(name), /other processes/);
  });
  testEach('stty', 'rules.objection', (name) => assert.match(objection(name), /terminal/));

  const updatesCopy = (name, args) => start(name, args).updatesCopy;
  testAnswers('bsdtar tar', 'rules.updatesCopy', updatesCopy, {
    'uf a.tar f': true,
    '-cf a.tar -g list d': true,
    '-f a.tar --update f': true,
    'cf a.tar f': false,
  });
  testAnswers('7z 7za ar jar zip', 'rules.updatesCopy', updatesCopy, {
    'u a f': true,
    '-ru a f': true,
    '-r a f': false,
  });
  testAnswers('rsync', 'rules.updatesCopy', updatesCopy, { 'a b': true });

  testAnswers(
    'mv',
    'rules.copiesAcrossDevices',
    (name, args) => start(name, args).copiesAcrossDevices,
    { 'a b': true, '-v a b': false },
  );
  testEach('perl', 'watch', () => {
    const kindsOf = (program, ...paths) =>
      paths.flatMap((path) => program.pass(readingOf(path))).map(({ kind }) => kind);
    const seed = '/dev/urandom';
    const script = start('tool', '', { host: { textOf: () => '#!/usr/bin/perl -w' } });
    assert.deepEqual(kindsOf(script, seed, '/bin/tool', seed), ['look', 'open', 'open']);
    assert.deepEqual(kindsOf(start('perl'), seed, seed, seed), ['look', 'look', 'open']);
    assert.deepEqual(kindsOf(start('od'), seed), ['open']);
  });
  testEach('perl', 'rules.routineStats', (name) => assert.equal(start(name).routineStatsOn(1), 0));
  testEach('sleep', 'rules.sleeps', (name) => assert.equal(start(name, '1').sleeps, true));

  const LISTED = {
    seesProcesses:
      'fuser htop jcmd jinfo jmap jps jstack jstat killall lsof pgrep pidof pidwait pkill ps pstree top',
    asksOnlyIfRemote: 'cargo',
    printsTime: 'date',
    calculates: 'awk bc expr',
  };
  for (const [rule, names] of Object.entries(LISTED)) {
    testEach(names, `rules.${rule}`, (name) => assert.equal(rulesFor(name)[rule], true));
    test(`the names with ${rule}`, () =>
      assert.equal(programs.namesWithRule(rule).sort().join(' '), names));
  }

  testEach('date', 'rules.watch', (name) => {
    const date = start(name, '+%F');
    assert.ok(date.hasConditions);
    date.pass({ ...readingOf('/etc/localtime'), error: 'ENOENT' });
    assert.deepEqual(date.conditions(), ['same day everywhere']);
    assert.deepEqual(date.pass(readingOf('/etc/localtime')), [readingOf('/etc/localtime')]);
    assert.deepEqual(date.conditions(), ['same day here']);
  });
  testEach('gzip pigz', 'rules.watch', (name) => {
    const input = '/work/f';
    assert.deepEqual(start(name, '-9', { input }).begin(), [
      readingOf(input, { times: true, storesInHeader: 'gzip' }),
    ]);
    assert.deepEqual(start(name, 'other', { input }).begin(), []);
    assert.deepEqual(start(name).begin(), []);
  });

  test('an unknown program has none', () => {
    const unknown = start('unheard-of', '-u a');
    assert.deepEqual([hintsFor('unheard-of'), rulesFor('unheard-of'), unknown.sight], [{}, {}, {}]);
    for (const fact of ['sleeps', 'updatesCopy', 'copiesAcrossDevices', 'hasConditions']) {
      assert.equal(unknown[fact], false, fact);
    }
    assert.deepEqual([unknown.objection, unknown.sightOfMask('0')], [undefined, undefined]);
    assert.equal(unknown.routineStatsOn(1), Infinity);
  });
});

describe('rules of families', () => {
  testAnswers('archivers', 'isCopy', (_, path) => programs.isUpdatedCopy(path), {
    '/a.tar': true,
    '/a.tgz': true,
    '/a.zip': true,
    '/a.tar/f': false,
  });

  const minutes = (count) => Date.UTC(2030, 0, 1, 12, count);
  const CHANGED = 'reads the date, which may have changed since';
  const utcDay = (_, [, seconds]) => new Date(seconds.slice(1) * 1000).toISOString().slice(0, 10);
  const after = (condition, outputOf) => (_, count) => {
    const times = { startedMs: minutes(0), nowMs: minutes(Number(count)) };
    return programs.conditionNamed(condition)(times, { ...HOST, outputOf });
  };
  testAnswers('clocks', 'conditions.same day everywhere', after('same day everywhere', utcDay), {
    14: undefined,
    16: CHANGED,
  });
  testAnswers('clocks', 'conditions.same day here', after('same day here', utcDay), {
    16: undefined,
    720: CHANGED,
  });
  testAnswers('clocks', 'conditions.same day here', after('same day here', HOST.outputOf), {
    14: undefined,
    16: CHANGED,
  });

  testEach('gzip', 'headers.gzip', () => {
    const { length, secondsIn, patchFor } = programs.headerNamed('gzip');
    const header = gzipSync('text').subarray(0, length);
    const { offset, bytes } = patchFor(0x01020304n);
    bytes.copy(header, offset);
    assert.equal(header.toString('hex'), '1f8b080004030201');
    assert.equal(secondsIn(header), 0x01020304n);
    const refused = {
      short: '1f8b0800',
      'with a checksum': '1f8b080204030201',
      other: '504b030404030201',
    };
    for (const [what, hex] of Object.entries(refused)) {
      assert.equal(secondsIn(Buffer.from(hex, 'hex')), undefined, what);
    }
  });

  test('a name that no family defines is an error', () => {
    assert.throws(() => programs.headerNamed('unheard-of'), /no family/);
  });
});

describe('Python', () => {
  const MODULES = 'python modules';
  const stat = (path) => accessOf('stat', path, { sight: {} });
  const list = (path) => accessOf('list', path, { sight: {} });
  const firstImportFrom = (folder) => [
    stat(folder),
    stat(folder),
    stat(folder),
    readingOf(folder),
    list(folder),
  ];
  const listAgain = (folder) => [stat(folder), readingOf(folder), list(folder)];
  const START = [readingOf('/bin/pyvenv.cfg'), ...firstImportFrom('/lib')];

  /** Which names matter in each listing of `folder`. */
  function selections(folder, accesses, python = start('python3', '-c pass')) {
    const recorded = [...accesses.flatMap((access) => python.pass(access)), ...python.end()];
    assert.equal(recorded.filter(({ kind }) => kind !== 'look').length, accesses.length);
    const listings = recorded.filter(({ kind, path }) => kind === 'list' && path === folder);
    return listings.map(({ only }) => only ?? 'all');
  }

  testEach('python', 'watch', () => {
    const imported = [...START, ...firstImportFrom('/work')];
    const relisted = [...imported, ...listAgain('/work')];
    assert.deepEqual(selections('/work', imported), [MODULES]);
    assert.deepEqual(selections('/work', [...relisted, stat('/lib')]), [MODULES, MODULES]);
    assert.deepEqual(selections('/work', [...relisted, stat('/work/f')]), [MODULES, 'all']);
    assert.deepEqual(selections('/work', relisted), [MODULES, 'all']);
    assert.deepEqual(selections('/work', [...START, ...listAgain('/work')]), ['all']);
    assert.deepEqual(selections('/work', firstImportFrom('/work')), ['all']);
  });

  test("only the script's folder is searched for modules", () => {
    const accesses = [...START, ...firstImportFrom('/work/src')];
    assert.deepEqual(selections('/work/src', accesses), ['all']);
    assert.deepEqual(selections('/work/src', accesses, start('python3', '-u src/a.py')), [MODULES]);
    assert.deepEqual(
      selections('/work/src', accesses, start('tool', 'a', { path: '/work/src/tool' })),
      [MODULES],
    );
  });

  test('its first question about a stream, and its position in a log, are routine', () => {
    const python = start('tool');
    const answers = () => [
      python.routineStatsOn(1),
      ...['/a.log', '/catalog'].map((path) => python.ignoresPositionIn(path)),
    ];
    assert.deepEqual(answers(), [Infinity, false, false]);
    python.pass(START[0]);
    assert.deepEqual(answers(), [1, true, false]);
    python.pass(readingOf('/lib/libgfortran.so.5'));
    assert.equal(python.routineStatsOn(1), 2);
  });

  const mayBeModule = (_, name) =>
    programs.selectionNamed(MODULES)(name.replace('/', ''), () => !name.endsWith('/'));
  testAnswers('python', `selections.${MODULES}`, mayBeModule, {
    'a.py': true,
    'a.pyc': true,
    'a.abi3.so': true,
    'package/': true,
    output: false,
    'a.txt': false,
    'a.b.py': false,
    '__pycache__/': false,
  });
  testAnswers('python', 'sourceOfCache', (_, path) => programs.sourceOfCache(path), {
    '/d/__pycache__/a.cpython-311.pyc': '/d/a.py',
    '/d/a.pyc': undefined,
    '/d/a.py': undefined,
  });
  testAnswers('python', 'cacheOfSource', (_, path) => programs.cacheOfSource(path), {
    '/d/a.py': '/d/__pycache__',
    '/d/a.txt': undefined,
  });
});

describe('programs that use only a part of a folder', () => {
  const listing = accessOf('list', '/work', { sight: {} });
  const missing = (kind, path) => accessOf(kind, path, { error: 'ENOENT', sight: {} });

  /** Those of `names` on which the program's listing of /work relies. */
  function reliedOn(program, accesses, names) {
    const recorded = [...accesses.flatMap((access) => program.pass(access)), ...program.end()];
    const { only } = recorded.findLast(({ kind }) => kind === 'list');
    const selects = only === undefined ? () => true : programs.selectionNamed(only);
    return names
      .split(' ')
      .filter((name) => selects(name, () => true))
      .join(' ');
  }

  const NAMES = 'a.c a.in a.csv b.in b.out x.csv makefile';
  const ofMake = (name, makefile) => {
    const host = { programContains: () => true, textOf: () => makefile };
    const accesses = [listing, readingOf('/work/Makefile'), missing('stat', '/work/a.out')];
    return reliedOn(start(name, 'a.out', { host }), accesses, NAMES);
  };
  const BY_MAKEFILE = {
    'a.out: ; touch $@': 'a.c makefile',
    '%.out: %.in': 'a.c a.in makefile',
    'KIND = csv\n%.out: %.$(KIND)': 'a.c a.csv makefile',
    '.in.out:': 'a.c a.in makefile',
    'ALL = $(wildcard *.csv)': 'a.c a.csv x.csv makefile',
    'ALL = $(wildcard $(FROM_OUTSIDE))': NAMES,
    '$(eval $(RULES))': NAMES,
    'CC ?= cc # any *\nALL := $(shell ls *.x)\nclean:\n\trm *.out $?': 'a.c makefile',
    'all: x*/reads': 'a.c x.csv makefile',
    'all: $(wildcard samples/*/reads.txt)': NAMES,
    'all: $(addsuffix /*.txt,src doc)': NAMES,
    'IN = *.md\nall: $(IN:.md=.csv)': NAMES,
    'ifndef F\nF = one\nendif\nall:\n\techo $(wildcard $(F))': NAMES,
    'A := $(wildcard $(F))\nF = one': NAMES,
    'ifeq (1,1)\n\t-include x.*\nendif': 'a.c x.csv makefile',
  };
  testAnswers('gmake make', 'rules.watch', ofMake, BY_MAKEFILE);
  testAnswers(
    'builders',
    'selections.names for make',
    (_, text) => ofMake('make', text),
    BY_MAKEFILE,
  );
  test('another make than that of GNU relies on all', () => {
    assert.equal(reliedOn(start('make'), [listing], NAMES), NAMES);
  });

  const ofGdal = (name, args) =>
    reliedOn(start(name, args), [readingOf('/work/a.tif'), listing], 'A.TIF.ovr a.tfw b.tif b.rpb');
  const BY_ARGUMENTS = { 'a.tif': 'A.TIF.ovr a.tfw b.rpb', '.': 'A.TIF.ovr a.tfw b.tif b.rpb' };
  testAnswers(
    'gdal_contour gdal_translate gdaladdo gdaldem gdalinfo gdalwarp',
    'rules.watch',
    ofGdal,
    BY_ARGUMENTS,
  );
  testAnswers(
    'gdal',
    'selections.companions of datasets',
    (_, args) => ofGdal('gdalinfo', args),
    BY_ARGUMENTS,
  );

  const ofTex = (_, configuration) => {
    const accesses = [readingOf(configuration), missing('look', '/work/a.aux'), listing];
    return reliedOn(start('typeset'), accesses, 'A.aux b.aux');
  };
  for (const rule of ['watch', 'selections.names in any case']) {
    testAnswers('tex', rule, ofTex, { '/etc/texmf.cnf': 'A.aux', '/etc/other.cnf': 'A.aux b.aux' });
  }

  const kindOfStat = (name, args) =>
    start(name, args).pass(accessOf('stat', '/to', { sight: {} }))[0].kind;
  testAnswers('rsync', 'rules.watch', kindOfStat, {
    '-a from to': 'look',
    '-aL from to': 'stat',
    '-a --copy-links from to': 'stat',
  });

  /** Each call is "CALL:PATH", or "CALL:PATH:PID". Gives the paths whose details count. */
  const statsOfWalk = (name, calls) => {
    const kinds = {
      lstat: { kind: 'stat', sight: {} },
      hold: { kind: 'look', holdsFolder: true },
      open: { kind: 'open', opening: { isFolder: true }, sight: {} },
      look: { kind: 'look' },
    };
    const program = start(name, '-a from to');
    const recorded = calls.split(' ').flatMap((text) => {
      const [call, path, pid] = text.split(':');
      return program.pass({ ...kinds[call], path, follows: false, actor: { pid } });
    });
    const stats = [...recorded, ...program.end()].filter(({ kind }) => kind === 'stat');
    return stats.map(({ path }) => path).join(' ');
  };
  testAnswers('rsync', 'rules.watch', statsOfWalk, {
    'hold:/ lstat:/w hold:/w lstat:/w/to hold:/w/to': '',
    'open:/ lstat:/w open:/w': '',
    'hold:/ lstat:/w lstat:/from:2 hold:/w': '/from',
    'hold:/ lstat:/to hold:/to look:/to lstat:/to/a hold:/to/a': '/to/a',
    'hold:/ lstat:/link look:/link': '/link',
    'hold:/ lstat:/a lstat:/b hold:/b': '/a /b',
    'hold:/ lstat:/last': '/last',
    'look:/ lstat:/from hold:/from': '/from',
  });

  const kindsOfStats = (_, paths) => {
    const script = start('script', '', { folder: '/w/d' });
    const stats = paths.split(' ').map((path) => accessOf('stat', path, { sight: {} }));
    const recorded = [...stats.flatMap((stat) => script.pass(stat)), ...script.end()];
    return recorded.map(({ kind }) => kind).join(' ');
  };
  testAnswers('identity', 'watch', kindsOfStats, {
    '/etc/nsswitch.conf / /etc/passwd': 'look look stat',
    '/etc/passwd /etc/group': 'stat stat',
  });
  testAnswers('shells', 'watch', kindsOfStats, {
    '/w/d /w/d/. /w /w/d /f /w/d': 'look look look look stat stat',
    '/w/d /f /w/d/.': 'look stat stat stat',
    '/w/d': 'look stat',
  });

  const kindOfGoStat = (name, path) =>
    start(name).pass(accessOf('stat', path, { sight: {} }))[0].kind;
  testAnswers('go', 'rules.watch', kindOfGoStat, {
    [`/cache/ab/${'ab'.repeat(32)}-d`]: 'look',
    '/work/main.go': 'stat',
  });
  testEach('go', 'rules.copiesAcrossDevices', (name) => assert.ok(start(name).copiesAcrossDevices));

  testEach('fontconfig', 'watch', () => {
    const plotter = start('plotter');
    const answers = () => ['/usr/share/fonts', '/work'].map((path) => plotter.ignoresDiskOf(path));
    assert.deepEqual(answers(), [false, false]);
    plotter.pass(readingOf('/etc/fonts/fonts.conf'));
    assert.deepEqual(answers(), [true, false]);
  });

  testEach('java', 'watch', () => {
    const java = start('tool');
    const counters = readingOf('/tmp/hsperfdata_me/12');
    assert.deepEqual(java.pass(counters), [counters]);
    java.pass(readingOf('/jdk/lib/server/libjvm.so'));
    assert.deepEqual(java.pass(counters), []);
    assert.deepEqual([java.ignoresProcess(12), java.ignoresProcess(13)], [true, false]);
    assert.equal(java.pass(readingOf('/tmp/hsperfdata_me/notes')).length, 1);
  });
});

test('no name is in two entries', () => {
  const names = PROGRAMS.flatMap((program) => program.names);
  assert.deepEqual(
    names.filter((name, index) => names.indexOf(name) !== index),
    [],
  );
});

function keysOfProgram({ names, hints = {}, rules = {} }) {
  const keys = [
    ...Object.keys(hints).map((key) => `hints.${key}`),
    ...Object.keys(rules).map((key) => `rules.${key}`),
  ];
  return names.flatMap((name) => keys.map((key) => `${name} ${key}`));
}

function keysOfFamily(family) {
  const isExporter = (file) => Object.values(require(join(FOLDER, file))).includes(family);
  const name = basename(readdirSync(FOLDER).find(isExporter), '.ts');
  return Object.entries(family.rules ?? {}).flatMap(([key, rule]) => {
    if (typeof rule === 'function') return `${name} ${key}`;
    return Object.keys(rule).map((entry) => `${name} ${key}.${entry}`);
  });
}

describe('a program outside the folders of the system', () => {
  const trustIn = (facts) => {
    const { sight, ignoresTimes, replacesOutputs, copiesAcrossDevices } = start('mv', 'a b', facts);
    return [sight.sorts, ignoresTimes, replacesOutputs, copiesAcrossDevices];
  };
  const installed = { path: '/opt/conda/bin/mv', isFromPath: true };

  test('is trusted as a binary on PATH', () => {
    assert.deepEqual(trustIn(installed), [true, true, true, true]);
  });

  for (const [how, facts] of Object.entries({
    'called by its path': { isFromPath: false },
    'below the current folder': { path: '/work/bin/mv' },
    'a script': { host: { textOf: () => '#!/bin/sh' } },
  })) {
    test(`is not if it is ${how}`, () => {
      assert.deepEqual(trustIn({ ...installed, ...facts }), [false, false, false, false]);
    });
  }

  test('keeps the rules that make hs more careful', () => {
    assert.equal(start('date', '', { path: '/work/date' }).objection, DATE_OBJECTION);
    assert.equal(factsOf(start('du', 'd', { path: '/work/du' }).sight), 'identity');
  });
});

test('scripts that may ask how old a file is', () => {
  const asking = [
    '[ a -nt b ]',
    'find . -mtime +7',
    'make all',
    'ls -lt',
    'cp -u a b',
    './next.sh',
  ];
  const others = ['#!/bin/sh\n# make it\nsort -t, a', 'ls -1', 'cp a b', 'tar czf a b'];
  assert.deepEqual([...asking, ...others].filter(programs.mayCompareTimes), asking);
});

test('code that may go through its whole environment', () => {
  const listing = ['printenv', 'env | sort', "sh -c 'export -p'", 'cat /proc/self/environ'];
  const others = ['#!/usr/bin/env python3', 'env A=1 tool', 'set -e', 'export A=1'];
  assert.deepEqual([...listing, ...others].filter(programs.mayListEnvironment), listing);
});

test('every hint and rule has a case', () => {
  const keys = [...PROGRAMS.flatMap(keysOfProgram), ...FAMILIES.flatMap(keysOfFamily)];
  assert.deepEqual(
    keys.filter((key) => !covered.has(key)),
    [],
  );
});
