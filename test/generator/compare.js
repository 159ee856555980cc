// Runs a generated program under bash and under hs, and says how they differ.
const { readdirSync } = require('node:fs');

const { snapshot, withSandbox } = require('../support/sandbox');
const { WITH_DELAYS, scriptOf, setupOf } = require('./generate');
const { look, observedStates, observing } = require('./observer');
const { strayPassages } = require('./passages');

const KILLED = 128 + 9;
/** A script may signal its whole process group, so it gets one of its own. */
const IN_OWN_GROUP = 'timeout -s KILL 80 setsid';

function flatten({ files, finalState, status, stdout, stderr, temporaryFiles }) {
  const facts = { status, stdout, stderr, temporaryFiles };
  for (const [name, file] of Object.entries(files)) facts[`file ${name}`] = file;
  for (const [name, { time, attributes }] of Object.entries(finalState)) {
    if (time) facts[`chosen time of ${name}`] = time;
    if (attributes) facts[`ACLs and attributes of ${name}`] = attributes;
  }
  return facts;
}

function differentResults(expected, actual) {
  const [bash, hs] = [expected, actual].map(flatten);
  const different = Object.keys({ ...bash, ...hs }).filter((what) => bash[what] !== hs[what]);
  return different.map((what) => ({ what, bash: bash[what], hs: hs[what] }));
}

const differencesOf = (expected, actual) => [
  ...(actual.wasKilled ? [] : differentResults(expected, actual)),
  ...(expected.states ? strayPassages(expected.states, actual.states) : []),
];

async function run(sandbox, program, { shell, env, whom = 'all', killAt = 0 }) {
  const script = scriptOf(program);
  sandbox.reset(script, setupOf(program));
  const ownGroup = script.includes('kill ') ? IN_OWN_GROUP : '';
  const prefix = program.isObserved ? observing(sandbox, whom, killAt) : ownGroup;
  const result = await sandbox.start(`${prefix} ${shell} script.sh`, env).result;
  const leftovers = whom === 'shell' ? await sandbox.leftovers() : [];
  return {
    ...result,
    leftovers,
    // This comes first, because a snapshot opens up the folders.
    finalState: look(sandbox),
    files: snapshot(sandbox.work),
    temporaryFiles: readdirSync(sandbox.tmp).length,
    states: program.isObserved && observedStates(sandbox),
    wasKilled: killAt > 0 && result.status === KILLED,
  };
}

/** `launcherOf` gives the command that stands for hs. */
function compare(program, launcherOf = (sandbox) => sandbox.hs(program.options)) {
  return withSandbox(async (sandbox) => {
    const expected = await run(sandbox, program, { shell: 'bash' });
    const asHs = {
      shell: launcherOf(sandbox),
      env: WITH_DELAYS,
      whom: 'shell',
      killAt: program.killAt,
    };
    const actual = await run(sandbox, program, asHs);
    const log = sandbox.log();
    const countOf = (pattern) => log.match(pattern)?.length ?? 0;
    // What hs does to clean up after a kill counts too.
    if (actual.wasKilled) actual.states.push(actual.finalState);
    const differences = differencesOf(expected, actual);
    if (actual.leftovers.length > 0) {
      differences.push({ what: 'leftovers', bash: [], hs: actual.leftovers });
    }
    // Then the generator is at fault, not hs.
    const again =
      differences.length > 0 && (await run(sandbox, program, { shell: 'bash', env: WITH_DELAYS }));
    return {
      differences,
      bashVaries: again && differencesOf(expected, again).length > 0,
      log,
      commits: countOf(/: attempt \d+ committed( on \S+)?$/gm),
      spanCommits: countOf(/span from line \d+: attempt \d+ committed( on \S+)?$/gm),
      wasKilledInCommit:
        actual.wasKilled && countOf(/> commit /g) > countOf(/< (committed|refused) /g),
    };
  });
}

module.exports = { compare, differentResults };
