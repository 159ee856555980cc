/** Text files that people write, such as configs. Editors on Windows may save them as UTF-16. */

export const NOT_UTF8 = 'is not UTF-8; save it as UTF-8';

/** Without a byte-order mark, UTF-16 shows in the zero half of the first character. */
function encodingOf([first, second]: Buffer): string {
  if (second === undefined) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** Undefined for a legacy encoding. */
export function decodeText(bytes: Buffer): string | undefined {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
