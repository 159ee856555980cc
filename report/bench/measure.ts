/** Runs one entry in each mode, in turn, and compares the results. */
import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { getOrAdd } from '../../common/collections';
import { STORE_FOLDER } from '../../protocol/schema/start';
import { installed } from '../../system/installation';
import { ConfigError, type Entry } from './config';
import { bytesBelow, digestOfFile, quoted, Workspace } from './workspace';

const HS = installed('hs');
const TRIAL_STATUS = '42';

export interface Settings {
  configDir: string;
  runs: number;
  sandboxKilling: boolean;
  checksEstimate: boolean;
  /** Options for one more run of hs, which is not timed. */
  recordingOptions: string[];
}

export interface Measurement {
  name: string;
  /** By mode. The first is what the others are compared with. */
  seconds: Map<string, number[]>;
  /** By round: what a report took bash's time to be, in seconds. */
  estimates: number[];
  /** For an entry with an edit: the store after a first run, and the files that this has made. */
  sizes?: { storeBytes: number; outputBytes: number };
  status: string;
  differences: string[];
}

interface Timing {
  seconds: number;
  status: string;
}

class Contender {
  private readonly environment: NodeJS.ProcessEnv;

  constructor(
    entry: Entry,
    private readonly workspace: Workspace,
  ) {
    const assignments = entry.env.map((line) => {
      const equals = line.indexOf('=');
      return [line.slice(0, equals), workspace.expand(line.slice(equals + 1))] as const;
    });
    this.environment = {
      ...process.env,
      PATH: `${installed('.')}:${process.env.PATH}`,
      XDG_CACHE_HOME: workspace.cache,
      ...Object.fromEntries(assignments),
    };
  }

  output(stream: 'stdout' | 'stderr'): string {
    return join(this.workspace.root, stream);
  }

  run(code: string): Timing {
    const files = [openSync(this.output('stdout'), 'w'), openSync(this.output('stderr'), 'w')];
    const startedAt = performance.now();
    const { status, signal } = spawnSync('bash', ['-c', code], {
      cwd: this.workspace.workingDir,
      env: this.environment,
      stdio: ['ignore', ...files],
    });
    const seconds = (performance.now() - startedAt) / 1000;
    files.forEach((file) => closeSync(file));
    if (signal === 'SIGINT') throw new Error('interrupted');
    return { seconds, status: String(status ?? signal) };
  }

  /** With the last line that the latest run wrote to stderr. */
  faultOf(failure: string): ConfigError {
    const complaint = readFileSync(this.output('stderr'), 'utf8').trim().split('\n').at(-1);
    return new ConfigError(complaint ? `${failure}: ${complaint}` : failure);
  }

  result(status: string): Map<string, string> {
    const files = [...this.workspace.files()].map(
      ([name, facts]) => [`file ${name}`, facts] as const,
    );
    return new Map([
      ['exit status', status],
      ['stdout', digestOfFile(this.output('stdout'))],
      ['stderr', digestOfFile(this.output('stderr'))],
      ...files,
    ]);
  }
}

function hsCommand(entry: Entry, workspace: Workspace, options: string): string {
  const ownOptions = workspace.expandCode(entry.orch_args);
  return `${quoted(HS)} ${ownOptions} ${options} ${workspace.expandCode(entry.command)}`;
}

/** The shell code for each mode. */
function modesOf(entry: Entry, workspace: Workspace, settings: Settings): Map<string, string> {
  // A log on stderr would differ from bash's by design.
  const logs = /(^|\s)(-d|--debug-level)/.test(entry.orch_args);
  const aside = logs ? `--log-file ${quoted(join(workspace.root, 'log'))}` : '';
  const hs = (options: string): string => hsCommand(entry, workspace, `${aside} ${options}`);
  const modes = new Map([
    ['bash', `bash ${workspace.expandCode(entry.command)}`],
    ['hs', hs('')],
  ]);
  if (settings.sandboxKilling) modes.set('hs --sandbox-killing', hs('--sandbox-killing'));
  if (entry.twin !== undefined) modes.set('twin', workspace.expandCode(entry.twin));
  return modes;
}

function prepare(entry: Entry, workspace: Workspace, runner: Contender): void {
  workspace.fill();
  for (const [index, command] of entry.pre_execution_script.entries()) {
    const { status } = runner.run(workspace.expandCode(command));
    if (status === '0') continue;
    throw runner.faultOf(`item ${index + 1} of "pre_execution_script" ended with ${status}`);
  }
  workspace.keepAsStart();
}

