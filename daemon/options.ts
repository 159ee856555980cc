/** The launcher's settings, with the defaults filled in. */
import { toText } from '../common/bytes';
import type { DaemonSettings, RemoteSettings } from '../protocol/schema/start';
import type { SchedulerOptions } from '../scheduler/context';

const DEFAULT_OUTPUT_LIMIT = 2 ** 30;
const DEFAULT_PROCESS_LIMIT = 512;
const SMALLEST_WINDOW = 64;
const WINDOW_PER_SLOT = 8;
/** Each step in the window keeps a process on this host. */
const WINDOW_PER_REMOTE_JOB = 4;
/** Enough to be of use, and few enough not to crowd other users out by accident. */
const DEFAULT_SLURM_JOBS = 32;
/** Where the hosts are given, their slots are the limit. */
const MOST_REMOTE_JOBS = 128;

export interface Limits {
  output: number;
  processes: number;
  /** Undefined: half of what is free when the daemon starts. */
  disk: number | undefined;
  memory: number | undefined;
}

export interface DaemonOptions extends SchedulerOptions {
  cores: number;
  jobs: number | undefined;
  /** How many commands may run at once, until they have been measured. */
  firstSlots: number;
  width: number;
  debugLevel: number;
  logFile: string | undefined;
  stats: string | undefined;
  history: string | undefined;
  /** The cache's folder, in bytes. */
  store: string | undefined;
  cacheLimit: number | undefined;
  cachesAll: boolean;
  showsFaults: boolean;
  report: string | undefined;
  /** The terminal for the status line. */
  progress: string | undefined;
  script: string;
  startedAt: number;
  overlapSleep: boolean;
  earlyClock: boolean;
  usesStrace: boolean;
  /** The run is hs-parallel's. */
  isJobList: boolean;
  limits: Limits;
  /** Only if other hosts may be used. */
  remote: RemoteSettings | undefined;
}

const givenNumber = (number: number): number | undefined => (number < 0 ? undefined : number);
const givenPath = (path: string): string | undefined => (path === '' ? undefined : toText(path));

function remoteJobsOf({ usesSlurm, sshLogins, near, jobs, environment }: RemoteSettings): number {
  if (!usesSlurm && sshLogins.length + near.size === 0) return 0;
  const asksForJobs = usesSlurm && !environment.some((entry) => entry.startsWith('SLURM_JOB_ID='));
  return givenNumber(jobs) ?? (asksForJobs ? DEFAULT_SLURM_JOBS : MOST_REMOTE_JOBS);
}

export function optionsOf(settings: DaemonSettings, cores: number): DaemonOptions {
  const { sandboxKilling, checkAllOnArrival, overlapSleep, usesStrace, isJobList } = settings;
  const jobs = settings.window === 0 ? 1 : givenNumber(settings.jobs);
  const firstSlots = jobs ?? cores;
  const logFile = givenPath(settings.logPath);
  const remoteJobs = settings.window === 0 ? 0 : remoteJobsOf(settings.remote);
  const usualWindow = WINDOW_PER_SLOT * firstSlots + WINDOW_PER_REMOTE_JOB * remoteJobs;
  return {
    cores,
    jobs,
    firstSlots,
    slotsAreStrict: jobs !== undefined,
    window: givenNumber(settings.window) ?? Math.max(SMALLEST_WINDOW, usualWindow),
    remoteJobs,
    hasNearHosts: remoteJobs > 0 && settings.remote.near.size > 0,
    remote: remoteJobs > 0 ? settings.remote : undefined,
    width: Math.max(settings.width, 1),
    debugLevel: givenNumber(settings.debugLevel) ?? (logFile === undefined ? 0 : 1),
    logFile,
    stats: givenPath(settings.statsPath),
    history: givenPath(settings.historyPath),
    store: settings.storePath || undefined,
    cacheLimit: givenNumber(settings.cacheLimit),
    cachesAll: settings.cachesAll,
    showsFaults: settings.showsFaults,
    caches: settings.storePath !== '',
    report: givenPath(settings.reportPath),
    progress: givenPath(settings.terminal),
    script: toText(settings.scriptName),
    startedAt: settings.startedUs / 1000,
    sandboxKilling,
    checkAllOnArrival,
    overlapSleep,
    earlyClock: settings.earlyClock,
    usesStrace,
    isJobList,
    limits: {
      output: givenNumber(settings.outputLimit) ?? DEFAULT_OUTPUT_LIMIT,
      processes: givenNumber(settings.processLimit) ?? DEFAULT_PROCESS_LIMIT,
      disk: givenNumber(settings.diskLimit),
      memory: givenNumber(settings.memoryLimit),
    },
  };
}
