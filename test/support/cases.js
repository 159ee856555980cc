// Tables of scripts, with the real bash as the oracle.
const assert = require('node:assert/strict');
const { existsSync, rmSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { countRetry } = require('./retries');
const { withSandbox } = require('./sandbox');

const CASES_AT_ONCE = 4;
/** Only for a schedule. A wrong result or commit gets no second try. */
const MOST_TRIES = 3;
const LONGEST_SHOWN_LOG = 2000;

const placeOf = ({ line, lastLine }) => (lastLine ? `${line}-${lastLine}` : String(line));

function summaryOf(command) {
  const { committed, native, discarded, nativeBecause, discardedBecause } = command;
  return `\n  line ${placeOf(command)}: ${committed} committed, ${native} native [${nativeBecause.join('; ')}], ${discarded} discarded [${discardedBecause.join('; ')}]`;
}

function checkNotCommitted({ commands }, { inOrder = {} }) {
  const committed = commands.filter(
    (command) => placeOf(command) in inOrder && command.committed > 0,
  );
  assert.deepEqual(committed.map(summaryOf), [], 'these should not have been committed');
}

function checkSchedule(stats, { ahead = [], everyRound = [], inOrder = {}, discarded = {} }) {
  const at = (line) => stats.commands.filter((command) => placeOf(command) === String(line));
  const shown = stats.commands.map(summaryOf).join('');
  for (const line of everyRound) {
    assert.ok(
      at(line).every((command) => command.native === 0),
      `line ${line} should never have run in order: ${shown}`,
    );
  }
  for (const line of [...ahead, ...everyRound]) {
    assert.ok(
      at(line).some((command) => command.committed > 0),
      `line ${line} should have been committed: ${shown}`,
    );
  }
  for (const [line, reason] of Object.entries(inOrder)) {
    assert.match(
      at(line)
        .flatMap((command) => command.nativeBecause)
        .join('\n'),
      reason,
      `line ${line}: ${shown}`,
    );
  }
  for (const [line, reason] of Object.entries(discarded)) {
    assert.match(
      at(line)
        .flatMap((command) => command.discardedBecause)
        .join('\n'),
      reason,
      `line ${line}: ${shown}`,
    );
  }
}

/** A failure may depend on the folder's random name, and may not come again. */
function withEvidence(error, sandbox) {
  const log = sandbox.log().slice(0, LONGEST_SHOWN_LOG);
  return new Error(`${error.message}\nin ${sandbox.root}, where hs logged:\n${log}`);
}

/** `hold` leaves this mark when it goes on without its event, as beside an endless attempt. */
function reportUnsettled(name, { logFile }) {
  const mark = `${logFile}.unsettled`;
  if (existsSync(mark)) console.log(`UNSETTLED ${name}: hold went on after its time limit`);
  rmSync(mark, { force: true });
}

/**
 * A case has `script`, and may have `setup` commands, a `run` line in which $SH stands for bash or
 * hs, and hs `options`.
 * It must also say what hs did, by line number:
 *   ahead: [2, 3]               an attempt of each was committed
 *   everyRound: [2]             and the real shell never ran it
 *   inOrder: { 2: /reason/ }    the real shell ran it, for this reason
 *   discarded: { 2: /reason/ }  an attempt was discarded, for this reason
 *   A span is named by its first and last line, as '3-5'.
 *   plain: true                 nothing was committed
 * `prints` is a pattern for bash's stdout, where a broken set-up would make both shells agree on
 * nothing of interest.
 * `check` gets the sandbox after hs has run, and `parent` is where the sandbox is made.
 */
async function checkCase(name, spec) {
  const { script, setup, run = '$SH script.sh', options = '' } = spec;
  assert.ok(
    spec.ahead || spec.everyRound || spec.inOrder || spec.discarded || spec.plain,
    'a case must say what hs does',
  );
  await withSandbox(async (sandbox) => {
    sandbox.reset(script, setup);
    const expected = await sandbox.observe(run.replaceAll('$SH', 'bash'));
    if (spec.prints) assert.match(expected.stdout, spec.prints);
    for (let tries = 1; ; tries++) {
      sandbox.reset(script, setup);
      const actual = await sandbox.observe(run.replaceAll('$SH', sandbox.hs(`-j 8 ${options}`)));
      reportUnsettled(name, sandbox);
      assert.deepEqual(actual, expected);
      assert.deepEqual(await sandbox.leftovers(), []);
      if (spec.plain) assert.equal(sandbox.stats().committed, 0);
      checkNotCommitted(sandbox.stats(), spec);
      try {
        checkSchedule(sandbox.stats(), spec);
        break;
      } catch (error) {
        if (tries === MOST_TRIES) throw withEvidence(error, sandbox);
        countRetry(name, error);
        rmSync(join(sandbox.home, '.cache/hs/history.db'), { force: true });
      }
    }
    await spec.check?.(sandbox);
  }, spec.parent);
}

function describeCases(title, cases) {
  describe(title, { concurrency: CASES_AT_ONCE }, () => {
    for (const [name, spec] of Object.entries(cases)) {
      test(name, { skip: spec.skip }, () => checkCase(name, spec));
    }
  });
}

/** Joins lines, so that a case's line numbers are easy to count. */
const lines = (...text) => `${text.join('\n')}\n`;

/** A reason to skip a case that needs a program which a minimal system lacks. */
const unlessInstalled = (program) =>
  !existsSync(`/usr/bin/${program}`) && `${program} is not installed`;

module.exports = { checkCase, describeCases, lines, unlessInstalled };
