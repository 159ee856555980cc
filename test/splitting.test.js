// --width against the unsplit run. HS_TEST_SEED and HS_SPLIT_ROUNDS choose other and more random
// cases.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const fc = require('fast-check');

const { HS, withSandbox } = require('./support/sandbox');
const { compare } = require('./support/splitting');

const SEED = Number(process.env.HS_TEST_SEED ?? 1);
const ROUNDS = Number(process.env.HS_SPLIT_ROUNDS ?? 2);

/**
 * Commands that read stdin and are split; together they reach every splittable case of every
 * annotation.
 */
const SPLIT = [
  'cat',
  'cat -A',
  'cat -T',
  'rev',
  'cut -c 2-4',
  "cut -d ' ' -f 2",
  'cut -s -d: --fields=1,3',
  'tr a-z A-Z',
  'tr -d aeiou',
  "tr '\\n' ' '",
  "tr -s ' \\n'",
  "tr -cs A-Za-z '\\n'",
  'tr -s a-c x',
  'grep a',
  'grep a -',
  'grep -v -e a -e 1',
  'grep -c b',
  'grep -n a',
  "grep -on '[a-c]'",
  'grep -a -i B',
  'grep nowhere',
  'grep --count nowhere',
  'sed s/a/X/g',
  "sed -n '/b/p'",
  "sed -E -e 's,(a+),<\\1>,' -e /c/d",
  "awk '{ print $2, NF }'",
  "awk -F: '$1 > 3'",
  'sort',
  'LC_ALL=C sort',
  'LC_ALL=C sort -rn',
  'sort -u',
  'sort -s -k2,2',
  'sort -fu',
  'sort -t: -k2,2n -k1,1r',
  'uniq',
  'uniq -c',
  'wc',
  'wc -l',
  'wc -w',
  'wc --bytes',
  'wc -m',
];
const WITH_FILES = [
  'cat -T a b',
  'cut -c 1-3 a b',
  'grep a a b',
  'grep -n a a b',
  'grep -c a a b',
  'grep -h a a b',
  'grep -hn a a b',
  'sed s/a/b/ a',
  'sed s/a/b/ a b',
  'sort a b',
  'LC_ALL=C sort a b',
  'sort -u a b',
  'wc a b',
  'wc -l a',
  'uniq -c a',
  "awk '{ print $1 }' a b",
  'rev a b',
];
const NOT_SPLIT = [
  'cat -n',
  'cat -s',
  'cat -E a b',
  'col -b',
  'comm a b',
  'grep -m 2 a',
  'grep -A 1 a',
  'grep -ch a a b',
  'grep -b a',
  'grep a b -',
  'head -n 3',
  'tail -n 3',
  'sed 1d',
  'sed N',
  "sed '$p'",
  "awk '{ print NR }'",
  "awk '{ n += 1 } END { print n }'",
  'sort -o sorted',
  'sort -c',
  'tr -ds a b',
  'uniq -d',
  'uniq a out',
  'wc -L',
  'tac',
];

const word = fc.constantFrom(
  'a',
  'a',
  'b',
  'B',
  'aa',
  'abc',
  '1',
  '10',
  '2:7',
  '-3',
  ' ',
  ' ',
  '\t',
  ':',
  '\xc3\xa9',
  'c c',
);
const oddWord = fc.oneof(
  { weight: 30, arbitrary: word },
  fc.constantFrom('\0', '\xff', '\xc3', '\r', 'a'.repeat(70_000)),
);
const textOf = (piece, least) =>
  fc
    .tuple(
      fc.array(fc.array(piece, { maxLength: 3 }), { minLength: least, maxLength: 40, size: 'max' }),
      fc.boolean(),
    )
    .map(
      ([rows, ends]) =>
        rows.map((row) => row.join('')).join('\n') + (ends && rows.length > 0 ? '\n' : ''),
    );
const inputOf = (piece, least) =>
  fc.record({
    a: textOf(piece, least),
    b: textOf(piece, least),
    block: fc.integer({ min: 8, max: 40 }),
    width: fc.integer({ min: 2, max: 4 }),
  });
