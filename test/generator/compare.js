// Runs a generated program under bash and under hs, and says how they differ.
const { isDeepStrictEqual } = require('node:util');

const { withSandbox } = require('../support/sandbox');
const { WITH_DELAYS, scriptOf, setupOf } = require('./generate');

function differencesOf(expected, actual) {
  const flatten = ({ files, ...rest }) => ({ ...rest, ...Object.fromEntries(Object.entries(files).map(([name, facts]) => [`file ${name}`, facts])) });
  const [bash, hs] = [expected, actual].map(flatten);
  return Object.keys({ ...bash, ...hs }).filter((what) => bash[what] !== hs[what]).map((what) => ({ what, bash: bash[what], hs: hs[what] }));
}

/** `launcherOf` gives the command that stands for hs. */
function compare(program, launcherOf = (sandbox) => sandbox.hs(program.options)) {
  return withSandbox(async (sandbox) => {
    const observe = (shell, env) => {
      sandbox.reset(scriptOf(program), setupOf(program));
      return sandbox.observe(`${shell} script.sh`, env);
    };
    const expected = await observe('bash');
    const actual = await observe(launcherOf(sandbox), WITH_DELAYS);
    const leftovers = await sandbox.leftovers();
    const log = sandbox.log();
    const differences = differencesOf(expected, actual);
    if (leftovers.length > 0) differences.push({ what: 'leftovers', bash: [], hs: leftovers });
    // Then the generator is at fault, not hs.
    const bashVaries = differences.length > 0 && !isDeepStrictEqual(await observe('bash', WITH_DELAYS), expected);
    return { differences, bashVaries, log, commits: log.match(/: attempt \d+ committed$/gm)?.length ?? 0 };
  });
}

module.exports = { compare };
