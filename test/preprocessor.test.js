const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { describe, test } = require('node:test');

const fc = require('fast-check');

require('./support/typescript');
const { analyse } = require('../preprocessor/analysis');
const { bashParser } = require('../preprocessor/bash-parse');
const { LineIndex } = require('../preprocessor/line-index');
const {
  nodesWithFollowers,
  PARTIAL_ORDER_VERSION,
  parsePartialOrder,
} = require('../common/partial-order');
const { preprocess } = require('../preprocessor/preprocess');
const { DEEPEST_NESTING } = require('../preprocessor/syntax-tree');
const { scriptsBelow } = require('./support/installed-scripts');
const { HS } = require('./support/sandbox');

const FUZZ_RUNS = Number(process.env.HS_TEST_RUNS ?? 200);
const SAMPLE_SIZE = 30;
const LARGEST_SAMPLED = 20_000;

const parseWithBash = bashParser('bash', join(dirname(HS), 'build/runtime.so'), true);
const run = (script, mode = 'file') => preprocess(script, mode, parseWithBash);
const hooked = (script, mode) =>
  run(script, mode).order.nodes.map(({ start, end }) => script.slice(start, end));

function withoutInsertions({ skeleton, insertions }) {
  let [script, at] = ['', 0];
  for (const { offset, text } of insertions) {
    const next = at + offset - script.length;
    assert.equal(skeleton.slice(next, next + text.length), text);
    script += skeleton.slice(at, next);
    at = next + text.length;
  }
  return script + skeleton.slice(at);
}

/** Asks a bash without the runtime, so that a mistake in the runtime's own check shows. */
const isValid = (text) =>
  spawnSync('bash', ['--norc', '-n', '-O', 'extglob'], {
    input: Buffer.from(text, 'latin1'),
    stdio: ['pipe', 'ignore', 'ignore'],
  }).status === 0;

function checkSkeleton(script) {
  const result = run(script);
  const shape = (text) => parseWithBash(text).map(({ form, lastLine }) => [form, lastLine]);
  assert.equal(withoutInsertions(result), script);
  assert.equal(result.skeleton.split('\n').length, script.split('\n').length);
  assert.deepEqual(
    result.hooks.map(({ id }) => id).sort(),
    [...result.order.nodes, ...result.order.spans].map(({ id }) => id).sort(),
  );
  if (result.hooks.length > 0 && !script.includes('\0')) {
    assert.deepEqual(shape(result.skeleton), shape(script));
    assert.equal(isValid(result.skeleton), isValid(script));
  }
  return result;
}

describe('where hooks land', () => {
  for (const [script, expected] of [
    ['a; b x\nc > f 2>&1 # note', ['a', 'b x', 'c > f 2>&1']],
    ['a | b |& c', ['a | b |& c']],
    ['(a; b)', ['(a; b)', 'a']],
    ['a && b > f || c', ['a', 'b > f', 'c']],
    ['x=$(a) y=1\nz=`b`\nplain=1', ['x=$(a) y=1', 'z=`b`']],
    ['if a; then b; elif c; then d; else e; fi', ['a', 'b', 'c', 'd', 'e']],
    ['for i in 1 2; do a; done; while b; do c; done', ['a', 'b', 'c']],
    ['case $x in x) a;; *) b ;& y) c; esac', ['a', 'b', 'c']],
    ['f() { a; }', ['a']],
    ['(a; b > f)', ['(a; b > f)', 'a', 'b > f']],
    ['a | while read x; do b; done', ['a | while read x; do b; done', 'b']],
    ['a \\\n  x', ['a \\\n  x']],
    ['a <<E\nb\nE\nc', ['a <<E', 'c']],
    ['# \xe9\xf0\x9f\x98\x80\na \xff\xa0\nb', ['a \xff\xa0', 'b']],
    ['cd d; set -e; echo a; [ -e f ]; ((n++)); exit', []],
    ['a &\nb', ['b']],
    ["echo 'a; b' # c", []],
    ['a\nif then fi (\nb', ['a']],
    ['a\nexit\n\0\nb', ['a']],
  ]) {
    test(JSON.stringify(script), () => {
      assert.deepEqual(hooked(script), expected);
      checkSkeleton(script);
    });
  }

  test('the last program of -c has none, since bash execs it', () =>
    assert.deepEqual(hooked('a; b', 'argument'), ['a']));
});

