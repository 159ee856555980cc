/** With --independent: the shell text that runs one job on another host. */
import { caller, variable } from '../caller';
import { ignoredVariablesFile } from '../command-line/answers';
import type { Options } from '../command-line/options';
import { kindAt, readBytes } from '../files';
import { ParallelError } from '../messages';
import { quote } from '../template/quote';
import type { Login } from './logins';
import { decoded, onHost } from './ssh';
import { Transfers } from './transfers';

/** sshd does not end a command whose link is gone, as it is after a timeout or Ctrl-C. */
const END_WITH_LINK = `(
  while kill -0 $$ && kill -0 $PPID; do sleep 1; done
  kill -0 $$ && { trap '' TERM; kill -TERM -$$ || kill $$; sleep 1; kill -KILL -$$; }
) < /dev/null > /dev/null 2>&1 &`;

export interface RemoteJob {
  script: string;
  variables: readonly string[];
  workFolder: string;
  /** It is the job's alone, and goes when the job ends. */
  isWorkFolderOwn: boolean;
  sent: readonly string[];
  returned: readonly string[];
}

function allButIgnored(): string[] {
  const file = ignoredVariablesFile();
  if (!kindAt(file)) {
    throw new ParallelError('--env _ needs a run of --record-env in a clean shell');
  }
  const ignored = new Set(readBytes(file).split('\n'));
  return [...caller.environment.keys()].filter((name) => !ignored.has(name));
}

/** The variables and exported functions that --env names, as NAME=VALUE. */
export function chosenVariables({ given }: Options): string[] {
  const names = given.all('environment').flatMap((list) => list.split(','));
  return names
    .flatMap((name) => (name === '_' ? allButIgnored() : [name, `BASH_FUNC_${name}%%`]))
    .filter((name) => caller.environment.has(name) && name !== 'PARALLEL_ENV')
    .map((name) => `${name}=${caller.environment.get(name)}`);
}

function scriptThere({ script, variables, workFolder }: RemoteJob, { niceness }: Options): string {
  const shell = variable('PARALLEL_SHELL');
  const words = [
    ...(niceness === undefined ? [] : ['nice', '-n', niceness]),
    'env',
    // Below that level, bash would read ~/.bashrc again, after the variables have been set.
    'SHLVL=1',
    ...variables.map(quote),
    'PARALLEL_TMP="$(mktemp -u)"',
    shell === undefined ? '"${SHELL:-sh}"' : quote(shell),
    '-c',
    decoded(script),
  ];
  const folder = quote(workFolder);
  return [
    `mkdir -p -- ${folder} && cd -- ${folder} || exit 255`,
    END_WITH_LINK,
    words.join(' '),
    'exit $?',
  ].join('\n');
}

export function remoteScript(login: Login, job: RemoteJob, options: Options): string {
  const { sent, returned, workFolder, isWorkFolderOwn } = job;
  const transfers = new Transfers(login, workFolder, options.given);
  const cleansUp = options.given.has('cleanup', 'trc');
  // A result that is there but did not arrive must not be removed.
  const fetching = returned.map(
    (file) =>
      `${transfers.fetch(file)} || ${transfers.isAbsent(file)} || exit $((hs_status ? hs_status : 255))`,
  );
  const removals = [
    ...(cleansUp && sent.length + returned.length > 0
      ? [transfers.remove([...sent, ...returned])]
      : []),
    ...(isWorkFolderOwn ? [`${onHost(login, `rm -rf -- ${quote(workFolder)}`)} < /dev/null`] : []),
  ];
  return [
    ...sent.map((file) => transfers.send(file)),
    onHost(login, scriptThere(job, options)),
    'hs_status=$?',
    ...fetching,
    ...removals,
    'exit $hs_status',
  ].join('\n');
}
