/**
 * The building blocks of the schema. A codec encodes and decodes a value in TypeScript, and has a
 * shape from which tools/generate.js writes the same for C.
 */
import { joinFields, splitFields } from './wire';

export type Shapes = Record<string, Shape>;

/** In C, "text" is a string, "span" a Span, "number" an int64_t and "flag" a bool. */
export type Shape =
  | { form: 'text' | 'span' | 'number' | 'flag' }
  | { form: 'struct'; name: string; fields: Shapes }
  | { form: 'union'; name: string; prefix: string; variants: Record<string, Shapes> };

export interface Codec<Value> {
  shape: Shape;
  encode(value: Value): string;
  decode(bytes: string): Value;
}

export type ValueOf<Of> = Of extends Codec<infer Value> ? Value : never;

type Fields = Record<string, Codec<unknown>>;
type StructOf<Of extends Fields> = { [Name in keyof Of]: ValueOf<Of[Name]> };
type UnionOf<Variants extends Record<string, Fields>> = {
  [Kind in keyof Variants]: { kind: Kind } & StructOf<Variants[Kind]>;
}[keyof Variants];

export class MalformedMessage extends Error {}

const asItIs = (value: string): string => value;

/** Bytes without a NUL among them. */
export const TEXT: Codec<string> = { shape: { form: 'text' }, encode: asItIs, decode: asItIs };
export const BYTES: Codec<string> = { shape: { form: 'span' }, encode: asItIs, decode: asItIs };
export const NUMBER: Codec<number> = { shape: { form: 'number' }, encode: String, decode: Number };
export const BIG_NUMBER: Codec<bigint> = {
  shape: { form: 'number' },
  encode: String,
  decode: BigInt,
};
export const FLAG: Codec<boolean> = {
  shape: { form: 'flag' },
  encode: (value) => (value ? '1' : '0'),
  decode: (bytes) => bytes === '1',
};

/** Keys and values, in turn. */
export const TEXT_MAP: Codec<ReadonlyMap<string, string>> = {
  shape: { form: 'span' },
  encode: (map) => joinFields([...map].flat()),
  decode(bytes) {
    const fields = splitFields(bytes);
    const map = new Map<string, string>();
    for (let index = 0; index + 1 < fields.length; index += 2) {
      map.set(fields[index] ?? '', fields[index + 1] ?? '');
    }
    return map;
  },
};

export function oneOf<Word extends string>(...words: Word[]): Codec<Word> {
  return converted<Word, string>(TEXT, asItIs, (text) => {
    const word = words.find((known) => known === text);
    if (word === undefined) throw new MalformedMessage(`"${text}" is none of ${words.join(', ')}`);
    return word;
  });
}

/** C goes through a list with the `take_` function of its items. */
export function listOf<Item>(item: Codec<Item>): Codec<readonly Item[]> {
  return {
    shape: { form: 'span' },
    encode: (items) => joinFields(items.map((value) => item.encode(value))),
    decode: (bytes) => splitFields(bytes).map((field) => item.decode(field)),
  };
}

/** For a value that C only passes on, or decodes later. */
export const encoded = <Value>(codec: Codec<Value>): Codec<Value> => ({
  ...codec,
  shape: { form: 'span' },
});

/** For a value that TypeScript holds in another form than C. */
export function converted<Value, Sent>(
  codec: Codec<Sent>,
  toSent: (value: Value) => Sent,
  fromSent: (sent: Sent) => Value,
): Codec<Value> {
  return {
    shape: codec.shape,
    encode: (value) => codec.encode(toSent(value)),
    decode: (bytes) => fromSent(codec.decode(bytes)),
  };
}

function shapesOf(fields: Fields): Shapes {
  return Object.fromEntries(Object.entries(fields).map(([name, { shape }]) => [name, shape]));
}

function encodeFields(fields: Fields, value: Record<string, unknown>): string[] {
  const sent: string[] = [];
  for (const name in fields) sent.push((fields[name] as Codec<unknown>).encode(value[name]));
  return sent;
}

function decodeFields(fields: Fields, sent: readonly string[]): Record<string, unknown> {
  const value: Record<string, unknown> = {};
  let index = 0;
  for (const name in fields) {
    value[name] = (fields[name] as Codec<unknown>).decode(sent[index++] ?? '');
  }
  return value;
}

/** `name` is that of the type in C. */
export function struct<Of extends Fields>(name: string, fields: Of): Codec<StructOf<Of>> {
  return {
    shape: { form: 'struct', name, fields: shapesOf(fields) },
    encode: (value) => joinFields(encodeFields(fields, value)),
    decode: (bytes) => decodeFields(fields, splitFields(bytes)) as StructOf<Of>,
  };
}

/**
 * In C, one struct has the fields of all variants, and the constants for `kind` begin with
 * `prefix`.
 */
export function union<Variants extends Record<string, Fields>>(
  name: string,
  prefix: string,
  variants: Variants,
): Codec<UnionOf<Variants>> {
  const shapes = Object.entries(variants).map(
    ([kind, fields]) => [kind, shapesOf(fields)] as const,
  );
  const fieldsOf = (kind: string): Fields => {
    if (!Object.hasOwn(variants, kind)) {
      throw new MalformedMessage(`no ${name} is called "${kind}"`);
    }
    return variants[kind] as Fields;
  };
  return {
    shape: { form: 'union', name, prefix, variants: Object.fromEntries(shapes) },
    encode(value) {
      const kind = String(value.kind);
      return joinFields([kind, ...encodeFields(fieldsOf(kind), value)]);
    },
    decode(bytes) {
      const [kind = '', ...sent] = splitFields(bytes);
      return { kind, ...decodeFields(fieldsOf(kind), sent) } as UnionOf<Variants>;
    },
  };
}