describe('where spans land', () => {
  const inLoop = (body) => `for i in 1; do ${body}; done`;
  for (const [script, expected] of [
    [inLoop('a; b'), ['a; b']],
    [inLoop('a'), []],
    ['a; b', []],
    ['f() { local x=1; a; b && c; }', ['local x=1; a; b && c']],
    [inLoop('x=$(a); b "$x"; y=1'), ['x=$(a); b "$x"']],
    [inLoop('a; b; echo; c; d'), ['a; b', 'c; d']],
    [
      inLoop('a; echo > f; b || { echo failed; exit 1; }'),
      ['a; echo > f; b || { echo failed; exit 1; }'],
    ],
    [inLoop('a; b; sleep 1; c; date; d; cd e; f; continue; g'), ['a; b']],
    [inLoop('a; b; n=$((n + 1)); c; s+=x; d; ((m++)); e'), ['a; b']],
    [inLoop('x=$(a); b; c; echo "$x"'), ['b; c']],
    [`log() { date >> f; }; ${inLoop('a; log; b; c')}`, ['b; c']],
    [inLoop(`${inLoop('a; b')}`), [inLoop('a; b'), 'a; b']],
    [inLoop('if a; then b; c; fi'), ['if a; then b; c; fi', 'b; c']],
    [inLoop('a & b; c'), []],
    [inLoop('(a; b)'), []],
  ]) {
    test(JSON.stringify(script), () => {
      const { spans } = checkSkeleton(script).order;
      assert.deepEqual(
        spans.map(({ text }) => text),
        expected,
      );
    });
  }
});

describe("tree-sitter's wrong trees lose only the bad hooks", () => {
  for (const [name, script, kept, data = []] of [
    ['a long pipeline before a list', 'a | b | c\nd && e\n', ['a | b | c', 'd', 'e']],
    ['the same inside a function', 'f() {\na | b | c\nd && e\n}\n', ['a | b | c', 'd', 'e']],
    ['lines between two tests', '[ 2 -lt 3 ]\na > 1\n[ ]\nb\n', ['a > 1', 'b']],
    ['two here-documents', 'a\nb <<A <<B\nx\nA\ndata\nB\nc\n', ['a', 'c'], ['data']],
    [
      'two here-documents inside a loop',
      'for i in 1; do\na\nb <<A <<B\nx\nA\ndata\nB\nc\ndone\nd\n',
      ['a', 'd'],
      ['data'],
    ],
    ['a command right after a pattern', 'case $x in x)a;; *) b;; esac\nc\n', ['b', 'c']],
    ['a here-document before its command', 'a\n<<E b\ndata\nE\nc\n', ['a', 'c'], ['data']],
  ]) {
    test(name, () => {
      const texts = checkSkeleton(script).order.nodes.map(({ text }) => text);
      assert.deepEqual(
        kept.filter((text) => !texts.includes(text)),
        [],
      );
      assert.deepEqual(
        data.filter((text) => texts.includes(text)),
        [],
      );
    });
  }
});

