// The long run of generated scripts, from the command line.
const { parseArgs } = require('node:util');

const { describeProgram, runCampaign } = require('./campaign');
const { generate } = require('./generate');

const USAGE = `Usage: node test/generator/run.js [OPTION]...
  --count N           run N scripts (default 2000)
  --seed S            the first script's seed; the others count up from it (default 1)
  --jobs J            run J scripts at once (default 3)
  --shrink-seconds T  spend up to T seconds on shrinking each failure (default 120)
  --print             print the script of the first seed, and run nothing`;

function readSettings() {
  const number = (value) => ({ type: 'string', default: String(value) });
  const { values } = parseArgs({ options: { count: number(2000), seed: number(1), jobs: number(3), 'shrink-seconds': number(120), print: { type: 'boolean' } } });
  const atLeast = (least, name) => {
    if (!/^\d+$/.test(values[name]) || Number(values[name]) < least) throw new Error(`--${name} needs a whole number of at least ${least}`);
    return Number(values[name]);
  };
  return { count: atLeast(1, 'count'), seed: atLeast(0, 'seed'), jobs: atLeast(1, 'jobs'), shrinkSeconds: atLeast(0, 'shrink-seconds'), print: values.print };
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
    process.stdout.write(describeProgram(generate(settings.seed)));
    return 0;
  }
  // The scripts under way finish, so that their folders are removed and the totals are printed.
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort());
  const startedMs = Date.now();
  const { scripts, scriptsWithCommit, commits, differences } = await runCampaign({ ...settings, signal: interruption.signal }, console.log);
  const seconds = Math.round((Date.now() - startedMs) / 1000);
  console.log(`${scripts} scripts, ${scriptsWithCommit} with a commit, ${commits} commits, ${differences} differences, in ${seconds} s`);
  return differences > 0 || scripts < settings.count ? 1 : 0;
}

main().then((status) => (process.exitCode = status));
