/** The text of a JSON file, or undefined for a legacy encoding. Editors on Windows add a byte-order mark, and may save UTF-16. */
export function decodeText(bytes: Buffer): string | undefined {
  const isUtf16 = (first: number, second: number): boolean => (bytes[0] === first && bytes[1] === second) || (bytes[first === 0xff ? 1 : 0] === 0 && bytes.length > 1);
  const encoding = isUtf16(0xff, 0xfe) ? 'utf-16le' : isUtf16(0xfe, 0xff) ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

export const NOT_UTF8 = 'is not UTF-8; save it as UTF-8';