const samples = (arbitrary, count, salt) =>
  fc.sample(arbitrary, { seed: SEED * 100 + salt, numRuns: count });

const redirected = (commands) => commands.map((command) => `${command} < a`);
const piped = (commands) => commands.map((command) => `dd if=a status=none | ${command}`);

describe('every annotation case', { concurrency: 2 }, () => {
  for (const [index, input] of samples(inputOf(word, 30), ROUNDS, 1).entries()) {
    test(`plain text ${index} is split where it may be`, async () => {
      const splittable = [...redirected(SPLIT), ...WITH_FILES];
      assert.deepEqual(await compare([...splittable, ...redirected(NOT_SPLIT)], input), splittable);
    });
  }
  for (const [index, input] of [
    { a: '', b: 'a\n'.repeat(30) },
    ...samples(inputOf(oddWord, 0), ROUNDS, 2),
  ].entries()) {
    // How much grep prints before a NUL in a pipe depends on how its reads fall, under bash too.
    const fromPipe = SPLIT.filter(
      (command) => !(command.startsWith('grep') && input.a.includes('\0')),
    );
    test(`odd bytes ${index}`, async () =>
      assert.notDeepEqual(
        await compare([...redirected(SPLIT), ...piped(fromPipe), ...WITH_FILES], input),
        [],
      ));
  }
});

describe('random pipelines', { concurrency: 2 }, () => {
  const pipeline = fc
    .array(fc.constantFrom(...SPLIT, 'cat -n', 'tac', 'tail -n 30', 'uniq -d'), {
      minLength: 2,
      maxLength: 4,
    })
    .map((stages) => `< a ${stages.join(' | ')}`);
  for (const [index, [input, pipelines]] of samples(
    fc.tuple(inputOf(word, 20), fc.array(pipeline, { minLength: 25, maxLength: 25 })),
    ROUNDS,
    3,
  ).entries()) {
    test(`round ${index}`, async () => assert.ok((await compare(pipelines, input)).length >= 15));
  }
});

describe('edge cases', { concurrency: 2 }, () => {
  const a = 'a line\n'.repeat(40);
  const allSplit = async (commands, input) =>
    assert.deepEqual(await compare(commands, input), commands);

  test('head ends an endless pipeline', () =>
    allSplit(['yes | tr y n | head -n 200000 | cksum'], {
      block: 8192,
      head: ['set -o pipefail'],
    }));
  test("grep's binary notice comes once, and in its place", () =>
    allSplit(['grep line < a 2>&1', 'grep -n line < a 2>&1'], {
      a: `${a}line \xff\n${a}line \xff\n`,
    }));
  test('a late error has its own file name and line', () =>
    allSplit(['rev a'], { a: `${a.repeat(50)}\xff\n${a}`, block: 4096 }));
  test('a missing file and a function are left alone', async () => {
    const head = ['rev() { command cat -n; }'];
    assert.deepEqual(await compare(['grep a a missing', 'cat a | rev | tac'], { a, head }), [
      'cat a | rev | tac',
    ]);
  });
  test('another implementation is left alone', async () => {
    const setup = "mkdir bin; printf '#!/bin/sh\\nexec cksum\\n' > bin/tr; chmod +x bin/tr";
    assert.deepEqual(await compare(['PATH=bin:$PATH tr a b < a'], { a, setup }), []);
  });
  test('so is one that only mentions GNU, as BusyBox and uutils do', async () => {
    const setup = `mkdir bin; for name in sed sort; do
      cp "$(command -v rev)" bin/$name; echo 'not GNU sed, nor GNU coreutils' >> bin/$name; done
      seq 30 > p`;
    const commands = ['PATH=bin:$PATH sort < a', 'PATH=bin:$PATH sed p p'];
    assert.deepEqual(await compare(commands, { a, setup }), []);
  });
  test('a small input is left alone', async () =>
    assert.deepEqual(await compare(['cut -c 1 < a', 'cat a | sort'], { a, block: 0 }), []));
  test('a large input is split, unless the command is too quick', async () =>
    assert.deepEqual(
      await compare(['rev a | cksum', 'tr a b < a | cksum'], { a: a.repeat(4000), block: 0 }),
      ['rev a | cksum'],
    ));
  test('-j caps the width', async () =>
    assert.deepEqual(await compare(['tr a b < a'], { a, options: '-j 1' }), []));
});