describe('the partial order', () => {
  test('a node has its place, variables and files', () => {
    const [{ line, function: holder, loop, reads, writes, files, commands }] = run(
      'f() {\nfor i in 1; do\nx=$(a "$y" < in | b >> log 2> err)\ndone\n}',
    ).order.nodes;
    assert.deepEqual(
      { line, holder, loop, commands, writes },
      { line: 3, holder: 'f', loop: 0, commands: ['a', 'b'], writes: [{ name: 'x', how: 'set' }] },
    );
    assert.ok(reads.includes('y'));
    assert.deepEqual(Object.fromEntries(files.map(({ word, use }) => [word, use])), {
      '"$y"': 'argument',
      in: 'input',
      log: 'append',
      err: 'output',
    });
  });

  test('a word with a side effect is not offered for expansion', () => {
    assert.deepEqual(run('a $((n++)) ${m:=1} > "$(b)"').order.nodes[0].files, []);
  });

  test('loops know their parents', () => {
    const { loops } = run('for i in 1; do\nwhile a; do b; done\ndone').order;
    assert.deepEqual(
      loops.map(({ line, parent }) => [line, parent]),
      [
        [1, undefined],
        [2, 0],
      ],
    );
  });

  for (const [script, expected] of [
    ['a; b', ['a']],
    ['a | (b; c > f)', ['b']],
    ['if a; then b; else c; fi', ['a']],
    ['if a; then b; else c; fi; d', ['a', 'b', 'c']],
    ['for i in 1 2; do a; done', ['a']],
    ['case $x in 1) a ;; 2) b ;; esac', []],
  ]) {
    test(`the nodes with followers in: ${script}`, () => {
      const { order } = run(script);
      assert.deepEqual(
        order.nodes.filter(({ id }) => nodesWithFollowers(order).has(id)).map(({ text }) => text),
        expected,
      );
    });
  }

  test('only a time that is later subtracted starts a stopwatch', () => {
    const { nodes } = run(
      'stamp=$(date +%s); start=$(date +%s); a; echo $((SECONDS - start)) $stamp',
    ).order;
    assert.deepEqual(
      nodes.filter((node) => node.startsStopwatch).map(({ text }) => text),
      ['start=$(date +%s)'],
    );
  });

  test('it survives JSON, and another version or a missing list is refused', () => {
    const { order } = run('a; b');
    const reread = (changes) => parsePartialOrder(JSON.stringify({ ...order, ...changes }));
    assert.equal(JSON.stringify(reread({})), JSON.stringify(order));
    assert.throws(() => reread({ version: PARTIAL_ORDER_VERSION + 1 }), /version/);
    assert.throws(() => reread({ edges: undefined }), /"edges"/);
  });
});

describe('limits', () => {
  const nested = (depth) => `${'{ '.repeat(depth)}a${'; }'.repeat(depth)}\n`;

  for (const [name, script, reason] of [
    ['nests too deep', nested(DEEPEST_NESTING + 1), /nests/],
    ["closes one of the hooks' descriptors", '{ b; } 2000000000>&-; a', /descriptor/],
    ['is empty', '', /no command/],
  ]) {
    test(`a script that ${name} stays as it is`, () => {
      const { skeleton, plainBecause } = run(script);
      assert.equal(skeleton, script);
      assert.match(plainBecause, reason);
    });
  }

  test('deep nesting within the limit has its hook', () =>
    assert.deepEqual(hooked(nested(DEEPEST_NESTING / 2)), ['a']));

  test('a long script keeps every hook, and asks bash no more often than a short one', () => {
    const countParses = (lines) => {
      let parses = 0;
      const { hooks } = preprocess('a "$x" > f\n'.repeat(lines), 'file', (text) => {
        parses++;
        return parseWithBash(text);
      });
      assert.equal(hooks.length, lines);
      return parses;
    };
    assert.equal(countParses(3000), countParses(3));
  });
});

