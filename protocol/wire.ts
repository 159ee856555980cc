/** The field lists of protocol/wire.h. Text is bytes: one character per byte, as in Latin-1. */

export type Field = string | number | boolean | readonly Field[];

const LENGTH_BYTES = 4;

function lengthPrefix(length: number): string {
  return String.fromCharCode(length & 0xff, (length >>> 8) & 0xff, (length >>> 16) & 0xff, length >>> 24);
}

function lengthAt(bytes: string, at: number): number {
  let length = 0;
  for (let index = LENGTH_BYTES - 1; index >= 0; index--) length = length * 256 + bytes.charCodeAt(at + index);
  return length;
}

export function encode(fields: readonly Field[]): string {
  let list = '';
  for (const field of fields) {
    const text = typeof field === 'object' ? encode(field) : String(typeof field === 'boolean' ? Number(field) : field);
    list += `${lengthPrefix(text.length)}${text}\0`;
  }
  return list;
}

/** The whole fields at the start of `bytes`, and what follows them. */
export function decodeStart(bytes: string): { fields: string[]; rest: string } {
  const fields: string[] = [];
  let at = 0;
  while (at + LENGTH_BYTES < bytes.length) {
    const end = at + LENGTH_BYTES + lengthAt(bytes, at);
    if (end >= bytes.length) break;
    fields.push(bytes.slice(at + LENGTH_BYTES, end));
    at = end + 1;
  }
  return { fields, rest: bytes.slice(at) };
}

export function decode(list: string): string[] {
  return decodeStart(list).fields;
}

export function decodePairs(list: string): [string, string][] {
  const fields = decode(list);
  const pairs: [string, string][] = [];
  for (let index = 0; index + 1 < fields.length; index += 2) pairs.push([fields[index] ?? '', fields[index + 1] ?? '']);
  return pairs;
}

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
