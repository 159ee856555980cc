/** The launcher's settings, with the defaults filled in. */
import { toText } from '../common/bytes';
import type { DaemonSettings } from '../protocol/schema/start';
import type { SchedulerOptions } from '../scheduler/context';

const DEFAULT_OUTPUT_LIMIT = 2 ** 30;
const DEFAULT_PROCESS_LIMIT = 512;
const SMALLEST_WINDOW = 64;
const WINDOW_PER_SLOT = 8;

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
  showsCacheFaults: boolean;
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
}

const givenNumber = (number: number): number | undefined => (number < 0 ? undefined : number);
const givenPath = (path: string): string | undefined => (path === '' ? undefined : toText(path));

export function optionsOf(settings: DaemonSettings, cores: number): DaemonOptions {
  const { sandboxKilling, checkAllOnArrival, overlapSleep, usesStrace, isJobList } = settings;
  const jobs = settings.window === 0 ? 1 : givenNumber(settings.jobs);
  const firstSlots = jobs ?? cores;
  const logFile = givenPath(settings.logPath);
  return {
    cores,
    jobs,
    firstSlots,
    slotsAreStrict: jobs !== undefined,
    window: givenNumber(settings.window) ?? Math.max(SMALLEST_WINDOW, WINDOW_PER_SLOT * firstSlots),
    width: Math.max(settings.width, 1),
    debugLevel: givenNumber(settings.debugLevel) ?? (logFile === undefined ? 0 : 1),
    logFile,
    stats: givenPath(settings.statsPath),
    history: givenPath(settings.historyPath),
    store: settings.storePath || undefined,
    cacheLimit: givenNumber(settings.cacheLimit),
    cachesAll: settings.cachesAll,
    showsCacheFaults: settings.showsCacheFaults,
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
