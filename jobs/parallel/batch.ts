/** Reads and checks all that is needed to run the jobs, or to print them. */
import { toText } from '../../common/bytes';
import type { Options } from './command-line/options';
import type { Places } from './hosts/places';
import { splitterOf } from './input/columns';
import { argumentSources, JobList, type Jobs } from './input/job-list';
import { Input } from './input/records';
import type { Job } from './job';
import { JobLog } from './outcome/job-log';
import { ResultNames } from './outcome/result-names';
import { Tally } from './outcome/tally';
import { Preparer } from './preparer';
import { Perl } from './template/perl';
import { Template } from './template/template';

export interface Batch {
  options: Options;
  places: Places;
  folder: string;
  /** The names of the columns. */
  titles: readonly string[];
  template: Template;
  preparer: Preparer;
  jobs: Jobs;
  log: JobLog;
  tally: Tally;
  /** True for a job that an earlier run has done. */
  leavesOut: (job: Job) => boolean;
}

export async function openBatch(options: Options, places: Places, folder: string): Promise<Batch> {
  const { given, halt, totalJobs } = options;
  const perl = new Perl(toText(folder));
  const log = new JobLog(given);
  const sources = argumentSources(options);
  const input = await Input.open({ options, sources, folder, split: splitterOf(given, perl) });
  const { titles } = input;
  const template = new Template(options, input.columnNames, perl);
  const resultNames = new ResultNames(given, titles, template);
  const preparer = new Preparer({ options, template, resultNames, perl, folder });

  const hostNames = places.list.map(({ login }) => login.name).sort();
  const list = new JobList({
    options,
    input,
    template,
    folder,
    hostNames,
    loggedCommands: log.commands,
  });
  const needsTotal = given.has('bar', 'eta') || halt?.isPercent || template.needs('total');
  template.counts.slots = given.has('onall') ? 1 : places.slots;
  template.counts.total = totalJobs ?? (needsTotal ? await list.count() : 0);
  const tally = new Tally(options, template.counts.total);

  const leavesOut = (job: Job): boolean => {
    const isDone = log.done.has(job.sequence) || (given.has('resume') && resultNames.exist(job));
    if (isDone) tally.leaveOut();
    return isDone;
  };
  return {
    options,
    places,
    folder,
    titles,
    template,
    preparer,
    log,
    tally,
    leavesOut,
    jobs: list.jobs(),
  };
}
