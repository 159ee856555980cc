/** Runs a batch, and takes each result to all that want it. */
import { rmSync } from 'node:fs';

import { nativePath } from '../../system/real-files';
import type { Batch } from './batch';
import { beforeEnding, endBy, takeOverHangUp } from './ending';
import { discardInput, feed } from './feed';
import { BaseFiles } from './hosts/base-files';
import { type Ending, Job, type PreparedJob } from './job';
import { MovingTimeout } from './outcome/moving-timeout';
import { tableFormatOf } from './outcome/result-names';
import { ResultTable } from './outcome/result-table';
import { hasSucceeded } from './outcome/tally';
import { mentions, temporaryPrefix, writeEnvironment } from './runners/hs-job';
import { IndependentRunner } from './runners/independent';
import { noticeJobsFile, noticeOrder } from './runners/order-notices';
import { OrderedRunner } from './runners/ordered';
import type { JobRunner, RunnerSetting } from './runners/runner';
import { looksOutside } from './template/perl';

/** GNU parallel's status for a job that was skipped. It counts as a failure. */
const SKIPPED_STATUS = -2;

const unlessSkipped = <Report extends Ending>({ job }: PreparedJob, report: Report): Report =>
  job.isSkipped ? { ...report, status: SKIPPED_STATUS } : report;

function resultTaker({ options, folder, log, titles }: Batch): RunnerSetting['onResult'] {
  const { given, timeout } = options;
  const table = tableFormatOf(given) ? new ResultTable(given, titles) : undefined;
  const movingTimeout =
    timeout && 'timesMedian' in timeout
      ? new MovingTimeout(folder, timeout.timesMedian)
      : undefined;
  log.open();
  return (prepared, reported) => {
    const { job, command } = prepared;
    const result = unlessSkipped(prepared, reported);
    discardInput(job);
    if (mentions(/PARALLEL_TMP/, command)) {
      rmSync(nativePath(temporaryPrefix(folder) + job.sequence), { force: true, recursive: true });
    }
    log.add(prepared, result);
    table?.add(prepared, result);
    if (hasSucceeded(result)) movingTimeout?.noteSuccess(result.tookMs);
  };
}

function startRunner(batch: Batch): JobRunner {
  const { options, places, folder, template, preparer, tally } = batch;
  const setting: RunnerSetting = {
    options,
    places,
    folder,
    preparesLate: template.looksOutside || options.given.all('filter').some(looksOutside),
    prepare: (job, slot, login) => preparer.prepare(job, slot, login),
    onResult: resultTaker(batch),
    onEnding: (prepared, ending) => {
      if (tally.take(prepared, unlessSkipped(prepared, ending))) {
        runner.halt(options.halt?.now ?? false);
      }
    },
  };
  // GNU parallel's manual has jobs send SIGHUP to $PARALLEL_PID, so that no more are started.
  const jobsMayHalt = mentions(/PARALLEL_PID/, options.command.join(' '));
  const isIndependent = options.given.has('independent');
  if (!isIndependent && places.slots > 1) noticeOrder(setting, template.needs('slot'));
  if (!isIndependent) noticeJobsFile(setting);
  const runner: JobRunner = isIndependent
    ? new IndependentRunner(setting)
    : new OrderedRunner(setting, jobsMayHalt || options.halt !== undefined);
  beforeEnding((signal) => runner.interrupt(signal));
  if (jobsMayHalt) takeOverHangUp(() => runner.halt(false));
  return runner;
}

/** Resolves to the exit status, or to undefined if hs or hs-job has failed and said why. */
export async function runJobs(batch: Batch): Promise<number | undefined> {
  const { options, places, folder, preparer, tally } = batch;
  writeEnvironment(folder, options);
  const baseFiles = new BaseFiles(options, places.list, () =>
    preparer.workFolder.onOtherHost(new Job(1), 1),
  );
  await baseFiles.send();
  const runner = startRunner(batch);
  // After an error in the input, the jobs that were given still finish.
  const fault = await feed(batch, runner).catch((error: unknown) => error as Error);
  const failure = await runner.finish();
  if (typeof failure === 'string') endBy(failure);
  await baseFiles.cleanUp();
  if (fault) throw fault;
  return failure === undefined ? tally.conclude() : undefined;
}
