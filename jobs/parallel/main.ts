/** hs-parallel: GNU parallel's command line, with the result of running the jobs one by one. */
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { fromText, toBuffer } from '../../common/bytes';
import { version } from '../../package.json';
import { memoryGauge, readKernelFile, usableCores } from '../../system/machine';
import { IndependentRunner } from './independent-runner';
import { blocks, Input } from './input';
import {
  environmentFile,
  HS_JOB,
  type Job,
  type JobRunner,
  type JobRunnerSetting,
  tagOf,
} from './job';
import { type Options, ParallelError, parseOptions } from './options';
import { OrderedRunner } from './ordered-runner';
import { say, Tally } from './tally';
import { Template } from './template';

const HELP = `Usage: hs-parallel [OPTION]... [COMMAND] [::: ARGUMENT... | :::: FILE...]...
Takes GNU parallel's command line. Output and files are those of running the jobs one by one.

Input:     stdin, :::, ::::, :::+, ::::+, -a FILE, --link, -0, -d DELIMITER, \
--colsep REGEX, --header :,
           -n N, -N N, -X, -m, -r, --pipe, --block SIZE
Command:   {} {.} {/} {//} {/.} {#} {%} {2} {2/.} {NAME}, -I TEXT, -q
Running:   -j N|N%|+N|-N, --halt WHEN,WHAT=N, --retries N, --timeout TIME, --load N, \
--memfree SIZE, --nice N
Output:    -k, --tag, -v, --dry-run, --joblog FILE, --resume, --bar, --eta

  --independent   run the jobs directly, without sandboxes, as GNU parallel does
  --cache         reuse the results of jobs whose inputs have not changed
  --cache-dir DIR, --cache-limit AMOUNT   where those results are kept, and how many
  --explain       say afterwards how many jobs ran ahead, and why the rest did not
  --report FILE   draw the run
  --stats FILE    write counts as JSON
`;
const ERROR_STATUS = 255;
const LONGEST_COMMAND = 131_000;
const CROWDED_POLL_MS = 100;
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Node's own copy of the arguments has lost whatever bytes were not UTF-8. */
function rawArguments(): string[] {
  const count = process.argv.length - 2;
  if (count === 0) return [];
  const words = readFileSync('/proc/self/cmdline', 'latin1').split('\0');
  return words.slice(-count - 1, -1);
}

async function* jobsOf(
  options: Options,
  input: Input | undefined,
  template: Template,
  folder: string,
): AsyncGenerator<Job> {
  let sequence = 0;
  if (input) {
    for await (const args of template.groups(input.records())) yield { sequence: ++sequence, args };
    return;
  }
  for await (const block of blocks(options.blockBytes, options.perJob)) {
    sequence++;
    const path = join(folder, `block${sequence}`);
    writeFileSync(path, block);
    yield { sequence, args: [], input: { path, bytes: block.length } };
  }
}

function crowdingGauge({ maxLoad, minMemory }: Options): () => boolean {
  const availableMemory = minMemory === undefined ? undefined : memoryGauge();
  // As in GNU parallel, load is the processes that are running now. This one is among them.
  const load = (): number => Number(readKernelFile('/proc/loadavg')?.split(/[ /]/)[3] ?? 1) - 1;
  const isBusy = (): boolean => maxLoad !== undefined && load() >= Math.max(maxLoad, 1);
  const lacksMemory = (): boolean => (availableMemory?.() ?? Infinity) < (minMemory ?? 0);
  return () => isBusy() || lacksMemory();
}

const discardInput = (job: Job): void => job.input && rmSync(job.input.path);

async function feed(
  jobs: AsyncIterator<Job>,
  runner: JobRunner,
  tally: Tally,
  options: Options,
): Promise<void> {
  const isCrowded = crowdingGauge(options);
  for (;;) {
    await runner.room();
    // A halt must not have to wait for more input.
    const next = runner.isOver ? undefined : await runner.unlessOver(jobs.next());
    if (!next || next.done) return;
    while (!runner.isOver && isCrowded()) await sleep(CROWDED_POLL_MS);
    if (runner.isOver || tally.skips(next.value.sequence)) discardInput(next.value);
    else runner.give(next.value);
  }
}

