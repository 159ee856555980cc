/** Shell text that acts on another host, which needs no more than sh, base64 and rsync. */
import { spawn } from 'node:child_process';

import { toBuffer, toText } from '../../../common/bytes';
import { variable } from '../caller';
import { quote } from '../template/quote';
import type { Login } from './logins';

export const jobShell = (): string => variable('PARALLEL_SHELL') ?? 'bash';

/** A word that gives the text back. Unlike a quoted one, it grows by a third at the most. */
export const decoded = (text: string): string =>
  `"$(echo ${toBuffer(text).toString('base64')} | base64 -d)"`;

/** The login shell may be of any kind, so it is given nothing that needs its rules of quoting. */
export function onHost({ ssh, host }: Login, script: string): string {
  return `${ssh} ${host} -- ${quote(`exec sh -c 'eval ${decoded(script)}'`)}`;
}

/** Runs shell text here. Its errors are shown. */
export function runQuietly(script: string): Promise<{ output: string; hasSucceeded: boolean }> {
  const shell = spawn(toText(jobShell()), ['-c', toText(script)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  shell.stdout.on('data', (piece: Buffer) => (output += piece.toString('latin1')));
  return new Promise((resolve, reject) => {
    shell.on('error', reject);
    shell.on('close', (status) => resolve({ output, hasSucceeded: status === 0 }));
  });
}
