/**
 * Scripts and file names need not be UTF-8. So hs keeps them as strings with one character for each
 * byte, and converts them only to show them to people.
 */

export function toBuffer(bytes: string): Buffer {
  return Buffer.from(bytes, 'latin1');
}

/** Bytes as text for people, read as UTF-8. */
export function toText(bytes: string): string {
  return toBuffer(bytes).toString('utf8');
}

export function fromText(text: string): string {
  return Buffer.from(text, 'utf8').toString('latin1');
}
