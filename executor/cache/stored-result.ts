/** What the cache keeps of one run of a command, and its form on disk. */
import { deserialize, serialize } from 'node:v8';
import { deflateSync, inflateSync } from 'node:zlib';

import type { FileKind } from '../../common/file-info';
import type { Observation } from '../attempt/observation';
import type { AttemptRecord } from '../attempt/record';
import type { Vocabulary } from './key';

/** What must hold for an existing file. A part that is missing does not matter. */
export interface Fact {
  kind: FileKind;
  /** Mode, owner and group. */
  rights: string;
  target?: string;
  size?: bigint;
  digest?: string;
  /** In place of a digest that would take longer than the command. */
  stamp?: string;
  /** For a file with several names, which a program may recognise under another. */
  inode?: bigint;
  modifiedNs?: bigint;
  /** The script had only just written it, so its time counts only beside those of other files. */
  mayBeLater?: boolean;
  /** Only this shows that its extended attributes are the same. */
  changedNs?: bigint;
  /** A digest of a folder's names and their kinds. */
  names?: string;
}

export interface Content {
  digest: string;
  /** Without the hollow part of a stand-in. */
  size: number;
  isSparse: boolean;
}

export interface FullResult {
  kind: 'full';
  vocabulary: Vocabulary;
  workMs: number;
  /** The observations in it have lost their evidence, and the facts stand for that. */
  record: Omit<AttemptRecord, 'layer'>;
  /** By path. A name that was absent, or was only written to, has none. */
  facts: ReadonlyMap<string, Fact>;
  /** The names that it has removed, and whether a sandbox could show all its other changes. */
  removed: readonly string[];
  isMountable: boolean;
  /** What it has written, by path, and what it has printed, by descriptor. */
  files: ReadonlyMap<string, Content>;
  streams: ReadonlyMap<number, Content>;
}

/** It was too quick to keep. While its files are about as small, it is not traced again. */
export interface QuickResult {
  kind: 'quick';
  vocabulary: Vocabulary;
  /** Undefined for a name that was absent. */
  sizes: ReadonlyMap<string, bigint | undefined>;
  /** Then any change may be what lets it do its work. */
  hasFailed: boolean;
}

export type StoredResult = FullResult | QuickResult;

export const isBlind = ({ use }: Observation): boolean => use !== 'read';

export const pack = (result: StoredResult, key: string): Buffer =>
  deflateSync(serialize({ key, result }));

/** Throws if the bytes are damaged, which zlib's checksum shows, or belong to another key. */
export function unpack(bytes: Uint8Array, key: string): StoredResult {
  const packed = deserialize(inflateSync(bytes)) as { key: string; result: StoredResult };
  if (packed.key !== key) throw new Error('the index is damaged');
  return packed.result;
}
