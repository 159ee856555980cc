/** Gives the jobs to a runner, as fast as it, the machine and the user allow. */
import { openSync, rmSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { ReadStream } from 'node:tty';

import { memoryGauge, readKernelFile } from '../../system/machine';
import { nativePath } from '../../system/real-files';
import type { Batch } from './batch';
import type { Options } from './command-line/options';
import { processors } from './hosts/processors';
import type { Job } from './job';
import { ParallelError, say } from './messages';
import type { JobRunner } from './runners/runner';

const CROWDED_POLL_MS = 100;
const SWAP_SAMPLE_MS = 1000;

/** Swapping is pages that go in and out within the same second. */
function swapGauge(): () => boolean {
  const sample = (): number[] => {
    const text = readKernelFile('/proc/vmstat') ?? '';
    return [...text.matchAll(/^pswp(?:in|out) (\d+)/gm)].map(([, pages]) => Number(pages));
  };
  let before = sample();
  let isSwapping = false;
  setInterval(() => {
    const now = sample();
    isSwapping = now.length > 0 && now.every((pages, index) => pages !== before[index]);
    before = now;
  }, SWAP_SAMPLE_MS).unref();
  return () => isSwapping;
}

function crowdingGauge({ maxLoad, minMemory, given }: Options): () => boolean {
  const availableMemory = minMemory === undefined ? undefined : memoryGauge();
  const isSwapping = given.has('noSwap') ? swapGauge() : undefined;
  const mostRunning = maxLoad?.(() => processors('threads'));
  // As in GNU parallel, load is the processes that are running now. This one is among them.
  const load = (): number => Number(readKernelFile('/proc/loadavg')?.split(/[ /]/)[3] ?? 1) - 1;
  const isBusy = (): boolean => mostRunning !== undefined && load() >= Math.max(mostRunning, 1);
  const lacksMemory = (): boolean => (availableMemory?.() ?? Infinity) < (minMemory ?? 0);
  return () => isBusy() || lacksMemory() || isSwapping?.() === true;
}

function terminalAnswers(): AsyncIterator<string, undefined> {
  try {
    const input = new ReadStream(openSync('/dev/tty', 'r'));
    return createInterface({ input })[Symbol.asyncIterator]();
  } catch {
    throw new ParallelError('--interactive needs a terminal');
  }
}

export function discardInput({ input }: Job): void {
  if (input?.isOwn) rmSync(nativePath(input.path));
}

export async function feed(batch: Batch, runner: JobRunner): Promise<void> {
  const { options, jobs, preparer } = batch;
  const isCrowded = crowdingGauge(options);
  const answers = options.given.has('interactive') ? terminalAnswers() : undefined;
  for (;;) {
    await runner.room();
    // A halt must not have to wait for more input.
    const job = runner.isOver ? undefined : (await runner.unlessOver(jobs.next()))?.value;
    if (!job) return;
    if (batch.leavesOut(job)) {
      discardInput(job);
      continue;
    }
    if (answers) {
      say(`${preparer.describe(job, 1).command} ?...`);
      job.isSkipped ||= !/^\s*y/i.test((await runner.unlessOver(answers.next()))?.value ?? '');
    }
    while (!runner.isOver && isCrowded()) await sleep(CROWDED_POLL_MS);
    if (!runner.isOver) runner.give(job);
  }
}
