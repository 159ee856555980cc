const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { describeCases, lines } = require('./support/cases');
const { HS, withSandbox } = require('./support/sandbox');

describeCases('ways to start', {
  '-c': {
    script: '',
    run: `$SH -c 'hold echo "$0"\nwork echo "$1" $#\nwork echo end' name 'a b'`,
    ahead: [2],
  },
  "bash's options": {
    run: '$SH -eu -o pipefail -O extglob -- script.sh',
    script: lines('hold', 'work echo "$- $SHELLOPTS"', 'work false | true', 'echo unreachable'),
    ahead: [2],
  },
  '-f is noglob': { run: '$SH -f script.sh', script: lines('hold', 'work echo *'), ahead: [2] },
  'a script on stdin': {
    run: '$SH -s x < script.sh',
    script: lines(
      'hold',
      'work echo "$1"',
      'read -r line',
      'this line is data',
      'work echo "$line"',
    ),
    ahead: [2],
  },
  'a missing script': { script: '', run: '$SH nothing.sh; echo $?; $SH .', plain: true },
  'an empty script': { script: '', plain: true },
  '-n only checks': {
    run: '$SH -n script.sh',
    script: lines('work touch never', 'work touch never'),
    plain: true,
  },
  '-v prints no hooks': {
    run: '$SH -v script.sh',
    script: lines('work echo a', 'work echo b'),
    plain: true,
  },
  'BASH_ENV is read once': {
    setup: `echo '[[ $0 != script.sh && $0 != bash ]] || echo sourced >> log; v=set' > rc`,
    run: 'BASH_ENV=./rc $SH script.sh',
    script: lines('hold', 'work echo "$v"'),
    ahead: [2],
  },
  'a script that changes between runs': {
    run: 'for word in one two; do sed -i "s/echo .*/echo $word/" script.sh; touch -d 2020-01-01 script.sh; [ ! -e "$HS_TEST_LOG" ] || : > "$HS_TEST_LOG"; $SH script.sh; done',
    script: lines('hold', 'work echo six'),
    prints: /one\ntwo/,
    ahead: [2],
  },
  'hs inside hs': {
    script: lines('hold', 'work echo a', `${HS} -c 'work echo b > b; work cat b; work touch c'`),
    ahead: [2],
  },
});

describeCases('text that a parser may get wrong', {
  'a late syntax error': {
    script: lines('hold', 'work touch ran', 'if then fi (', 'work touch never'),
    ahead: [2],
  },
  'a payload after exit': {
    script: lines(
      'hold',
      `work sed '1,/^exit$/d' "$0"`,
      'exit',
      `) payload ' " \0\xff that is not shell`,
    ),
    ahead: [2],
  },
  'Windows line ends': { script: 'hold echo a\r\nwork echo b > f\r\n', ahead: [2] },
  'Latin-1 and UTF-8': {
    script:
      '# caf\xe9 \xf0\x9f\x98\x80\nhold echo \xe9\nwork echo \xf0\x9f\x98\x80 > f\nwork echo \xc3\xa9',
    ahead: [3, 4],
  },
  'a long pipeline before a list': {
    script: lines('hold echo a | cat | cat', 'work echo b && cd /', 'work pwd'),
    ahead: [2, 3],
  },
  'redirections in odd places': {
    setup: 'echo in > f',
    script: lines('hold echo a && work echo b > g', 'work < f cat - f', '> h work echo c'),
    ahead: [1, 2, 3],
  },
  'here-documents in odd places': {
    script: lines(
      'hold',
      'work echo first',
      'work cat <<A <<B',
      'a',
      'A',
      'touch never',
      'B',
      'work cat <<E; work echo x',
      '$((1 + 1))',
      'E',
      "work cat <<-'E' 2>&1 | tail -1",
      '\t\\$x',
      '\tE',
      '<<E work cat',
      'lead',
      'E',
    ),
    ahead: [2],
  },
  'tests around a command': {
    script: lines('hold', '[ 2 -lt 3 ]', 'work echo > 1', '[ ]', 'work echo $?'),
    ahead: [3, 5],
  },
  'continuations, comments and keywords': {
    script: lines(
      'hold',
      'work echo a \\',
      '  b # c',
      'work echo d#e |',
      '  # inside a pipeline',
      '  cat',
      'x=$(case a in a) work echo esac ;; esac); echo "$x"',
      'coproc work cat; fd=${COPROC[1]}; exec {fd}>&-; wait',
    ),
    ahead: [2, 4, 7],
  },
});

describe("hs's own options", { concurrency: 4 }, () => {
  const runHs = (words, script, inspect = () => undefined) =>
    withSandbox(async (sandbox) => {
      sandbox.reset(script);
      const result = await sandbox.observe(
        words.replaceAll('$HS', HS).replaceAll('$LOGGED', sandbox.hs('-j 8')),
      );
      return { ...result, inspected: inspect(sandbox) };
    });

  for (const option of [
    '--nonsense',
    '-j 0',
    '--jobs=x',
    '--window -1',
    '--limit cores=1',
    '--stats no/such/file',
    '--stats script.sh',
    '--log-file .',
  ]) {
    test(`${option} gets one line and status 2`, async () => {
      const { status, stdout, stderr } = await runHs(`$HS ${option} script.sh`, 'echo ran\n');
      assert.deepEqual([status, stdout], [2, '']);
      assert.match(stderr, /^hs: .+\n$/);
    });
  }

  test('--help and --version', async () => {
    const { stdout } = await runHs('$HS --version && $HS --help', '');
    assert.match(stdout, /^hs \d+\.\d+\.\d+\nUsage: hs/);
  });

  test('a #! line', async () => {
    const { stdout } = await runHs(
      'mkdir bin; ln -s $HS bin/hs; chmod +x script.sh; PATH=$PWD/bin:$PATH ./script.sh a',
      '#!/usr/bin/env hs\nwork echo "$0 $1"\n',
    );
    assert.equal(stdout, './script.sh a\n');
  });

  test('--emit writes two files and runs nothing', async () => {
    const readOrder = ({ work }) =>
      JSON.parse(readFileSync(join(work, 'out/partial-order.json'), 'utf8'));
    const { files, inspected } = await runHs(
      '$HS --emit out script.sh',
      'work touch ran\n',
      readOrder,
    );
    assert.deepEqual(Object.keys(files), [
      '.',
      './out',
      './out/partial-order.json',
      './out/skeleton.sh',
      './script.sh',
    ]);
    assert.deepEqual(
      inspected.nodes.map(({ text }) => text),
      ['work touch ran'],
    );
  });

  test('--explain names the line, the variable and --overlap-sleep', async () => {
    const { stderr } = await runHs(
      '$LOGGED --explain script.sh',
      lines('x=$(hold echo 1)', 'slow echo $x', 'slow true', 'sleep 0.2'),
    );
    assert.match(stderr, /line 2: .*ran in order.*\$x, from line 1/);
    assert.match(stderr, /line 3: .*ran ahead/);
    assert.match(stderr, /line 4: .*--overlap-sleep/);
  });

  test('a script over the size limit goes to plain bash', async () => {
    const { stdout, stderr } = await runHs(
      '$HS --explain script.sh',
      `#${'x'.repeat(1 << 20)}\nwork echo a\n`,
    );
    assert.equal(stdout, 'a\n');
    assert.match(stderr, /plain bash .* larger than/);
  });
});