describe("a user's annotations", { concurrency: 2 }, () => {
  const a = Array.from({ length: 60 }, (_, index) => `${index}\n`).join('');

  test('above a function', async () => {
    const head = [
      '# hs: {"class": "stateless", "parameters": "all"}',
      'label() { while read -r line; do echo "$1 $line"; done; }',
    ];
    assert.deepEqual(await compare(['label x < a | tac', 'declare -f label'], { a, head }), [
      'label x < a | tac',
    ]);
  });

  test('above a command, for that line alone', async () => {
    const head = ['# hs: {"class": "stateless"}'];
    assert.deepEqual(await compare(['factor < a', 'factor < a | tac'], { a, head }), [
      'factor < a',
    ]);
  });

  test('with a condition on the last parameter', async () => {
    const setup = `mkdir notes; echo '{"class": "stateless", "parameters": "all", "when": {"lastParameter": "^y$"}}' > notes/label.json
      mkdir bin; printf '#!/bin/sh\\nexec sed "s/^/$*/"\\n' > bin/label; chmod +x bin/label`;
    const input = { a, setup, head: ['PATH=$PWD/bin:$PATH'], options: '--annotations notes' };
    assert.deepEqual(await compare(['label x y < a', 'label y x < a'], input), ['label x y < a']);
  });

  test('in a folder, with an aggregator command', async () => {
    const setup = `mkdir notes; echo '{"class": "pure", "aggregator": {"command": "printf \\"%s\\\\n\\" \\"$@\\" | tac | xargs cat"}}' > notes/tac.json`;
    assert.deepEqual(await compare(['tac a'], { a, setup, options: '--annotations notes' }), [
      'tac a',
    ]);
  });

  test('a bad one is named by file and line, and nothing runs', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(
        'touch ran\n# hs: {"class":\n#   "quick"}\nfactor\n',
        `mkdir notes; printf '{\\n"class": "pure",,\\n}' > notes/x.json; mkdir -p folders/x.json`,
      );
      const annotated = (fields) => `-c '# hs: {"class": "stateless", ${fields}}\ntouch ran'`;
      const withPattern = (pattern) => annotated(`"when": {"never": "${pattern}"}`);
      const complaints = {
        '--annotations folders -c "touch ran"': /^hs: folders\/x.json is a folder, not a file\n$/,
        [annotated('"parameters": "^a"')]: /"parameters": must be a whole number from 0 or "all"/,
        [withPattern('a(?:b)')]: /"when.never": must be .*, but \(\? is Perl's syntax/,
        [withPattern('[[:letter:]]')]: /there is no class \[:letter:\]/,
        [withPattern('[z-a]')]: /the range z-a runs backwards/,
        [withPattern('[[:alpha:]')]: /a \[ is not closed/,
        [withPattern('(a')]: /unterminated group/,
        'script.sh': /^hs: script.sh:\d: "class"/,
        '--annotations notes -c "touch ran"': /^hs: notes\/x.json:2: not valid JSON/,
        '--annotations none -c "touch ran"': /^hs: .*none/,
      };
      for (const [words, complaint] of Object.entries(complaints)) {
        const { status, stderr, files } = await sandbox.observe(`${HS} -w 2 ${words}`);
        assert.match(stderr, complaint);
        assert.deepEqual([status, './ran' in files], [2, false]);
      }
    }));
});

test('a split is counted for the node around it, also after an inner node has ended', async () => {
  const command = '(sh -c :; exec sort a) | (read -r first; echo "$first")';
  assert.deepEqual(await compare([command], { a: 'line\n'.repeat(40) }), [command]);
});
