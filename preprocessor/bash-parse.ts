/** Asks bash for its own parse of a text, through the runtime's parse check. */
import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';

import { toBuffer } from '../common/bytes';
import type { ValueOf } from '../protocol/codec';
import { fitVerdict, type ParsedCommand, parsedCommand } from '../protocol/schema/parse-check';
import { splitFields } from '../protocol/wire';

/** Gives the commands before the first syntax error. */
export type BashParser = (text: string) => ParsedCommand[];

export class RuntimeLoadError extends Error {}

const IGNORES_RUNTIME =
  'cannot load the runtime: it is not bash, is linked statically, or has another C library';

interface Answer {
  /** Stands for the very file that was found to fit. */
  bashStamp: bigint;
  commands: ParsedCommand[];
}

function runParseCheck(
  bash: string,
  runtimeLibrary: string,
  extglob: boolean,
  text: string,
): string {
  const library = openSync(runtimeLibrary, 'r');
  // With -n, a bash that failed to load the runtime still runs nothing.
  const { stdout } = spawnSync(bash, ['--norc', '-n', extglob ? '-O' : '+O', 'extglob'], {
    input: toBuffer(text),
    stdio: ['pipe', 'pipe', 'ignore', library],
    env: {
      LC_CTYPE: process.env.LC_CTYPE ?? '',
      LD_PRELOAD: '/proc/self/fd/3',
      __HS_SETTINGS: '3,-1',
    },
    maxBuffer: Infinity,
  }) as { stdout: Buffer | null };
  closeSync(library);
  return stdout?.toString('latin1') ?? '';
}

function verdictIn(field: string): ValueOf<typeof fitVerdict> {
  try {
    return fitVerdict.decode(field);
  } catch {
    // Another program may print anything.
    return { kind: 'misfit', why: IGNORES_RUNTIME };
  }
}

export function bashParser(
  bash: string,
  runtimeLibrary: string,
  extglob: boolean,
): BashParser & { stamp: () => bigint } {
  let firstStamp: bigint | undefined;
  const ask = (text: string): Answer => {
    const printed = runParseCheck(bash, runtimeLibrary, extglob, text);
    const [first = '', ...rest] = splitFields(printed);
    const verdict = verdictIn(first);
    if (verdict.kind === 'misfit') throw new RuntimeLoadError(`${bash} ${verdict.why}`);
    firstStamp ??= verdict.bashStamp;
    const commands = rest.map((field) => parsedCommand.decode(field));
    return { bashStamp: verdict.bashStamp, commands };
  };
  const parse: BashParser = (text) => ask(text).commands;
  return Object.assign(parse, { stamp: () => firstStamp ?? ask('').bashStamp });
}
