/** Refuses options that do not go together, or not in the way that they do in GNU parallel. */
import { ParallelError, unsupported } from '../messages';
import type { GivenOptions } from './given';
import type { OptionKey } from './names';

const FOR_SANDBOXES: OptionKey[] = [
  'cache',
  'cacheFolder',
  'cacheLimit',
  'explain',
  'report',
  'stage',
  'stats',
];

/** No option of the first list goes with one of the second. */
const EXCLUSIONS: [OptionKey[], OptionKey[]][] = [
  [['cat'], ['fifo']],
  [['group'], ['ungroup', 'lineBuffer']],
  [['ungroup'], ['lineBuffer']],
  [['retries'], ['roundRobin']],
  [['pipePart'], ['lines', 'maxLines', 'maxInContext']],
  [['compress'], ['files', 'results']],
  [
    ['slurm', 'slurmOptions'],
    ['onall', 'nonall'],
  ],
  [
    ['onall', 'nonall'],
    ['pipe', 'pipePart', 'results', 'resume', 'resumeFailed', 'retryFailed'],
  ],
];

function checkPipe(given: GivenOptions, command: readonly string[]): void {
  const name = given.spelling('pipePart', 'pipe', 'cat', 'fifo');
  if (name === undefined) return;
  if (command.length === 0) throw new ParallelError(`${name} needs a command to pipe into`);
  if (given.all('showsCommand').length > 1) throw unsupported(`-vv with ${name}`);
  const counts = given.spelling('bar', 'eta', 'shuffle');
  if (counts && !given.has('pipePart', 'tee', 'totalJobs')) {
    throw unsupported(`${counts} with ${name}`);
  }
}

export function checkCombinations(given: GivenOptions, command: readonly string[]): void {
  for (const [these, those] of EXCLUSIONS) {
    const [one, other] = [given.spelling(...these), given.spelling(...those)];
    if (one && other) throw new ParallelError(`${one} cannot be combined with ${other}`);
  }
  const resumes = given.spelling('resume', 'resumeFailed');
  if (resumes && !given.has('jobLog', 'results')) {
    throw new ParallelError(`${resumes} needs --joblog or --results`);
  }
  if (given.has('retryFailed') && !given.has('jobLog')) {
    throw new ParallelError('--retry-failed needs --joblog');
  }
  const forSandboxes = given.spelling(...FOR_SANDBOXES);
  if (forSandboxes && given.has('independent')) {
    throw new ParallelError(`${forSandboxes} describes sandboxes, and --independent uses none`);
  }
  const wraps = given.spelling('sshLogin', 'sshLoginFile', 'workFolder');
  if (wraps && given.all('showsCommand').length > 1) throw unsupported(`-vv with ${wraps}`);
  checkPipe(given, command);
}
