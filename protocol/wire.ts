/** Lists of fields, as protocol/wire.h has them. A field is its length, its bytes and a NUL. */
import { toBuffer } from '../common/bytes';

const LENGTH_BYTES = 4;

function lengthPrefix(length: number): string {
  return String.fromCharCode(
    length & 0xff,
    (length >>> 8) & 0xff,
    (length >>> 16) & 0xff,
    length >>> 24,
  );
}

function lengthAt(bytes: string, at: number): number {
  let length = 0;
  for (let index = LENGTH_BYTES - 1; index >= 0; index--) {
    length = length * 256 + bytes.charCodeAt(at + index);
  }
  return length;
}

export function joinFields(fields: readonly string[]): string {
  let joined = '';
  for (const field of fields) joined += `${lengthPrefix(field.length)}${field}\0`;
  return joined;
}

/** The whole fields at the start of `bytes`, and what follows them. */
function splitStart(bytes: string): { fields: string[]; rest: string } {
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

export const splitFields = (bytes: string): string[] => splitStart(bytes).fields;

/** On a socket or a pipe, each message is one field. */
export const frameOf = (message: string): Buffer => toBuffer(joinFields([message]));

export class FrameReader {
  private unread = '';

  /** Takes the next piece of a stream, and returns the messages that are now complete. */
  feed(piece: Buffer): string[] {
    const { fields, rest } = splitStart(this.unread + piece.toString('latin1'));
    this.unread = rest;
    return fields;
  }
}
