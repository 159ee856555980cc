/** Groups records into jobs: one each, or as -n, -N, -L, -m, -X and --xargs ask. */
import type { Options } from '../command-line/options';
import { Job, NO_ARGUMENT } from '../job';
import { ParallelError } from '../messages';
import type { Template } from './template';

/** What GNU parallel finds for one argument of `sh -c` on Linux. */
export const LONGEST_ARGUMENT = 130_329;
/** Of that, it fills this much. */
const LONGEST_LINE = Math.floor((LONGEST_ARGUMENT - 3000) / 2);

class RecordQueue {
  /** The next one is last. */
  private readonly returned: string[][] = [];

  constructor(private readonly records: AsyncIterator<string[], unknown>) {}

  async take(): Promise<string[] | undefined> {
    if (this.returned.length > 0) return this.returned.pop();
    const next = await this.records.next();
    return next.done ? undefined : next.value;
  }

  putBack(record: string[]): void {
    this.returned.push(record);
  }

  async isEmpty(): Promise<boolean> {
    const next = await this.take();
    if (next) this.putBack(next);
    return next === undefined;
  }
}

async function fill(
  job: Job,
  most: number,
  queue: RecordQueue,
  options: Options,
  template: Template,
): Promise<void> {
  const { longestLine, recordsPerJob, linesPerRecord } = options;
  const dropsArguments = (recordsPerJob ?? linesPerRecord) === 0;
  const limit = Math.min(longestLine ?? Infinity, LONGEST_LINE);
  const measure = most > 1 || longestLine !== undefined ? template.meter(job) : undefined;
  while (job.records.length < most) {
    const record = await queue.take();
    if (!record) return;
    job.add(dropsArguments ? record.map(() => NO_ARGUMENT) : record);
    const length = measure?.() ?? 0;
    if (length >= limit && job.records.length > 1) return queue.putBack(job.removeLast());
    if (length >= (longestLine ?? Infinity)) {
      throw new ParallelError(`the command line of job ${job.sequence} is too long for -s`);
    }
  }
}

export async function* groupsOf(
  records: AsyncIterator<string[], unknown>,
  options: Options,
  template: Template,
): AsyncGenerator<Job, void> {
  const { given, recordsPerJob, linesPerRecord, blocksFrom } = options;
  const queue = new RecordQueue(records);
  const asked = recordsPerJob || (blocksFrom ? undefined : linesPerRecord);
  let most = asked || (given.has('fill', 'fillInContext', 'fillOneJob') ? Infinity : 1);
  let mustSpread = given.has('fill', 'fillInContext');
  for (let sequence = 1; ;) {
    const job = new Job(sequence);
    await fill(job, most, queue, options, template);
    if (job.records.length === 0) return;
    // What the last job would get is shared among the job slots.
    if (mustSpread && (await queue.isEmpty())) {
      mustSpread = false;
      most = Math.ceil(job.records.length / template.counts.slots);
      while (job.records.length > 0) queue.putBack(job.removeLast());
    } else {
      yield job;
      sequence++;
    }
  }
}
