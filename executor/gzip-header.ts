/**
 * gzip stores its input's time, and an uncommitted input gets another one at its commit. Four bytes of the header
 * hold it and no checksum covers them, so the commit can put the right time there.
 */
import { closeSync, openSync, writeSync } from 'node:fs';

import { modifiedNsOf, nativePath, SECOND_NS, startOf } from '../overlay-sandbox/real-files';
import { Discard, uncommitted } from './discard';
import type { Change } from './layer';
import type { FinalEntry } from './outcome';

const MAGIC = 0x1f8b08;
const HAS_HEADER_CHECKSUM = 0x02;
const TIME_OFFSET = 4;

export interface GzipInput {
  path: string;
  change: Change;
}

function storedTime(path: string): bigint | undefined {
  const header = startOf(path, TIME_OFFSET + 4);
  const isPlain = header.length === TIME_OFFSET + 4 && header.readUIntBE(0, 3) === MAGIC && !(header.readUInt8(3) & HAS_HEADER_CHECKSUM);
  return isPlain ? BigInt(header.readUInt32LE(TIME_OFFSET)) : undefined;
}

/** Marks the file that holds the input's time. Throws a Discard unless the time can only have gone there. */
export function findGzipOutput({ path, change }: GzipInput, entries: readonly FinalEntry[]): void {
  const seconds = (change.info?.modifiedNs ?? 0n) / SECOND_NS;
  const [output, other] = entries.filter((entry) => entry.inode.kind === 'file' && storedTime(entry.change.source) === seconds);
  if (!output || other || output.change.appendedFrom !== undefined || output.inode.wasRead || !output.inode.changed?.has('content')) {
    throw uncommitted(path, change);
  }
  output.change.awaitsTimeOf = change;
}

/** For a valid attempt, whose inputs are all committed. */
export function correctGzipHeader({ source, awaitsTimeOf }: Change): void {
  if (!awaitsTimeOf) return;
  if (awaitsTimeOf.stamp === undefined) throw new Discard({ kind: 'fault', detail: "gzip's input is not committed" });
  const time = Buffer.alloc(4);
  time.writeUInt32LE(Number(modifiedNsOf(awaitsTimeOf.stamp) / SECOND_NS));
  const file = openSync(nativePath(source), 'r+');
  try {
    writeSync(file, time, 0, time.length, TIME_OFFSET);
  } finally {
    closeSync(file);
  }
}