function endBy(signal: NodeJS.Signals, folder: string): void {
  rmSync(folder, { recursive: true, force: true });
  process.removeAllListeners(signal);
  if (signal !== 'SIGPIPE') process.kill(process.pid, signal);
  process.exit(128 + constants.signals[signal]);
}

function commandLineOf(template: Template, { args, sequence }: Job, slot: number): string {
  const command = template.render(args, sequence, slot);
  if (command.length <= LONGEST_COMMAND) return command;
  throw new ParallelError(
    `the command line of job ${sequence} is too long (${command.length} bytes)`,
  );
}

async function countOf(jobs: AsyncIterable<Job>): Promise<number> {
  let total = 0;
  for await (const { sequence } of jobs) total = sequence;
  return total;
}

/** All that is needed to run the jobs, or to print them. */
interface Batch extends Omit<JobRunnerSetting, 'onResult'> {
  jobs: AsyncGenerator<Job>;
  tally: Tally;
}

async function openBatch(options: Options, folder: string): Promise<Batch> {
  const { switches, halt } = options;
  const showsProgress = switches.has('bar') || switches.has('eta');
  const isCounted = showsProgress || halt?.isPercent === true;
  if (switches.has('pipe') && isCounted) {
    throw new ParallelError('--halt with a percentage is not supported with --pipe');
  }
  const input = switches.has('pipe') ? undefined : await Input.open(options, folder, isCounted);
  const template = new Template(options, input?.columnNames ?? []);
  const total = isCounted ? await countOf(jobsOf(options, input, template, folder)) : 0;
  return {
    options,
    folder,
    render: (job, slot) => commandLineOf(template, job, slot),
    jobs: jobsOf(options, input, template, folder),
    tally: new Tally(options, total),
  };
}

async function printJobs({ options, render, jobs, tally }: Batch): Promise<number> {
  for await (const job of jobs) {
    const line = tally.skips(job.sequence) ? '' : `${tagOf(options, job)}${render(job, 1)}\n`;
    const hasRoom = process.stdout.write(toBuffer(line));
    if (!hasRoom) await new Promise((resume) => process.stdout.once('drain', resume));
    discardInput(job);
  }
  await new Promise((resume) => process.stdout.write('', resume));
  return 0;
}

async function runJobs({ options, folder, render, jobs, tally }: Batch): Promise<number> {
  writeFileSync(environmentFile(folder), readFileSync('/proc/self/environ'));
  const onResult: JobRunnerSetting['onResult'] = (job, result) => {
    discardInput(job);
    if (tally.take(job, result)) runner.halt(options.halt?.now ?? false);
  };
  const ChosenRunner = options.switches.has('independent') ? IndependentRunner : OrderedRunner;
  const runner: JobRunner = new ChosenRunner({ options, folder, render, onResult });
  for (const signal of ENDING_SIGNALS) {
    process.prependListener(signal, () => runner.interrupt(signal));
  }
  // After an error in the input, the jobs that were given still finish.
  const fault = await feed(jobs, runner, tally, options).catch((error: unknown) => error as Error);
  const failure = await runner.finish();
  if (fault) throw fault;
  if (typeof failure === 'string') endBy(failure, folder);
  return failure === undefined ? tally.conclude() : ERROR_STATUS;
}

async function main(): Promise<number> {
  if (!existsSync(HS_JOB)) {
    throw new ParallelError('hs is not built on this machine; see hs --doctor');
  }
  const options = parseOptions(rawArguments(), usableCores);
  if (options.switches.has('help') || options.switches.has('version')) {
    writeFileSync(1, options.switches.has('help') ? HELP : `hs-parallel ${version}\n`);
    return 0;
  }
  const folder = mkdtempSync(resolve(tmpdir(), 'hs-parallel-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  for (const signal of ENDING_SIGNALS) process.on(signal, () => endBy(signal, folder));
  if (!options.switches.has('dryRun')) return runJobs(await openBatch(options, folder));
  process.stdout.on('error', () => endBy('SIGPIPE', folder));
  return printJobs(await openBatch(options, folder));
}

main().then(
  (status) => process.exit(status),
  (error: Error) => {
    const message = error instanceof ParallelError ? error.message : fromText(error.message);
    say(`hs-parallel: ${message}\n`);
    process.exit(ERROR_STATUS);
  },
);
