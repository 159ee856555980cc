/**
 * Requests and records on disk. V8's serialisation keeps maps, big numbers and shared references,
 * and refuses functions. See docs/formats.md.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';

import type { AttemptRecord } from './attempt/record';
import type { AttemptRequest } from './attempt/request';

export const STORED_VERSION = 1;

export interface Storable {
  request: AttemptRequest;
  record: AttemptRecord;
}

/** They hold the values of variables, so only the user may read the file. */
export function store<Kind extends keyof Storable>(
  path: string,
  kind: Kind,
  value: Storable[Kind],
): void {
  writeFileSync(path, serialize({ version: STORED_VERSION, kind, value }), { mode: 0o600 });
}

function envelopeOf(bytes: Buffer): { version?: number; kind?: string; value?: unknown } {
  try {
    return Object(deserialize(bytes)) as object;
  } catch {
    return {};
  }
}

export function load<Kind extends keyof Storable>(path: string, kind: Kind): Storable[Kind] {
  const { version, kind: found, value } = envelopeOf(readFileSync(path));
  if (found !== kind) throw new Error(`${path} is not a stored ${kind}`);
  if (version !== STORED_VERSION) {
    throw new Error(`${path} has version ${version}; this hs reads version ${STORED_VERSION}`);
  }
  return value as Storable[Kind];
}
