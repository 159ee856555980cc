// Tables of scripts that run several times with --cache, with the real bash as the oracle.
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const { withSandbox } = require('./sandbox');
const { withoutSqlite } = require('./sqlite');

const CASES_AT_ONCE = 3;
const USUAL_RUN = '$SH script.sh';

/** `runs` may have `before` commands and a `run` line of their own. */
async function observeRun(sandbox, spec, { before, run = spec.run ?? USUAL_RUN }, shell) {
  if (before) assert.equal((await sandbox.start(before).result).status, 0, before);
  return sandbox.observe(run.replaceAll('$SH', shell), spec.storesAll ? { HS_CACHE_ALL: '1' } : {});
}

function checkReuse({ commands }, { reused = [], ran = {}, mayReuse }, label) {
  const shown = `${label}: ${JSON.stringify(commands, undefined, 1)}`;
  const hits = commands.flatMap(({ line, cached }) => Array(cached).fill(line));
  if (!mayReuse) assert.deepEqual(hits, reused, shown);
  for (const [line, reason] of Object.entries(ran)) {
    const reasons = commands
      .filter((command) => command.line === Number(line))
      .flatMap(({ uncachedBecause = [], nativeBecause }) => [...uncachedBecause, ...nativeBecause]);
    assert.match(reasons.join('\n'), reason, shown);
  }
}

/**
 * A case has `script`, and may have `setup`, a `run` line and hs `options`. The script runs once,
 * and then once for each of `runs`, which say what the cache did:
 *   reused: [2, 3, 3]        the line of every hit
 *   ran: { 4: /reason/ }     why it did not answer there
 *   mayReuse: true           the hits depend on whether a command has counted as quick
 *   check                    gets the sandbox afterwards
 * With `storesAll`, quick commands are stored too.
 */
async function checkReruns(spec) {
  const runs = [{}, ...spec.runs];
  await withSandbox(async (sandbox) => {
    const expected = [];
    sandbox.reset(spec.script, spec.setup);
    for (const run of runs) expected.push(await observeRun(sandbox, spec, run, 'bash'));
    sandbox.reset(spec.script, spec.setup);
    const hs = sandbox.hs(`--cache ${spec.options ?? '-j 1'}`);
    for (const [index, run] of runs.entries()) {
      assert.deepEqual(await observeRun(sandbox, spec, run, hs), expected[index]);
      checkReuse(sandbox.stats(), run, `run ${index + 1}`);
      await run.check?.(sandbox);
    }
    assert.deepEqual(await sandbox.leftovers(), []);
  }, spec.parent);
}

function describeReruns(title, cases, defaults = {}) {
  describe(title, { concurrency: CASES_AT_ONCE, skip: withoutSqlite() }, () => {
    for (const [name, spec] of Object.entries(cases)) {
      test(name, { skip: spec.skip }, () => checkReruns({ ...defaults, ...spec }));
    }
  });
}

module.exports = { checkReruns, describeReruns };