describe('fuzzing the skeleton writer', () => {
  const word = fc.constantFrom(
    'x',
    '"a; b"',
    "'\n'",
    '$(a)',
    '`a`',
    '${v:-}',
    '$((1<<2))',
    '<(a)',
    '\\\n',
    '\xff',
    '\r',
    '{',
    '}',
    '#',
    'x#',
    '@(a|b)',
    'done',
    '> f',
    '2>&1',
    '<<< x',
    "$'\\''",
    '\\',
    '9>f',
  );
  const simple = fc
    .tuple(
      fc.constantFrom(
        'a',
        'v=$(a)',
        'v=1 a',
        '> f a',
        '! a',
        'time a',
        'echo',
        '[ x ]',
        'coproc a',
      ),
      fc.array(word, { maxLength: 3 }),
    )
    .map(([name, words]) => [name, ...words].join(' '));
  const FORMS = [
    '% | %',
    '% && %',
    '% || %',
    '%; %',
    '%\n%',
    '% & %',
    '( % )',
    '{ %; } > f',
    'if %; then %; fi',
    'while %\ndo %\ndone',
    'for i in 1; do %; done',
    'case x in x)%;; esac',
    'f() { %; }',
    'v=$(% )',
    'a <<E\n%\nE\n%',
    'a <<A <<B | %\nA\n%\nB\na',
  ];
  const { list } = fc.letrec((tie) => ({
    list: fc.oneof({ maxDepth: 3 }, simple, tie('compound'), tie('compound')),
    compound: fc
      .tuple(fc.constantFrom(...FORMS), tie('list'), tie('list'))
      .map(([form, ...parts]) => form.replace(/%/g, () => parts.shift())),
  }));
  const token = fc.oneof(
    word,
    simple,
    fc.constantFrom(
      ...'\n\n\n;|&()"\'`\0',
      '&&',
      ';;',
      '<<E',
      'E',
      'if',
      'then',
      'fi',
      'do',
      'case',
      'in',
      'esac',
      '[[',
      ']]',
      '((',
      '))',
      '$(',
      '${',
    ),
  );

  for (const [name, text] of [
    ['scripts from a grammar', list],
    ['jumbled tokens', fc.array(token, { maxLength: 20 }).map((tokens) => tokens.join(' '))],
  ]) {
    test(`${name} keep their bytes, lines and parse`, () => {
      let hooks = 0;
      fc.assert(
        fc.property(text, (script) => void (hooks += checkSkeleton(script).hooks.length)),
        { numRuns: FUZZ_RUNS, includeErrorInReport: true },
      );
      assert.ok(hooks > 0);
    });
  }
});

describe('the shell scripts installed on this machine', () => {
  function chosenScripts() {
    if (process.env.HS_TEST_ALL_SCRIPTS) {
      return ['/usr', '/etc', '/opt', '/var/lib/dpkg'].flatMap(scriptsBelow);
    }
    const small = ['/usr/bin', '/usr/sbin']
      .flatMap(scriptsBelow)
      .filter((path) => readFileSync(path).length < LARGEST_SAMPLED);
    return small.filter((_, index) => index % Math.ceil(small.length / SAMPLE_SIZE) === 0);
  }

  function countCandidates(script) {
    const lines = new LineIndex(script);
    const ends = parseWithBash(script).map(({ lastLine }) => lines.endOfLine(lastLine));
    return analyse(
      script,
      ends.map((end, index) => ({ start: ends[index - 1] ?? 0, end })),
    ).nodes.length;
  }

  test('keep their parse, and nearly all of their hooks', (context) => {
    const paths = chosenScripts();
    const failures = [];
    let [candidates, kept] = [0, 0];
    for (const path of paths) {
      const script = readFileSync(path, 'latin1');
      try {
        kept += checkSkeleton(script).hooks.length;
        candidates += countCandidates(script);
      } catch (error) {
        failures.push(`${path}: ${error.message.slice(0, 300)}`);
      }
    }
    context.diagnostic(
      `${paths.length} scripts, ${failures.length} failures, ${kept} of ${candidates} candidate hooks kept`,
    );
    assert.deepEqual(failures, []);
    assert.ok(kept > 0.9 * candidates);
  });
});
