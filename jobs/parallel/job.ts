/** A job, from its arguments to its result. */
import type { JobReport } from '../../protocol/schema/jobs';

/** An argument that is read but not inserted, as with -N 0. No real one holds a NUL. */
export const NO_ARGUMENT = '\0noarg';

export interface JobInput {
  path: string;
  ranges: [offset: number, length: number][];
  /** Only this job reads the file, and it can go afterwards. */
  isOwn: boolean;
}

export class Job {
  /** One for each line, or each combination of the sources. */
  readonly records: string[][] = [];
  readonly args: string[] = [];
  input: JobInput | undefined;
  /** By skip() or --filter, or by a no to --interactive. */
  isSkipped = false;
  /** For --onall: where it has to run. */
  hostName: string | undefined;
  /** A Perl expression may count or ask the clock, so it is evaluated once for an argument. */
  perlValues: Map<string, { text: string; isUnquoted: boolean }> | undefined;

  constructor(readonly sequence: number) {}

  add(record: string[]): this {
    this.records.push(record);
    this.args.push(...record);
    return this;
  }

  removeLast(): string[] {
    const record = this.records.pop() ?? [];
    this.args.length -= record.length;
    return record;
  }
}

/** A job with all its texts filled in for a slot and a host. */
export interface PreparedJob {
  job: Job;
  hostName: string;
  /** NAME=VALUE pairs. */
  variables: string[];
  /** What the user is shown. */
  command: string;
  /** What the shell runs. */
  script: string;
  tag: string;
  tries: number;
  resultsName: string | undefined;
  sentBytes: number;
  /** The files that come back from another host. */
  returned: string[];
}

export type Ending = Pick<Result, 'status' | 'signal'>;
export type Result = Extract<JobReport, { kind: 'printed' }>;
