/** GNU parallel's command line, as far as hs-parallel has it. All text is bytes. */
import { variable } from '../caller';
import { checkCombinations } from './combinations';
import { withDefaults } from './defaults';
import type { GivenOptions } from './given';
import { withoutShebang } from './shebang';
import { commandAndSources, type SourceSpec } from './sources';
import * as values from './values';

const USUAL_TERM_SEQUENCE = 'TERM,200,TERM,100,TERM,50,KILL,25';

/** Values that several options bear on, or that need parsing. The rest is in `given`. */
export interface Options {
  given: GivenOptions;
  command: string[];
  sources: SourceSpec[];
  /** Where each job's stdin comes from, if it has one. */
  blocksFrom: 'stdin' | 'files' | undefined;

  delimiter: string;
  endOfInput: string | undefined;
  trim: string;
  /** -n, -N. */
  recordsPerJob: number | undefined;
  /** -L, -l. */
  linesPerRecord: number | undefined;
  longestLine: number | undefined;
  /** A word with a replacement string is repeated for each argument. */
  repeatsContext: boolean;

  jobs: values.ByCores | undefined;
  maxLoad: values.ByCores | undefined;
  minMemory: number | undefined;
  delayMs: number;
  niceness: number | undefined;
  timeout: values.Timeout | undefined;
  termSequence: number[];
  halt: values.Halt | undefined;
  totalJobs: number | undefined;

  keepsOrder: boolean;
  isUngrouped: boolean;
  showsCommand: boolean;
  temporaryFolder: string;
}

function blocksFrom(given: GivenOptions): Options['blocksFrom'] {
  if (given.has('pipePart')) return 'files';
  return given.has('pipe', 'cat', 'fifo') ? 'stdin' : undefined;
}

function delimiterOf(given: GivenOptions): string {
  const chosen = given.parsed('delimiter', (value) => values.unescaped(values.nonEmpty(value)));
  return chosen ?? (given.has('null') ? '\0' : '\n');
}

function trimOf(given: GivenOptions): string {
  const sides = (value: string): string =>
    values.matching(/^(n|l|r|lr|rl)$/, value, 'n, l, r or lr')[0];
  return given.parsed('trim', sides) ?? (given.has('columnSeparator') ? 'lr' : 'n');
}

export function parseOptions(args: readonly string[]): Options {
  const { given, rest } = withDefaults(withoutShebang(args));
  const delimiter = delimiterOf(given);
  const { command, sources } = commandAndSources(rest, delimiter, given);
  checkCombinations(given, command);
  const fillsWithoutContext = given.has('fill', 'fillOneJob');
  return {
    given,
    // The job log has whole commands.
    command: given.has('retryFailed') ? [] : command,
    sources,
    blocksFrom: blocksFrom(given),

    delimiter,
    endOfInput: given.last('endOfInput') || given.last('eof') || undefined,
    trim: trimOf(given),
    recordsPerJob:
      given.parsed('maxInContext', values.count) ?? given.parsed('maxArguments', values.count),
    linesPerRecord:
      given.parsed('lines', values.count) ??
      given.parsed('maxLines', (value) => Number(value) || 1),
    longestLine: given.parsed('maxChars', values.size),
    repeatsContext:
      given.has('fillInContext', 'maxInContext') || (given.has('lines') && !fillsWithoutContext),

    jobs: given.parsed('jobs', values.jobCount) ?? (given.has('terminal') ? () => 1 : undefined),
    maxLoad: given.parsed('load', values.byCores),
    minMemory: given.parsed('memoryFree', values.size),
    delayMs:
      given.parsed('delay', values.milliseconds) ??
      given.parsed('sshDelay', values.milliseconds) ??
      0,
    niceness: given.parsed('nice', values.integer),
    timeout: given.parsed('timeout', values.timeout),
    termSequence:
      given.parsed('termSequence', values.termSequence) ?? values.termSequence(USUAL_TERM_SEQUENCE),
    halt: given.parsed('halt', values.halt),
    totalJobs: given.parsed('totalJobs', values.count),

    keepsOrder: (given.has('keepOrder') && !given.has('noKeepOrder')) || given.has('onall'),
    isUngrouped: given.has('ungroup') || (given.has('terminal') && !given.has('group')),
    showsCommand: given.has('showsCommand') && !given.has('silent'),
    temporaryFolder:
      given.parsed('temporaryFolder', values.nonEmpty) ?? variable('TMPDIR') ?? '/tmp',
  };
}
