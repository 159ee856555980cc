// Compares hs with bash on a range of seeds, and describes each failure.
const { compare: compareOnce } = require('./compare');
const { generate, generateObserved, scriptOf, setupOf } = require('./generate');
const { compareReruns, describeReruns, generateReruns } = require('./reruns');
const { shrink } = require('./shrink');

/** A large file is mostly zero bytes. */
const show = (value) =>
  JSON.stringify(value)?.replace(/(\\u0000){9,}/g, (zeros) => `<${zeros.length / 6} zeros>`);

const compare = (program) => (program.runs ? compareReruns(program) : compareOnce(program));

function generatorFor({ onlyObserved, cache }) {
  if (cache) return generateReruns;
  return onlyObserved ? generateObserved : generate;
}

function describeProgram(program) {
  if (program.runs) return describeReruns(program);
  const observer = program.isObserved
    ? `--- observed, with a kill at change\n${program.killAt || 'none'}\n`
    : '';
  return `${observer}--- options\n${program.options}\n--- set-up\n${setupOf(program)}\n--- script\n${scriptOf(program)}`;
}

async function describeFailure(original, firstResult, shrinkSeconds) {
  let result = firstResult;
  const fails = async (candidate) => {
    const next = await compare(candidate);
    const stillFails = next.differences.length > 0 && next.bashVaries === firstResult.bashVaries;
    if (stillFails) result = next;
    return stillFails;
  };
  const program =
    shrinkSeconds > 0 ? await shrink(original, fails, Date.now() + shrinkSeconds * 1000) : original;
  return [
    `=== seed ${program.seed}: ${result.bashVaries ? 'bash differs from itself' : 'hs differs from bash'}`,
    `${describeProgram(program)}--- what hs did`,
    ...(result.log.match(/line \d+: .*/g) ?? []),
    ...result.differences.map(
      ({ what, bash, hs }) => `--- ${what}\nbash: ${show(bash)}\nhs:   ${show(hs)}`,
    ),
  ].join('\n');
}

/**
 * Runs the seeds from `seed` on, `jobs` at a time, until `signal` aborts. Passes the text of each
 * failure to `onFailure`.
 */
async function runCampaign(settings, onFailure) {
  const { seed, count, jobs, shrinkSeconds, signal } = settings;
  const totals = {
    scripts: 0,
    scriptsWithCommit: 0,
    commits: 0,
    spanCommits: 0,
    hits: 0,
    killsInCommit: 0,
    differences: 0,
  };
  let started = 0;
  const runRemaining = async () => {
    while (started < count && !signal?.aborted) {
      const program = generatorFor(settings)(seed + started++);
      const result = await compare(program);
      totals.scripts++;
      totals.commits += result.commits;
      totals.spanCommits += result.spanCommits;
      totals.hits += result.hits ?? 0;
      if (result.commits > 0) totals.scriptsWithCommit++;
      if (result.wasKilledInCommit) totals.killsInCommit++;
      if (result.differences.length === 0) continue;
      totals.differences++;
      onFailure(await describeFailure(program, result, shrinkSeconds));
    }
  };
  await Promise.all(Array.from({ length: jobs }, runRemaining));
  return totals;
}

module.exports = { describeProgram, generatorFor, runCampaign };
