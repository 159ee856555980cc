// The man page, the completion and the docs keep up with the options.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { test } = require('node:test');

const ROOT = join(__dirname, '..');
/** Those with a line of their own. The lists of GNU parallel's options are indented further. */
const optionsOf = (command) => [
  ...new Set(
    execFileSync(join(ROOT, command), ['--help'], { encoding: 'utf8' }).match(
      /(?<=^ {2,6}(-\w, )?)--[a-z-]+/gm,
    ),
  ),
];

function complete(...words) {
  const code =
    'source share/completion/hs.bash; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _hs_complete 2> /dev/null; printf "%s\\n" "${COMPREPLY[@]}"';
  return execFileSync('bash', ['--norc', '-c', code, '_', ...words], {
    cwd: ROOT,
    encoding: 'utf8',
    env: { PATH: `${ROOT}:${process.env.PATH}` },
  })
    .trim()
    .split('\n');
}

for (const [command, page] of Object.entries({
  hs: 'usage',
  'hs-parallel': 'parallel',
  'hs-report': 'reports',
  'hs-bench': 'benchmarks',
  'hs-cache': 'cache',
})) {
  test(`${command}'s options are in the man page, the docs and the completion`, () => {
    const texts = [
      execFileSync(
        'groff',
        ['-man', '-Tascii', '-P-cbou', '-rLL=500n', '-ww', join(ROOT, 'share/man/hs.1')],
        { encoding: 'utf8' },
      ),
      readFileSync(join(ROOT, `docs/${page}.md`), 'utf8'),
    ];
    assert.ok(optionsOf(command).length >= 2);
    for (const option of optionsOf(command)) {
      for (const text of [...texts, complete(command, '--').join(' ')]) {
        assert.ok(text.includes(option), `${option} in ${text.slice(0, 30)}`);
      }
    }
  });
}

test("completion offers an option's values, and leaves the script's arguments alone", () => {
  assert.deepEqual(complete('hs', '--limit', 'd'), ['disk=']);
  assert.deepEqual(complete('hs', '-j', '2', '--exp'), ['--explain']);
  assert.deepEqual(complete('hs', 'script.sh', '--exp'), ['']);
});
