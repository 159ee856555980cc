/** Files that the user names. Their paths and their text are bytes. */
import { readFileSync, statSync } from 'node:fs';

import { fromText } from '../../common/bytes';
import { decodeText } from '../../common/text-file';
import { nativePath } from '../../system/real-files';
import { ParallelError } from './messages';

/** Follows links. Undefined if nothing can be found there. */
export function kindAt(path: string): 'file' | 'folder' | 'other' | undefined {
  try {
    const info = statSync(nativePath(path));
    if (info.isDirectory()) return 'folder';
    return info.isFile() ? 'file' : 'other';
  } catch {
    return undefined;
  }
}

export function checkReadable(file: string): void {
  const kind = kindAt(file);
  if (kind === undefined) throw new ParallelError(`cannot read ${file}: no such file`);
  if (kind === 'folder') throw new ParallelError(`cannot read ${file}: it is a folder`);
}

export function isProgram(name: string, searchPath = '/usr/bin:/bin'): boolean {
  const places = name.includes('/')
    ? [name]
    : searchPath.split(':').map((folder) => `${folder || '.'}/${name}`);
  return places.some((place) => kindAt(place) === 'file');
}

export function readBytes(file: string): string {
  checkReadable(file);
  return readFileSync(nativePath(file), 'latin1');
}

/** For what an editor has saved, perhaps as UTF-16 or with a byte-order mark. */
export function readText(file: string): string {
  const bytes = readBytes(file);
  const text = decodeText(Buffer.from(bytes, 'latin1'));
  return text === undefined ? bytes : fromText(text);
}
