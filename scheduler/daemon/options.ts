/** The daemon's command line. The launcher has checked it. */
import { parseArgs } from 'node:util';

export interface Limits {
  output: number;
  processes: number;
  /** Undefined: half of what is free when the daemon starts. */
  disk: number | undefined;
  memory: number | undefined;
}

export interface DaemonOptions {
  jobs: number | undefined;
  window: number | undefined;
  width: number;
  debugLevel: number;
  logFile: string | undefined;
  stats: string | undefined;
  history: string | undefined;
  report: string | undefined;
  /** The terminal for the status line. */
  progress: string | undefined;
  script: string;
  startedAt: number;
  sandboxKilling: boolean;
  checkAllOnArrival: boolean;
  overlapSleep: boolean;
  usesStrace: boolean;
  /** The run is hs-parallel's. */
  isJobList: boolean;
  limits: Limits;
}

const VALUE = { type: 'string' } as const;
const SWITCH = { type: 'boolean', default: false } as const;

export function parseOptions(args: string[]): DaemonOptions {
  const { values } = parseArgs({
    args,
    options: {
      jobs: VALUE,
      window: VALUE,
      width: VALUE,
      'debug-level': VALUE,
      'log-file': VALUE,
      stats: VALUE,
      history: VALUE,
      report: VALUE,
      progress: VALUE,
      script: VALUE,
      'started-at': VALUE,
      'limit-output': VALUE,
      'limit-disk': VALUE,
      'limit-memory': VALUE,
      'limit-processes': VALUE,
      'sandbox-killing': SWITCH,
      'env-check-all-nodes-on-wait': SWITCH,
      'overlap-sleep': SWITCH,
      'job-list': SWITCH,
      strace: SWITCH,
    },
  });
  const number = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text));
  return {
    jobs: values.window === '0' ? 1 : number(values.jobs),
    window: number(values.window),
    width: number(values.width) ?? 1,
    debugLevel: number(values['debug-level']) ?? (values['log-file'] === undefined ? 0 : 1),
    logFile: values['log-file'],
    stats: values.stats,
    history: values.history,
    report: values.report,
    progress: values.progress,
    script: values.script ?? '',
    startedAt: Number(values['started-at']) / 1000,
    sandboxKilling: values['sandbox-killing'],
    checkAllOnArrival: values['env-check-all-nodes-on-wait'],
    overlapSleep: values['overlap-sleep'],
    usesStrace: values.strace,
    isJobList: values['job-list'],
    limits: {
      output: number(values['limit-output']) ?? 2 ** 30,
      processes: number(values['limit-processes']) ?? 512,
      disk: number(values['limit-disk']),
      memory: number(values['limit-memory']),
    },
  };
}
