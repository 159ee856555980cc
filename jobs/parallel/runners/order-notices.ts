/** Tells the user where running in order gives another result than GNU parallel would. */
import { readKernelFile } from '../../../system/machine';
import { namesJobsFile } from '../command-line/values';
import { notice } from '../messages';
import { mentions } from './hs-job';
import type { RunnerSetting } from './runner';

const ADVICE = 'use --independent';
const LOOK_EVERY_MS = 1000;
/** Where the kernel holds a process until a FIFO's other end is opened. */
const OPENS_FIFO = /^(wait_for_partner|fifo_open)/;

export function noticeOrder({ options, preparesLate }: RunnerSetting, usesSlot: boolean): void {
  const { halt, command, given } = options;
  if (preparesLate) {
    notice(
      `a Perl expression looks at files, programs or the clock, so each job waits for the one before; to overlap them, ${ADVICE}`,
    );
  }
  if (usesSlot || given.has('slotVariable') || mentions(/PARALLEL_JOBSLOT/, command.join(' '))) {
    notice(
      `jobs run as if one by one, so the slot number {%} is always 1; for real slots, ${ADVICE}`,
    );
  }
  if (halt?.now && halt.on !== 'fail') {
    notice(
      `--halt counts the jobs in their order, so it waits for the first; for a race, ${ADVICE}`,
    );
  }
}

export function noticeJobsFile({ options }: RunnerSetting): void {
  const value = options.given.last('jobs') ?? '';
  if (namesJobsFile(value)) notice(`${value} is read only once; to follow its changes, ${ADVICE}`);
}

function descendantsOf(pid: string): string[] {
  const children = readKernelFile(`/proc/${pid}/task/${pid}/children`)?.match(/\d+/g) ?? [];
  return children.flatMap((child) => [child, ...descendantsOf(child)]);
}

/** Looks for a job that waits at a FIFO, while `hasLaterJobs` says that others wait for the job. */
export function watchForFifo(pid: number | undefined, hasLaterJobs: () => boolean): void {
  let before: string[] = [];
  const timer = setInterval(() => {
    const processes = hasLaterJobs() ? descendantsOf(String(pid)) : [];
    const waiting = processes.filter((id) =>
      OPENS_FIFO.test(readKernelFile(`/proc/${id}/wchan`) ?? ''),
    );
    if (waiting.some((id) => before.includes(id))) {
      notice(
        `a job waits at a FIFO, and no later job can open it before that job ends; for jobs that talk to each other, ${ADVICE}`,
      );
      clearInterval(timer);
    }
    before = waiting;
  }, LOOK_EVERY_MS).unref();
}
