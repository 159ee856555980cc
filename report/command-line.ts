/** What hs-report, hs-bench and hs-cache share as commands. */
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { parseArgs, type ParseArgsConfig } from 'node:util';

import { printable } from '../common/reasons';

export class UsageError extends Error {}

/** Where hs keeps its history and, unless it is told otherwise, its store. */
export function cacheFolder(): string {
  const chosen = process.env.XDG_CACHE_HOME ?? '';
  return join(isAbsolute(chosen) ? chosen : join(homedir(), '.cache'), 'hs');
}

export function parseCommandLine<Options extends NonNullable<ParseArgsConfig['options']>>(
  options: Options,
  help: string,
  mostOperands: number,
) {
  const args = process.argv.slice(2);
  if (args.includes('--help')) {
    console.log(help);
    process.exit(0);
  }
  const parsed = parseArgs({ args, options, allowPositionals: true });
  if (parsed.positionals.length > mostOperands) {
    throw new UsageError(`unexpected argument '${parsed.positionals[mostOperands]}'; see --help`);
  }
  return parsed;
}

/** Any failure is one line on stderr, and status 2. */
export function runCommand(name: string, main: () => number): void {
  try {
    process.exitCode = main();
  } catch (error) {
    const { message, code } = error as Error & { code?: string };
    const isBadOption = code?.startsWith('ERR_PARSE_ARGS');
    const complaint = isBadOption ? `${message.split(/\.\s/)[0]}; see --help` : message;
    console.error(`${name}: ${printable(complaint)}`);
    process.exitCode = 2;
  }
}
