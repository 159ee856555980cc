/** Asks bash for its own parse of a text, through the runtime's parse check. */
import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';

import { decode, encode, toBuffer } from '../protocol/wire';

export interface ParsedHook {
  id: number;
  command: string;
  text: string;
}

/** One top-level command. */
export interface ParsedCommand {
  lastLine: number;
  /** Its structure, line numbers and text, without hooks. */
  form: string;
  hooks: ParsedHook[];
  misplaced: number[];
}

/** Gives the commands before the first syntax error. */
export type BashParser = (text: string) => ParsedCommand[];

export class RuntimeLoadError extends Error {}

const GREETINGS = [encode(['parsed']), encode(['misfit'])];
const IGNORES_RUNTIME = 'cannot load the runtime: it is not bash, is linked statically, or has another C library';

function parsedCommand(record: string): ParsedCommand {
  const [lastLine, form = '', hookList = '', misplaced = ''] = decode(record);
  const fields = decode(hookList);
  const hooks: ParsedHook[] = [];
  for (let at = 0; at < fields.length; at += 3) hooks.push({ id: Number(fields[at]), command: fields[at + 1] ?? '', text: fields[at + 2] ?? '' });
  return { lastLine: Number(lastLine), form, hooks, misplaced: decode(misplaced).map(Number) };
}

/** Throws unless the runtime fits this bash. The stamp stands for the very file that was found to fit. */
function askBash(bash: string, runtimeLibrary: string, extglob: boolean, text: string): { stamp: string; records: string[] } {
  const library = openSync(runtimeLibrary, 'r');
  // With -n, a bash that failed to load the runtime still runs nothing.
  const { stdout } = spawnSync(bash, ['--norc', '-n', extglob ? '-O' : '+O', 'extglob'], {
    input: toBuffer(text),
    stdio: ['pipe', 'pipe', 'ignore', library],
    env: { LC_CTYPE: process.env.LC_CTYPE ?? '', LD_PRELOAD: '/proc/self/fd/3', __HS_SETTINGS: '3,-1' },
    maxBuffer: Infinity,
  }) as { stdout: Buffer | null };
  closeSync(library);
  const answer = stdout?.toString('latin1') ?? '';
  // Another program may print anything.
  const [greeting, detail = '', ...records] = GREETINGS.some((start) => answer.startsWith(start)) ? decode(answer) : [];
  if (greeting === 'parsed') return { stamp: detail, records };
  throw new RuntimeLoadError(`${bash} ${greeting ? detail : IGNORES_RUNTIME}`);
}

export function bashParser(bash: string, runtimeLibrary: string, extglob: boolean): BashParser & { stamp: () => string } {
  let firstStamp: string | undefined;
  const parse = (text: string): ParsedCommand[] => {
    const { stamp, records } = askBash(bash, runtimeLibrary, extglob, text);
    firstStamp ??= stamp;
    return records.map(parsedCommand);
  };
  return Object.assign(parse, { stamp: () => firstStamp ?? askBash(bash, runtimeLibrary, extglob, '').stamp });
}
