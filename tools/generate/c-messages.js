// Writes a C header for one module of the schema: its types, their functions, and its constants.
const C_TYPES = { text: 'const char *', span: 'Span ', number: 'int64_t ', flag: 'bool ' };
const WIRE_NAMES = { text: 'text', span: 'span', number: 'number', flag: 'number' };

const snakeCase = (name) =>
  name
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replaceAll('-', '_')
    .toLowerCase();
const constantCase = (name) => snakeCase(name).toUpperCase();
const indent = (lines) => lines.map((line) => `  ${line}`);

const typeOf = (shape) => C_TYPES[shape.form] ?? `${shape.name} `;
const declare = ([name, shape]) => `${typeOf(shape)}${snakeCase(name)};`;

function put([name, shape]) {
  const field = `value->${snakeCase(name)}`;
  if (shape.name) return `put_${snakeCase(shape.name)}(&fields, &${field});`;
  return `put_${WIRE_NAMES[shape.form]}(&fields, ${field});`;
}

function take([name, shape]) {
  const kind = WIRE_NAMES[shape.form] ?? snakeCase(shape.name);
  return `value.${snakeCase(name)} = take_${kind}(&fields);`;
}

function functionsOf(type, putLines, takeLines) {
  const name = snakeCase(type);
  return [
    `static inline Bytes encode_${name}(const ${type} *value) {`,
    ...indent(['Bytes fields = {0};', ...putLines, 'return fields;']),
    '}',
    `static inline ${type} decode_${name}(Span fields) {`,
    ...indent([`${type} value = {0};`, ...takeLines, 'return value;']),
    '}',
    `DEFINE_LIST_FUNCTIONS(${type}, ${name})`,
  ];
}

function structOf({ name, fields }) {
  const entries = Object.entries(fields);
  return [
    'typedef struct {',
    ...indent(entries.map(declare)),
    `} ${name};`,
    ...functionsOf(name, entries.map(put), entries.map(take)),
  ];
}

function allFieldsOf({ name, variants }) {
  const all = new Map();
  for (const [field, shape] of Object.values(variants).flatMap(Object.entries)) {
    if (all.has(field) && typeOf(all.get(field)) !== typeOf(shape)) {
      throw new Error(`the field "${field}" of ${name} has two types`);
    }
    all.set(field, shape);
  }
  return [...all];
}

function unionOf(shape) {
  const { name, prefix, variants } = shape;
  const constantOf = (kind) => `${prefix}_${constantCase(kind)}`;
  const names = `${constantCase(name)}_NAMES`;
  const kinds = Object.keys(variants);
  const switchOn = (subject, statementOf) => [
    `switch (${subject}) {`,
    ...kinds.flatMap((kind) => [
      `case ${constantOf(kind)}:`,
      ...indent([...Object.entries(variants[kind]).map(statementOf), 'break;']),
    ]),
    'default: break;',
    '}',
  ];
  return [
    'typedef enum {',
    ...indent(
      [`UNKNOWN_${constantCase(name)}`, ...kinds.map(constantOf)].map((kind) => `${kind},`),
    ),
    `} ${name}Kind;`,
    `static const char ${names}[] =`,
    ...indent(kinds.map((kind) => `"${kind}\\0"`)),
    ';',
    'typedef struct {',
    ...indent([`${name}Kind kind;`, ...allFieldsOf(shape).map(declare)]),
    `} ${name};`,
    ...functionsOf(
      name,
      [`put_text(&fields, kind_name(${names}, value->kind));`, ...switchOn('value->kind', put)],
      [`value.kind = take_kind(&fields, ${names});`, ...switchOn('value.kind', take)],
    ),
  ];
}

/** The C for one export of a module. A list of names becomes an enum of their positions. */
function definitionOf([name, value]) {
  if (value.shape) {
    return value.shape.form === 'union' ? unionOf(value.shape) : structOf(value.shape);
  }
  if (typeof value === 'string' || typeof value === 'number') {
    return [`#define ${name} ${JSON.stringify(value)}`];
  }
  if (value instanceof Set) {
    const items = [...value].map((item) => JSON.stringify(item));
    return [`#define ${name} {${items.join(', ')}}`];
  }
  if (!Array.isArray(value)) return [];
  const prefix = name.replace(/S$/, '');
  const constants = [...value, 'count'].map((item) => `${prefix}_${constantCase(item)},`);
  return ['enum {', ...indent(constants), '};'];
}

function nestedShapes(shape) {
  const fields = shape.variants ? Object.values(shape.variants) : [shape.fields ?? {}];
  return fields.flatMap(Object.values).filter(({ name }) => name);
}

/** Constants first, and each type after those that it holds. */
function inOrderOfUse(exports) {
  const depthOf = (shape) => 1 + Math.max(0, ...nestedShapes(shape).map(depthOf));
  const rankOf = ([, { shape }]) => (shape ? depthOf(shape) : 0);
  return Object.entries(exports).sort((a, b) => rankOf(a) - rankOf(b));
}

/** `includes` are the headers of the modules that this one imports. */
function headerOf(exports, includes) {
  const definitions = inOrderOfUse(exports)
    .map(definitionOf)
    .filter((lines) => lines.length > 0);
  const includeLines = [...includes, 'protocol/wire.h'].map((header) => `#include "${header}"`);
  return [includeLines, ...definitions].map((lines) => lines.join('\n')).join('\n\n');
}

module.exports = { constantCase, headerOf };
