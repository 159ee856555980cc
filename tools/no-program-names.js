// An ESLint rule: what hs knows about a particular program belongs in programs/.
const tsx = require('tsx/cjs/api');

const { FAMILIES } = tsx.require('../programs/index.ts', __filename);

/** The core needs these words in their other meaning. */
const SYSTEM_CALLS = 'chmod chown hostname mkdir mkfifo readlink realpath rmdir stat';
const SHELL_AND_BUILTINS = 'bash sh test';
const NODE_BUILTINS = 'basename dirname rm';
const PLAIN_ENGLISH = 'as cut date find go groups head id make sleep sort tail top touch which';
const IN_NAMES_OF_VARIABLES = 'gpg ld';
const ALLOWED = [
  IN_NAMES_OF_VARIABLES,
  SYSTEM_CALLS,
  SHELL_AND_BUILTINS,
  NODE_BUILTINS,
  PLAIN_ENGLISH,
]
  .join(' ')
  .split(' ');

/** Python is in no list of names, since it is known by the files it uses. */
const KNOWN = [
  'python',
  ...FAMILIES.flatMap(({ programs }) => programs.flatMap(({ names }) => names)),
];
const FORBIDDEN = new Set(KNOWN.filter((name) => !ALLOWED.includes(name)));

const WORD = /[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d[a-z]+/g;
const ESCAPE_OR_CLASS = /\\.|\[(\\.|[^\]\\])*\]/g;
const HOLDS_PROGRAM = /^(program|commands?)$/;
const EQUALITIES = ['===', '!==', '==', '!='];
const SEARCHES = ['includes', 'indexOf', 'has', 'startsWith', 'endsWith'];

function isLiteral(node) {
  if (node?.type === 'TemplateLiteral') return node.expressions.length === 0;
  if (node?.type === 'ArrayExpression') return node.elements.some(isLiteral);
  return node?.type === 'Literal' && node.raw !== 'null';
}

/** As in `program`, `node.command`, `commands[0]` and `commands.at(-1)`. */
function holdsProgram(node) {
  switch (node?.type) {
    case 'Identifier':
      return HOLDS_PROGRAM.test(node.name);
    case 'ChainExpression':
    case 'TSNonNullExpression':
      return holdsProgram(node.expression);
    case 'MemberExpression':
      return holdsProgram(node.computed ? node.object : node.property);
    case 'CallExpression':
      return node.callee.property?.name === 'at' && holdsProgram(node.callee.object);
    default:
      return false;
  }
}

function create(context) {
  // A shorthand property or an import is two nodes in one place.
  const checkedPlaces = new Set();

  function checkWords(node, text) {
    if (checkedPlaces.has(node.range[0])) return;
    checkedPlaces.add(node.range[0]);
    const words = (text.match(WORD) ?? []).map((word) => word.toLowerCase());
    const name = words.find((word) => FORBIDDEN.has(word));
    if (name) context.report({ node, messageId: 'name', data: { name } });
  }

  function checkComparison(node, one, other) {
    const comparesProgram =
      (holdsProgram(one) && isLiteral(other)) || (holdsProgram(other) && isLiteral(one));
    if (comparesProgram) context.report({ node, messageId: 'comparison' });
  }

  return {
    'Identifier, PrivateIdentifier': (node) => checkWords(node, node.name),
    TemplateElement: (node) => checkWords(node, node.value.raw.replace(/\\./g, ' ')),
    Literal(node) {
      if (node.regex) checkWords(node, node.regex.pattern.replace(ESCAPE_OR_CLASS, ' '));
      else if (typeof node.value === 'string') checkWords(node, node.value);
    },
    BinaryExpression(node) {
      if (EQUALITIES.includes(node.operator)) checkComparison(node, node.left, node.right);
    },
    SwitchCase: (node) => checkComparison(node, node.parent.discriminant, node.test),
    CallExpression(node) {
      const { object, property } = node.callee;
      if (SEARCHES.includes(property?.name)) checkComparison(node, object, node.arguments[0]);
    },
  };
}

module.exports = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      name: '"{{name}}" is a program. Give it a rule or a hint in programs/, and ask for that.',
      comparison: 'Do not tell programs by name here. Add a rule or a hint in programs/.',
    },
  },
  create,
};
