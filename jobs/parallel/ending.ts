/** However hs-parallel ends, its jobs end too and its private folder goes. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { resolve } from 'node:path';

import { fromText, toText } from '../../common/bytes';
import { caller } from './caller';
import { kindAt } from './files';
import { ParallelError } from './messages';

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

let folder: string | undefined;
let endJobs: ((signal: NodeJS.Signals) => void) | undefined;
let onHangUp: (() => void) | undefined;

function removeFolder(): void {
  if (folder) rmSync(folder, { recursive: true, force: true });
}

export function endBy(signal: NodeJS.Signals): never {
  removeFolder();
  process.removeAllListeners(signal);
  if (signal !== 'SIGPIPE') process.kill(process.pid, signal);
  process.exit(128 + constants.signals[signal]);
}

function onSignal(signal: NodeJS.Signals): void {
  if (signal === 'SIGHUP' && onHangUp) return onHangUp();
  if (caller.ignoredSignals.includes(constants.signals[signal])) return;
  endJobs?.(signal);
  endBy(signal);
}

/** Returns the folder, as bytes. With `mayMake`, a missing place is made. */
export function makePrivateFolder(place: string, mayMake: boolean): string {
  if (mayMake) mkdirSync(toText(place), { recursive: true, mode: 0o700 });
  if (kindAt(place) !== 'folder') {
    throw new ParallelError(`there is no folder ${place} for temporary files`);
  }
  for (const signal of ENDING_SIGNALS) process.on(signal, onSignal);
  process.on('exit', removeFolder);
  folder = mkdtempSync(resolve(toText(place), 'hs-parallel-'));
  return fromText(folder);
}

export function beforeEnding(end: (signal: NodeJS.Signals) => void): void {
  endJobs = end;
}

export function takeOverHangUp(handler: () => void): void {
  onHangUp = handler;
}

/** After a fault of hs-parallel's own. */
export function abandonJobs(): void {
  endJobs?.('SIGTERM');
}
