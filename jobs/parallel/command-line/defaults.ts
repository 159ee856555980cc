/** Options from config files, profiles and $PARALLEL, which come before the command line's. */
import { wordsOf } from '../../../remote/hosts/words';
import { homeFolder, variable } from '../caller';
import { ParallelError } from '../messages';
import { kindAt, readText } from '../files';
import { GivenOptions } from './given';

/** Those that exist, in the order in which GNU parallel looks at them. */
export function configFolders(): string[] {
  const shared = [variable('XDG_CONFIG_HOME'), ...(variable('XDG_CONFIG_DIRS')?.split(':') ?? [])];
  const folders = [
    variable('PARALLEL_HOME'),
    ...shared.map((folder) => folder && `${folder}/parallel`),
    `${homeFolder()}/.parallel`,
  ];
  return folders.flatMap((folder) => (folder && kindAt(folder) === 'folder' ? folder : []));
}

export const configFolder = (): string => configFolders()[0] ?? `${homeFolder()}/.parallel`;

function filesOfProfile(name: string): string[] {
  const isPath = /^\.?\//.test(name);
  const places = isPath ? [name] : configFolders().map((folder) => `${folder}/${name}`);
  const files = places.filter(kindAt);
  if (files.length > 0) return files;
  throw new ParallelError(`there is no profile ${name}${isPath ? '' : ` in ${configFolder()}`}`);
}

function configFiles(profiles: readonly string[]): string[] {
  if (profiles.length > 0) return profiles.flatMap(filesOfProfile);
  const files = [
    '/etc/parallel/config',
    ...configFolders().map((folder) => `${folder}/config`),
    `${homeFolder()}/.parallelrc`,
  ];
  return files.filter(kindAt);
}

/** Without empty lines and comments. */
export function linesOfConfig(file: string): string[] {
  return readText(file)
    .split(/\r?\n/)
    .filter((line) => !/^\s*(#|$)/.test(line));
}

function takeFrom(origin: string, words: readonly string[], given: GivenOptions): string[] {
  try {
    return given.take(words);
  } catch (error) {
    throw new ParallelError(`in ${origin}: ${(error as Error).message}`);
  }
}

/** Returns the options, and the command with its arguments. */
export function withDefaults(args: readonly string[]): { given: GivenOptions; rest: string[] } {
  const alone = new GivenOptions();
  const rest = alone.take(args);
  if (alone.has('plain')) return { given: alone, rest };

  const given = new GivenOptions();
  // Words after the options are the start of the command.
  const start = configFiles(alone.all('profile')).flatMap((file) =>
    takeFrom(file, linesOfConfig(file).flatMap(wordsOf), given),
  );
  start.push(...takeFrom('$PARALLEL', wordsOf(variable('PARALLEL') ?? ''), given));
  return { given, rest: [...start, ...given.take(args)] };
}
