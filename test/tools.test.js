// Real tools from docs/tools.md. Each round must be committed although the rounds share a folder.
const { describeCases, lines, unlessInstalled } = require('./support/cases');

const rounds = (command) => lines('hold', `for s in a b; do ${command}; done`);
const inRounds = (tool, command, more = {}) => ({
  skip: unlessInstalled(tool),
  script: rounds(`slow ${command}`),
  everyRound: [2],
  ...more,
});

const SINE = 'ffmpeg -nostdin -v error -f lavfi -i sine=d=0.1 in.wav';
const ENCODE = 'ffmpeg -v error -i in.wav $s.flac';
const TREES = 'mkdir -p from/a from/b stage; echo 1 > from/a/f; echo 2 > from/b/f';

describeCases('tools', {
  ffmpeg: inRounds('ffmpeg', ENCODE, { setup: SINE, run: 'on-tty $SH script.sh' }),
  java: inRounds('java', 'java -version 2> $s.out'),
  rsync: inRounds('rsync', 'rsync -a from/$s stage', { setup: TREES }),
  'rsync, when an earlier command adds to what it copies': {
    skip: unlessInstalled('rsync'),
    setup: TREES,
    script: lines('hold -c "echo 3 > from/a/new"', 'work -c "rsync -a from/a stage"'),
    discarded: { 2: /from\/a/ },
  },
  'rsync, when an earlier command adds to what it would delete': {
    skip: unlessInstalled('rsync'),
    setup: TREES,
    script: lines('hold -c "echo 3 > stage/old"', 'work -c "rsync -a --delete from/a/ stage"'),
    discarded: { 2: /stage/ },
  },
  'rsync, when an earlier command turns its destination into a link': {
    skip: unlessInstalled('rsync'),
    setup: TREES,
    script: lines('hold -c "mv stage other; ln -s other stage"', 'work -c "rsync -a from/a stage"'),
    discarded: { 2: /stage/ },
  },
});

const makefile = (...rules) => `cat > Makefile <<'END'\n${lines(...rules)}END\n`;
/** make looks for the file in its listing, so no trace shows that it wanted it. */
const seesNewFile = (rules, file, prints) => ({
  setup: makefile(...rules),
  script: lines(`hold -c 'touch ${file}'`, 'work make a.out'),
  prints,
  discarded: { 2: /needs/ },
});
const DEFAULT = '.DEFAULT: ; @echo default';
const FALLBACK = '%.out: ; @echo fallback';

describeCases('make', {
  'builds one target in each round': inRounds('make', 'make $s.bin', {
    setup: makefile('%.bin: ; @touch $@'),
  }),
  'and in another folder, which is older than the makefile': inRounds(
    'make',
    'make -C sub $s.bin',
    {
      setup: `${makefile('%.bin: ; @work touch $@')}mkdir sub; mv Makefile sub; touch -d 2020-01-01 sub`,
    },
  ),
  'sees the source of a pattern rule': seesNewFile(
    ['%.out: %.in ; @echo from $<', FALLBACK],
    'a.in',
    /from a\.in/,
  ),
  'sees the start of a chain of rules': seesNewFile(
    ['%.out: %.mid ; @echo out', '%.mid: raw-%.txt ; @echo from $<', DEFAULT],
    'raw-a.txt',
    /from raw-a/,
  ),
  'sees a match of a wildcard': seesNewFile(
    ['KIND = csv', 'a.out: ; @echo got $(wildcard *.$(KIND))'],
    'other.csv',
    /got other/,
  ),
  'sees a match of a pattern among prerequisites': seesNewFile(
    ['a.out: *.csv ; @echo got $^', DEFAULT],
    'other.csv',
    /got other/,
  ),
  'sees a match of a wildcard in the middle of a path': {
    ...seesNewFile(['a.out: $(wildcard */f) ; @echo got $^'], '', /got new\/f/),
    script: lines("hold -c 'mkdir new; touch new/f'", 'work make a.out'),
  },
  'sees a makefile that takes precedence': seesNewFile([FALLBACK], 'GNUmakefile', /^$/),
});
