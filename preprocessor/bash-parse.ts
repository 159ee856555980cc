/** Asks bash for its own parse of a text, through the runtime's parse check. */
import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';

import { decode, toBuffer } from '../protocol/wire';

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

function parsedCommand(record: string): ParsedCommand {
  const [lastLine, form = '', hookList = '', misplaced = ''] = decode(record);
  const fields = decode(hookList);
  const hooks: ParsedHook[] = [];
  for (let at = 0; at < fields.length; at += 3) hooks.push({ id: Number(fields[at]), command: fields[at + 1] ?? '', text: fields[at + 2] ?? '' });
  return { lastLine: Number(lastLine), form, hooks, misplaced: decode(misplaced).map(Number) };
}

export function bashParser(bash: string, runtimeLibrary: string, extglob: boolean): BashParser {
  return (text) => {
    const library = openSync(runtimeLibrary, 'r');
    // With -n, a bash that failed to load the runtime still runs nothing.
    const { stdout } = spawnSync(bash, ['--norc', '-n', extglob ? '-O' : '+O', 'extglob'], {
      input: toBuffer(text),
      stdio: ['pipe', 'pipe', 'ignore', library],
      env: { LC_CTYPE: process.env.LC_CTYPE ?? '', LD_PRELOAD: '/proc/self/fd/3', __HS_SETTINGS: '3,-1' },
      maxBuffer: Infinity,
    }) as { stdout: Buffer | null };
    closeSync(library);
    const [greeting, ...records] = decode(stdout?.toString('latin1') ?? '');
    if (greeting !== 'parsed') throw new RuntimeLoadError(`${bash} cannot load the runtime`);
    return records.map(parsedCommand);
  };
}
