/** Where jobs run, and how many at once. */
import { variable } from '../caller';
import type { OptionKey } from '../command-line/names';
import type { Options } from '../command-line/options';
import { count } from '../command-line/values';
import { notice, ParallelError, say } from '../messages';
import { HERE, type Login, loginsOf } from './logins';
import { processors, unitOf } from './processors';
import { onHost, runQuietly } from './ssh';

/** As many as hs asks Slurm for. */
const USUAL_SLURM_JOBS = 32;
const NEED_OWN_FILES: OptionKey[] = [
  'transfer',
  'transferFile',
  'return',
  'trc',
  'cleanup',
  'baseFile',
];

const SAME_AS_HERE =
  'with -S, a job has the result and the effects that it would have on this host, and may run ' +
  'here; to act on the other hosts, use --independent';

export interface Place {
  login: Login;
  slots: () => number;
}

export interface Places {
  /** With --independent, the hosts. Otherwise this one alone, since hs finds the others. */
  list: Place[];
  /** All slots together, as far as they are known. */
  slots: number;
  /** For hs. */
  hostOptions: string[];
}

export const usesSlurm = ({ given }: Options): boolean => given.has('slurm', 'slurmOptions');

class UnknownCores extends Error {}

/** Undefined if it depends on cores that have not been counted. */
function slotsOn({ cores }: Login, { jobs }: Options): number | undefined {
  const known = (): number => {
    if (cores === undefined) throw new UnknownCores();
    return cores;
  };
  try {
    return jobs ? jobs(known) : known();
  } catch {
    return undefined;
  }
}

function placeAt(login: Login, options: Options): Place {
  const { jobs, given } = options;
  const cores = (): number => login.cores ?? (login.name === HERE ? processors(unitOf(given)) : 1);
  if (given.has('onall', 'nonall')) return { login, slots: () => 1 };
  return { login, slots: () => (jobs ? jobs(cores) : cores()) };
}

/** Undefined for a host that --filter-hosts leaves out. */
async function examined(login: Login, options: Options): Promise<Login | undefined> {
  const { given } = options;
  const needsCores = !given.has('onall', 'nonall') && slotsOn(login, options) === undefined;
  if (login.name === HERE || !(needsCores || given.has('filterHosts'))) return login;
  const { output } = await runQuietly(
    onHost(login, 'nproc 2> /dev/null || getconf _NPROCESSORS_ONLN'),
  );
  const cores = Number(/(\d+)\s*$/.exec(output)?.[1]);
  if (cores > 0) return { ...login, cores: login.cores ?? cores };
  const consequence = given.has('filterHosts') ? 'it is left out' : 'it counts as one core';
  say(`hs-parallel: ${login.name} does not answer, so ${consequence}\n`);
  return given.has('filterHosts') ? undefined : login;
}

function slurmPlace(login: Login, options: Options): Place {
  const asked = options.given.parsed('remoteJobs', count);
  const slots = asked ?? (Number(variable('SLURM_NTASKS')) || USUAL_SLURM_JOBS);
  return placeAt({ ...login, cores: slots }, options);
}

async function independentPlaces(logins: readonly Login[], options: Options): Promise<Places> {
  const answering = await Promise.all(logins.map((login) => examined(login, options)));
  const placeFor = usesSlurm(options) ? slurmPlace : placeAt;
  const list = answering.flatMap((login) => (login ? placeFor(login, options) : []));
  if (list.length === 0) throw new ParallelError('--filter-hosts has left no host');
  return { list, slots: list.reduce((sum, { slots }) => sum + slots(), 0), hostOptions: [] };
}

function orderedPlaces(logins: readonly Login[], options: Options): Places {
  const here = logins.find(({ name }) => name === HERE);
  const others = logins.filter((login) => login !== here);
  const lacking = options.given.spelling(...NEED_OWN_FILES, 'onall', 'nonall');
  if (others.length > 0 && lacking) {
    throw new ParallelError(
      `${lacking} needs --independent: without it, the hosts share the folder`,
    );
  }
  if (others.length > 0) notice(SAME_AS_HERE);
  // The real shell always has its slot.
  const login = here ?? { name: HERE, host: HERE, cores: 1, ssh: '' };
  const place = here ? placeAt(here, options) : { login, slots: () => 1 };
  const counts = others.map((other) => slotsOn(other, options));
  const hostOptions = others.map(({ ssh, host }, index) => {
    const slots = counts[index] === undefined ? '' : `${counts[index]}/`;
    return `--ssh=${slots}${ssh.replaceAll(',', ',,')} ${host}`;
  });
  const slots = counts.reduce((sum: number, count) => sum + (count ?? 1), here ? place.slots() : 0);
  return { list: [place], slots, hostOptions };
}

export async function placesOf(options: Options): Promise<Places> {
  const { given } = options;
  const logins = loginsOf(given);
  const isAlone = logins.every(({ name }) => name === HERE);
  const unused = given.spelling(
    ...NEED_OWN_FILES.filter((key) => key !== 'cleanup' || !given.has('template')),
  );
  if (isAlone && unused) notice(`${unused} has no effect, since -S names no other host`);
  if (!given.has('independent')) return orderedPlaces(logins, options);
  if (!isAlone && usesSlurm(options)) {
    throw new ParallelError('with --independent, --slurm cannot be combined with -S');
  }
  return independentPlaces(logins, options);
}
