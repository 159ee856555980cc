/** Runs one entry in each mode, in turn, and compares the results. */
import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { ConfigError, type Entry } from './config';
import { digestOfFile, Workspace } from './workspace';

const HS = join(__dirname, '../hs');

export interface Settings {
  configDir: string;
  runs: number;
  sandboxKilling: boolean;
  /** Options for one more run of hs, which is not timed. */
  recordingOptions: string[];
}

export interface Measurement {
  name: string;
  /** By mode. The first is what the others are compared with. */
  seconds: Map<string, number[]>;
  status: string;
  differences: string[];
}

const quote = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;

class Runner {
  private readonly environment: NodeJS.ProcessEnv;

  constructor(
    entry: Entry,
    private readonly workspace: Workspace,
  ) {
    const assignments = entry.env.map((line) => [line.slice(0, line.indexOf('=')), workspace.expand(line.slice(line.indexOf('=') + 1))] as const);
    this.environment = { ...process.env, PATH: `${join(__dirname, '..')}:${process.env.PATH}`, XDG_CACHE_HOME: workspace.cache, ...Object.fromEntries(assignments) };
  }

  output(stream: 'stdout' | 'stderr'): string {
    return join(this.workspace.root, stream);
  }

  run(code: string): { seconds: number; status: string } {
    const files = [openSync(this.output('stdout'), 'w'), openSync(this.output('stderr'), 'w')];
    const startedAt = performance.now();
    const { status, signal } = spawnSync('bash', ['-c', code], { cwd: this.workspace.workingDir, env: this.environment, stdio: ['ignore', ...files] });
    const seconds = (performance.now() - startedAt) / 1000;
    files.forEach((file) => closeSync(file));
    if (signal === 'SIGINT') throw new Error('interrupted');
    return { seconds, status: String(status ?? signal) };
  }

  result(status: string): Map<string, string> {
    const files = [...this.workspace.files()].map(([name, facts]) => [`file ${name}`, facts] as const);
    return new Map([['exit status', status], ['stdout', digestOfFile(this.output('stdout'))], ['stderr', digestOfFile(this.output('stderr'))], ...files]);
  }
}

function modesOf(entry: Entry, workspace: Workspace, { sandboxKilling }: Settings, hs: (options: string) => string): Map<string, string> {
  const modes = new Map([['bash', `bash ${workspace.expandCode(entry.command)}`], ['hs', hs('')]]);
  if (sandboxKilling) modes.set('hs --sandbox-killing', hs('--sandbox-killing'));
  if (entry.twin !== undefined) modes.set('twin', workspace.expandCode(entry.twin));
  return modes;
}

function prepare(entry: Entry, workspace: Workspace, runner: Runner): void {
  workspace.fill();
  for (const [index, command] of entry.pre_execution_script.entries()) {
    const { status } = runner.run(workspace.expandCode(command));
    const complaint = readFileSync(runner.output('stderr'), 'utf8').trim().split('\n').at(-1);
    if (status !== '0') throw new ConfigError(`item ${index + 1} of "pre_execution_script" ended with ${status}${complaint ? `: ${complaint}` : ''}`);
  }
  workspace.keepAsStart();
}

export function measure(entry: Entry, settings: Settings): Measurement {
  const workspace = new Workspace(entry, settings.configDir);
  try {
    const runner = new Runner(entry, workspace);
    const hs = (options: string): string => `${quote(HS)} ${workspace.expandCode(entry.orch_args)} ${options} ${workspace.expandCode(entry.command)}`;
    // A log on stderr would differ from bash's by design.
    const aside = /(^|\s)(-d|--debug-level)/.test(entry.orch_args) ? `--log-file ${quote(join(workspace.root, 'log'))}` : '';
    const modes = modesOf(entry, workspace, settings, (options) => hs(`${aside} ${options}`));
    const seconds = new Map([...modes.keys()].map((mode) => [mode, [] as number[]]));
    const differences = new Set<string>();
    let expected: Map<string, string> | undefined;
    prepare(entry, workspace, runner);
    for (let round = entry.warm ? -1 : 0; round < settings.runs; round++) {
      for (const [mode, code] of modes) {
        workspace.restore(entry.warm);
        const run = runner.run(code);
        const result = runner.result(run.status);
        if (round >= 0) seconds.get(mode)?.push(run.seconds);
        expected ??= result;
        for (const key of new Set([...expected.keys(), ...result.keys()])) {
          if (expected.get(key) !== result.get(key)) differences.add(`${key} differs ${mode === 'bash' ? "between bash's own runs" : `under ${mode}`}`);
        }
      }
    }
    if (settings.recordingOptions.length > 0) {
      workspace.restore(entry.warm);
      runner.run(hs(settings.recordingOptions.map(quote).join(' ')));
    }
    return { name: entry.name, seconds, status: expected?.get('exit status') ?? '', differences: [...differences] };
  } finally {
    workspace.dispose();
  }
}
