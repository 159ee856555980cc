/** hs-parallel: GNU parallel's command line, with the result of running the jobs one by one. */
import { once } from 'node:events';

import { fromText, toBuffer } from '../../common/bytes';
import { keepStderrBlocking } from '../../system/plain-stderr';
import { type Batch, openBatch } from './batch';
import { caller, homeFolder, variable } from './caller';
import { answer } from './command-line/answers';
import { type Options, parseOptions } from './command-line/options';
import { abandonJobs, endBy, makePrivateFolder } from './ending';
import { discardInput } from './feed';
import { isProgram } from './files';
import { type Places, placesOf, usesSlurm } from './hosts/places';
import { ParallelError, say } from './messages';
import { runJobs } from './run';

const ERROR_STATUS = 255;
const MOST_COUNTED_SKIPS = 101;

async function printJobs({ jobs, preparer, leavesOut }: Batch): Promise<number> {
  let skippedCount = 0;
  process.stdout.on('error', () => endBy('SIGPIPE'));
  for (let job; (job = (await jobs.next()).value);) {
    discardInput(job);
    if (leavesOut(job)) continue;
    const { command, tag } = preparer.describe(job, 1);
    const lines = `${tag}${command.replace(/[\n\r]/g, (end) => end + tag)}\n`;
    if (job.isSkipped) skippedCount++;
    if (!process.stdout.write(toBuffer(lines))) await once(process.stdout, 'drain');
  }
  await new Promise((resume) => process.stdout.write('', resume));
  return Math.min(skippedCount, MOST_COUNTED_SKIPS);
}

/** Attempts on other hosts read the blocks there, and a home folder is usually shared. */
function privateFolderFor(options: Options, { hostOptions }: Places): string {
  const { given, temporaryFolder } = options;
  const hsTravels = hostOptions.length > 0 || (usesSlurm(options) && !given.has('independent'));
  if (!hsTravels || given.has('temporaryFolder')) return makePrivateFolder(temporaryFolder, false);
  return makePrivateFolder(`${variable('XDG_CACHE_HOME') ?? `${homeFolder()}/.cache`}/hs`, true);
}

function checkShell(): void {
  const shell = variable('PARALLEL_SHELL');
  if (shell === undefined || isProgram(shell, variable('PATH'))) return;
  throw new ParallelError(`PARALLEL_SHELL is ${shell}, which is not a program`);
}

async function main(): Promise<number> {
  const options = parseOptions(caller.args);
  const isYes = answer(options.given);
  if (isYes !== undefined) return isYes ? 0 : ERROR_STATUS;
  checkShell();
  const places = await placesOf(options);
  const batch = await openBatch(options, places, privateFolderFor(options, places));
  if (options.given.has('dryRun')) return printJobs(batch);
  return (await runJobs(batch)) ?? ERROR_STATUS;
}

function fail(error: NodeJS.ErrnoException): never {
  abandonJobs();
  if (error.code === 'EPIPE') endBy('SIGPIPE');
  say(`hs-parallel: ${error instanceof ParallelError ? error.message : fromText(error.message)}\n`);
  process.exit(ERROR_STATUS);
}

keepStderrBlocking();
process.on('uncaughtException', fail);
main().then((status) => process.exit(status), fail);