/** Otherwise hs's complaint would show as a result that differs from bash's. */
function checkOwnOptions(entry: Entry, workspace: Workspace, runner: Contender): void {
  if (entry.orch_args.trim() === '') return;
  const options = workspace.expandCode(entry.orch_args);
  const { status } = runner.run(`${quoted(HS)} -c ${options} 'exit ${TRIAL_STATUS}'`);
  if (status !== TRIAL_STATUS) throw runner.faultOf('"orch_args" are not options that hs takes');
  workspace.restore(false);
}

function differencesOf(
  expected: Map<string, string>,
  found: Map<string, string>,
  mode: string,
): string[] {
  const where = mode === 'bash' ? "between bash's own runs" : `under ${mode}`;
  return [...new Set([...expected.keys(), ...found.keys()])]
    .filter((key) => expected.get(key) !== found.get(key))
    .map((key) => `${key} differs ${where}`);
}

/** From one more run, since a report makes hs follow quick commands too. */
function estimateOf(entry: Entry, workspace: Workspace, runner: Contender): number {
  const path = join(workspace.root, 'report.json');
  workspace.restore(entry.warm);
  rmSync(path, { force: true });
  runner.run(hsCommand(entry, workspace, `--report ${quoted(path)}`));
  if (!existsSync(path)) throw new ConfigError('hs wrote no report, so it has no estimate');
  const report = JSON.parse(readFileSync(path, 'utf8')) as { otherData: { sequentialMs: number } };
  // A report begins once bash is up, and a measurement before that.
  return report.otherData.sequentialMs / 1000 + runner.run('bash /dev/null').seconds;
}

/** A first run, one with nothing changed, and one after the entry's edit. */
function runWithCache(
  entry: Entry,
  workspace: Workspace,
  runner: Contender,
  note: (mode: string, run: Timing, isEdited: boolean) => void,
): Measurement['sizes'] {
  const code = hsCommand(entry, workspace, '--cache');
  workspace.restore(false);
  const inputBytes = bytesBelow(workspace.workingDir);
  note('hs --cache', runner.run(code), false);
  const storeBytes = bytesBelow(join(workspace.cache, 'hs', STORE_FOLDER));
  const outputBytes = bytesBelow(workspace.workingDir) - inputBytes;
  note('again, unchanged', runner.run(code), false);
  runner.run(workspace.expandCode(entry.edit ?? ''));
  note('again, edited', runner.run(code), true);
  return { storeBytes, outputBytes };
}

/** What bash leaves after the edit. */
function editedResultOf(
  entry: Entry,
  workspace: Workspace,
  runner: Contender,
): Map<string, string> {
  workspace.restore(false);
  runner.run(workspace.expandCode(entry.edit ?? ''));
  return runner.result(runner.run(`bash ${workspace.expandCode(entry.command)}`).status);
}

function runRounds(
  entry: Entry,
  workspace: Workspace,
  runner: Contender,
  settings: Settings,
): Measurement {
  const modes = modesOf(entry, workspace, settings);
  const seconds = new Map<string, number[]>();
  const differences = new Set<string>();
  const estimates: number[] = [];
  const edited = entry.edit === undefined ? undefined : editedResultOf(entry, workspace, runner);
  let expected: Map<string, string> | undefined;
  let sizes: Measurement['sizes'];
  // Round -1 fills the cache, and is not timed.
  for (let round = entry.warm ? -1 : 0; round < settings.runs; round++) {
    const note = (mode: string, run: Timing, isEdited = false): void => {
      const result = runner.result(run.status);
      if (round >= 0) getOrAdd(seconds, mode, () => []).push(run.seconds);
      expected ??= result;
      const found = differencesOf(isEdited && edited ? edited : expected, result, mode);
      for (const difference of found) differences.add(difference);
    };
    for (const [mode, code] of modes) {
      workspace.restore(entry.warm);
      note(mode, runner.run(code));
    }
    if (edited) sizes = runWithCache(entry, workspace, runner, note);
    if (settings.checksEstimate && round >= 0) estimates.push(estimateOf(entry, workspace, runner));
  }
  const status = expected?.get('exit status') ?? '';
  return { name: entry.name, seconds, estimates, sizes, status, differences: [...differences] };
}

export function measure(entry: Entry, settings: Settings): Measurement {
  const workspace = new Workspace(entry, settings.configDir);
  try {
    const runner = new Contender(entry, workspace);
    prepare(entry, workspace, runner);
    checkOwnOptions(entry, workspace, runner);
    const measurement = runRounds(entry, workspace, runner, settings);
    if (settings.recordingOptions.length > 0) {
      workspace.restore(entry.warm);
      runner.run(hsCommand(entry, workspace, settings.recordingOptions.map(quoted).join(' ')));
    }
    return measurement;
  } finally {
    workspace.dispose();
  }
}
