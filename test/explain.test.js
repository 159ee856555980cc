// What --explain says must be true. HS_TEST_EXPLAIN_SCRIPTS sets the number of generated scripts.
const assert = require('node:assert/strict');
const { basename } = require('node:path');
const { describe, test } = require('node:test');

const { generateKnownWriters } = require('./generator/known-writers');
const { lines } = require('./support/cases');
const { withSandbox } = require('./support/sandbox');

const SCRIPT_COUNT = Number(process.env.HS_TEST_EXPLAIN_SCRIPTS ?? 12);
const FIRST_SEED = Number(process.env.HS_TEST_SEED ?? 1);
const SCRIPTS_AT_ONCE = 4;
const BLAME = /needs ([^,]+), from line (\d+)|until that line set (\$\w+)/g;

/** Returns what was said of each line, by its number. */
async function explain(sandbox, script, { options = '-j 8', setup } = {}) {
  sandbox.reset(script, setup);
  const { stderr } = await sandbox.start(`${sandbox.hs(`--explain ${options}`)} script.sh`).result;
  const said = [...stderr.matchAll(/^hs: line (\d+): .* \[[\d.]+ s\] (.*)$/gm)];
  return new Map(said.map(([, line, verdicts]) => [Number(line), verdicts]));
}

/** Each as `[what, line]`, with "$" before a variable. */
function blamesIn(sentence) {
  return [...sentence.matchAll(BLAME)].map(([, needed, line, awaited]) =>
    awaited
      ? [awaited, Number(/what follows line (\d+)/.exec(sentence)[1])]
      : [basename(needed), Number(line)],
  );
}

function checkCounts(verdicts, rounds, shown) {
  const counts = [...verdicts.matchAll(/\((\d+) of (\d+)\)/g)];
  assert.equal(counts.length > 0, rounds > 1, shown);
  if (rounds === 1) return;
  assert.equal(
    counts.reduce((sum, [, part]) => sum + Number(part), 0),
    rounds,
    shown,
  );
  for (const [, , whole] of counts) assert.equal(Number(whole), rounds, shown);
}

/** Returns the things for which a line was blamed. */
async function checkGenerated(sandbox, seed) {
  const { statements, ...settings } = generateKnownWriters(seed);
  const script = lines(...statements.map(({ text }) => text));
  const said = await explain(sandbox, script, settings);
  const shown = `seed ${seed}\n${script}${[...said].map((entry) => entry.join(': ')).join('\n')}`;
  for (const [index, { isSlow, rounds }] of statements.entries()) {
    const verdicts = said.get(index + 1);
    if (!isSlow) continue;
    assert.ok(verdicts, `line ${index + 1} is missing: ${shown}`);
    assert.equal(/nothing slow came before/.test(verdicts), index === 0, shown);
    checkCounts(verdicts, rounds, shown);
  }
  const blamed = [];
  for (const { line, nativeBecause, discardedBecause } of sandbox.stats().commands) {
    for (const sentence of [...nativeBecause, ...discardedBecause]) {
      for (const [what, writer] of blamesIn(sentence)) {
        const { writes, rounds } = statements[writer - 1];
        const comesFirst = writer < line || (writer === line && rounds > 1);
        assert.ok(writes.includes(what) && comesFirst, `line ${line}: ${sentence}\n${shown}`);
        blamed.push(what);
      }
    }
  }
  return blamed;
}

describe('--explain', { concurrency: 2 }, () => {
  test('blames only a line that wrote the file or variable, and its counts add up', async () => {
    const seeds = Array.from({ length: SCRIPT_COUNT }, (_, index) => FIRST_SEED + index).values();
    const blamed = [];
    const checkRemaining = async () => {
      for (const seed of seeds) {
        blamed.push(...(await withSandbox((sandbox) => checkGenerated(sandbox, seed))));
      }
    };
    await Promise.all(Array.from({ length: SCRIPTS_AT_ONCE }, checkRemaining));
    const kinds = new Set(blamed.map((what) => (what.startsWith('$') ? 'variable' : 'file')));
    assert.deepEqual([...kinds].sort(), ['file', 'variable']);
  });

  test('names the edit or flag that helps', () =>
    withSandbox(async (sandbox) => {
      const said = await explain(
        sandbox,
        lines('hold', 'slow date +%s > now', 'SECONDS=0', 'slow true', 'echo $((SECONDS * 0))'),
      );
      assert.match(said.get(2), /reads the clock.*--early-clock/);
      assert.match(said.get(4), /line 3 starts a stopwatch.*--early-clock/);
    }));

  test('does not start the daemon sooner than it would start anyway', () =>
    withSandbox(async (sandbox) => {
      const script = lines('echo first', 'mkdir d', 'echo "$HS_SCRATCH"/hs-run-*/start');
      // The first run has a Node already, which has preprocessed the script.
      const run = async () => {
        sandbox.reset(script);
        const { stdout } = await sandbox.start(`${sandbox.hs('--explain')} script.sh`).result;
        assert.deepEqual(await sandbox.leftovers(), []);
        return stdout;
      };
      await run();
      assert.match(await run(), /hs-run-\*\/start\n$/);
    }));
});
