/** The jobs of a run: from arguments, from blocks of stdin, from parts of files, or from a log. */
import { appendFileSync } from 'node:fs';

import { nativePath } from '../../../system/real-files';
import type { Options } from '../command-line/options';
import type { SourceSpec } from '../command-line/sources';
import { Job, type JobInput, NO_ARGUMENT } from '../job';
import { notice, ParallelError } from '../messages';
import { groupsOf } from '../template/groups';
import type { Template } from '../template/template';
import { Blocks } from './blocks';
import { copyTo } from './lines';
import { partsOf, sizeOfSeekable } from './parts';
import type { Input } from './records';

export type Jobs = AsyncGenerator<Job, void, undefined> | Generator<Job, void, undefined>;

const STDIN: SourceSpec = { from: { file: '-' }, linked: false };

const filesAmong = (sources: readonly SourceSpec[]): string[] =>
  sources.flatMap(({ from }) => ('file' in from ? from.file : []));

/** The sources that give arguments, and not the jobs' stdin. */
export function argumentSources({ given, sources, blocksFrom }: Options): readonly SourceSpec[] {
  if (given.has('retryFailed')) return [];
  if (given.has('nonall')) return [{ from: { values: [''] }, linked: false }];
  if (blocksFrom === 'files') return given.has('tee') ? sources.slice(1) : [];
  return sources.length > 0 || blocksFrom ? sources : [STDIN];
}

export interface JobListSetting {
  options: Options;
  input: Input;
  template: Template;
  folder: string;
  /** For --retry-failed: the commands of the job log, by number. */
  loggedCommands: ReadonlyMap<number, string>;
  /** For --onall and --nonall. */
  hostNames: readonly string[];
}

export class JobList {
  private parts: JobInput[] | undefined;

  constructor(private readonly setting: JobListSetting) {}

  private fromArguments(): AsyncGenerator<Job, void> {
    const { input, options, template } = this.setting;
    return groupsOf(input.records(), options, template);
  }

  private *fromLog(): Jobs {
    const entries = [...this.setting.loggedCommands].toSorted(([a], [b]) => a - b);
    for (const [sequence, command] of entries) yield new Job(sequence).add([command]);
  }

  private async *onAllHosts(): Jobs {
    const { input, options, hostNames } = this.setting;
    await input.keep();
    for (const hostName of hostNames) {
      for await (const job of this.fromArguments()) {
        if (options.given.has('nonall')) job.args.fill(NO_ARGUMENT);
        yield Object.assign(job, { hostName });
      }
    }
  }

  /** With --cat and --fifo, the argument is the name of the block. */
  private jobFor(sequence: number, input: JobInput, args: readonly string[][]): Job {
    const job = Object.assign(new Job(sequence), { input });
    const records = this.setting.options.given.has('cat', 'fifo') ? [['$PARALLEL_TMP']] : args;
    for (const record of records) job.add(record);
    return job;
  }

  private *fromParts(): Jobs {
    const { options, template } = this.setting;
    this.parts ??= partsOf(filesAmong(options.sources), options, template.counts.slots);
    for (const [index, part] of this.parts.entries()) {
      yield this.jobFor(index + 1, part, [[NO_ARGUMENT]]);
    }
  }

  /** With --round-robin each job gets many blocks, so all are dealt out before any is given. */
  private async *storedBlocks(): AsyncGenerator<JobInput> {
    const { options, folder, template } = this.setting;
    const hands = options.given.has('roundRobin') ? template.counts.slots : Infinity;
    const blocks = new Blocks(options);
    const lengths: number[] = [];
    const inputOf = (index: number, length: number): JobInput => ({
      path: `${folder}/block${index}`,
      ranges: [[0, length]],
      isOwn: true,
    });
    let count = 0;
    for await (const block of blocks.all()) {
      const index = count++ % hands;
      const bytes = count <= hands ? Buffer.concat([blocks.header, block]) : block;
      appendFileSync(nativePath(inputOf(index, 0).path), bytes);
      if (hands === Infinity) yield inputOf(index, bytes.length);
      else lengths[index] = (lengths[index] ?? 0) + bytes.length;
    }
    yield* lengths.map((length, index) => inputOf(index, length));
  }

  private async *fromBlocks(): Jobs {
    const groups = this.fromArguments();
    let sequence = 0;
    for await (const block of this.storedBlocks()) {
      yield this.jobFor(++sequence, block, (await groups.next()).value?.records ?? []);
    }
    if (sequence === 0 && filesAmong(this.setting.options.sources).length > 0) {
      notice('--pipe reads stdin, which was empty; --pipepart reads a file');
    }
  }

  private async wholeInput(): Promise<JobInput> {
    const { options, folder } = this.setting;
    const [first = '-'] = filesAmong(options.sources);
    const path = options.blocksFrom === 'files' ? first : await copyTo(`${folder}/stdin`, '-');
    return { path, ranges: [[0, sizeOfSeekable(path)]], isOwn: false };
  }

  private async *withWholeInput(): Jobs {
    const whole = await this.wholeInput();
    for await (const job of this.fromArguments()) {
      yield this.jobFor(job.sequence, whole, job.records);
    }
  }

  jobs(): Jobs {
    const { given, blocksFrom } = this.setting.options;
    if (given.has('retryFailed')) return this.fromLog();
    if (given.has('onall', 'nonall')) return this.onAllHosts();
    if (blocksFrom === undefined) return this.fromArguments();
    if (given.has('tee')) return this.withWholeInput();
    return blocksFrom === 'files' ? this.fromParts() : this.fromBlocks();
  }

  /** Call this before `jobs`. */
  async count(): Promise<number> {
    const { options, input } = this.setting;
    const isTee = options.blocksFrom !== undefined && options.given.has('tee');
    if (options.blocksFrom === 'stdin' && !isTee) {
      throw new ParallelError(
        'the number of jobs is not known with --pipe; give it with --total-jobs',
      );
    }
    await input.keep();
    const jobs = isTee ? this.fromArguments() : this.jobs();
    let total = 0;
    while (!(await jobs.next()).done) total++;
    return total;
  }
}
