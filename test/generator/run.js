// The long run of generated scripts, from the command line.
const { parseArgs } = require('node:util');

const { Failure, isRoot } = require('../../tools/run');
const { describeProgram, generatorFor, runCampaign } = require('./campaign');
const { runAsOrdinaryUser, runOnBindfs } = require('./surroundings');

const USAGE = `Usage: node test/generator/run.js [OPTION]...
  --count N           run N scripts (default 2000)
  --seed S            the first script's seed; the others count up from it (default 1)
  --jobs J            run J scripts at once (default 3)
  --shrink-seconds T  spend up to T seconds on shrinking each failure (default 120)
  --observed          run every script beside an observer, not just one in four
  --cache             run each script three times with --cache, and edit it and its files in between
  --user              as root: run them as an ordinary user
  --bindfs            as root: run them on a bindfs mount
  --print             print the script of the first seed, and run nothing`;

function readSettings() {
  const number = (value) => ({ type: 'string', default: String(value) });
  const numbers = {
    count: number(2000),
    seed: number(1),
    jobs: number(3),
    'shrink-seconds': number(120),
  };
  const flag = { type: 'boolean' };
  const { values } = parseArgs({
    options: { ...numbers, observed: flag, cache: flag, user: flag, bindfs: flag, print: flag },
  });
  const atLeast = (least, name) => {
    const isValid = /^\d+$/.test(values[name]) && Number(values[name]) >= least;
    if (!isValid) throw new Error(`--${name} needs a whole number of at least ${least}`);
    return Number(values[name]);
  };
  if ((values.user || values.bindfs) && !isRoot()) throw new Error('--user and --bindfs need root');
  return {
    ...values,
    count: atLeast(1, 'count'),
    seed: atLeast(0, 'seed'),
    jobs: atLeast(1, 'jobs'),
    shrinkSeconds: atLeast(0, 'shrink-seconds'),
    onlyObserved: values.observed,
  };
}

/**
 * Starts this program again without `option`, through a function that provides what the option asks
 * for.
 */
function runAgain(runThere, option) {
  try {
    runThere(process.argv.slice(2).filter((word) => word !== option));
    return 0;
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    console.error(error.message);
    return 1;
  }
}

async function runHere(settings) {
  // The scripts under way finish, so that their folders are removed and the totals are printed.
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort());
  const startedMs = Date.now();
  const totals = await runCampaign({ ...settings, signal: interruption.signal }, console.log);
  console.log(
    [
      `${totals.scripts} scripts`,
      `${totals.scriptsWithCommit} with a commit`,
      `${totals.commits} commits`,
      ...(settings.cache
        ? [`${totals.hits} from the cache`]
        : [`${totals.spanCommits} of spans`, `${totals.killsInCommit} kills in a commit`]),
      `${totals.differences} differences`,
      `in ${Math.round((Date.now() - startedMs) / 1000)} s`,
    ].join(', '),
  );
  return totals.differences > 0 || totals.scripts < settings.count ? 1 : 0;
}

async function main() {
  let settings;
  try {
    settings = readSettings();
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    return 2;
  }
  if (settings.print) {
    process.stdout.write(describeProgram(generatorFor(settings)(settings.seed)));
    return 0;
  }
  if (settings.bindfs) return runAgain(runOnBindfs, '--bindfs');
  if (settings.user) return runAgain(runAsOrdinaryUser, '--user');
  return runHere(settings);
}

main().then((status) => (process.exitCode = status));
