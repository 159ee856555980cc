/** The hosts of -S and --sshloginfile. */
import { variable } from '../caller';
import { configFolder, configFolders, linesOfConfig } from '../command-line/defaults';
import type { GivenOptions } from '../command-line/given';
import { kindAt } from '../files';
import { ParallelError, unsupported } from '../messages';

/** GNU parallel's name for this host. */
export const HERE = ':';

export interface Login {
  /** As job logs and tags have it. */
  name: string;
  host: string;
  cores: number | undefined;
  /** Shell text that logs in, once the host is added. */
  ssh: string;
}

const LOGIN =
  /^(?:(?<cores>\d+)\/)?(?<name>(?:(?<command>.*) )?(?:(?<user>[^@]+)@)?(?<address>.*))$/s;
/** IPv6 has brackets if a port follows. */
const ADDRESS = /^(?:\[([\da-f:]+)\]|(\w[\w.-]*))(?::(\w+))?$|^([\da-f]*:[\da-f:]*)$/i;

function linesOfLoginFile(name: string): string[] {
  const special: Record<string, string> = {
    '-': '/dev/stdin',
    '.': '/etc/parallel/sshloginfile',
    '..': `${configFolder()}/sshloginfile`,
  };
  const places = [name, ...configFolders().map((folder) => `${folder}/${name}`)];
  return linesOfConfig(special[name] ?? places.find(kindAt) ?? name);
}

/** A comma within a login is doubled, or has a backslash. */
function entriesIn(list: string): string[] {
  return (list.match(/(?:,,|\\,|[^,\n])+/g) ?? []).flatMap((entry) =>
    entry === '..' || entry === '-'
      ? linesOfLoginFile(entry).flatMap(entriesIn)
      : entry.replace(/,,|\\,/g, ',').trim(),
  );
}

function loginOf(entry: string, given: GivenOptions): Login {
  const { cores, name = '', command, user, address = '' } = LOGIN.exec(entry)?.groups ?? {};
  const [, inBrackets, named, port, bare] = ADDRESS.exec(address) ?? [];
  const host = inBrackets ?? named ?? bare;
  if (user?.includes(':')) throw unsupported('a password in --sshlogin');
  if (host === undefined || Number(cores) === 0) {
    throw new ParallelError(`--sshlogin takes hosts as in server or 8/user@server, not '${entry}'`);
  }
  const words = [
    command ?? given.last('ssh') ?? variable('PARALLEL_SSH') ?? 'ssh',
    ...(port ? ['-p', port] : []),
    ...(user ? ['-l', user] : []),
  ];
  return { name, host, cores: cores ? Number(cores) : undefined, ssh: words.join(' ') };
}

/** An entry may start with its groups, as in @fast+big/server. Groups alone choose among hosts. */
function inChosenGroups(entries: readonly string[]): string[] {
  const parsed = entries.map((entry) => {
    const [, groups = '', login = ''] = /^(?:@([^/]+)\/?)?(.*)$/s.exec(entry) ?? [];
    return { groups: groups.split('+'), login };
  });
  const chosen = parsed.flatMap(({ groups, login }) => (login ? [] : groups));
  const isChosen = (group: string): boolean => chosen.length === 0 || chosen.includes(group);
  return parsed.flatMap(({ groups, login }) =>
    login && [...groups, login].some(isChosen) ? login : [],
  );
}

/** Without any, it is this host alone. */
export function loginsOf(given: GivenOptions): Login[] {
  const lists = [...given.all('sshLogin'), ...given.all('sshLoginFile').flatMap(linesOfLoginFile)];
  const entries = given.has('sshLogin', 'sshLoginFile') ? lists.flatMap(entriesIn) : [HERE];
  const logins = inChosenGroups(entries.filter(Boolean)).map((entry) => loginOf(entry, given));
  if (logins.length === 0) throw new ParallelError('--sshlogin and --sshloginfile name no host');
  return [...new Map(logins.map((login) => [login.name, login])).values()];
}
