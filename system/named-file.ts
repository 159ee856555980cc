/** Reads a file that the user has named, with a message that says why it could not. */
import { readFileSync } from 'node:fs';

const CAUSES: Record<string, string> = {
  EACCES: 'may not be read',
  EISDIR: 'is a folder, not a file',
  ELOOP: 'is a link that leads in a circle',
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
};

export function readNamedFile(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new Error(`${path} ${CAUSES[code] ?? `cannot be read: ${message}`}`, { cause: error });
  }
}
