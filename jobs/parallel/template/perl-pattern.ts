/** Perl's regular expressions on bytes, as JavaScript's. What has no equal there is refused. */
import { ParallelError } from '../messages';

const BLANKS = String.raw`\t\n\v\f\r `;
/** The members of each class, as they stand between brackets. */
const CLASSES: Record<string, string> = {
  d: '0-9',
  h: String.raw`\t \xa0`,
  s: BLANKS,
  v: String.raw`\n\v\f\r\x85`,
  w: String.raw`\w`,
  alnum: '0-9A-Za-z',
  alpha: 'A-Za-z',
  ascii: String.raw`\0-\x7f`,
  blank: String.raw`\t `,
  cntrl: String.raw`\0-\x1f\x7f`,
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: String.raw`!-\/:-@\[-\x60{-~`,
  space: BLANKS,
  upper: 'A-Z',
  word: String.raw`\w`,
  xdigit: '0-9A-Fa-f',
};
const CONTROLS: Record<string, string> = {
  a: '\x07',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
};
const END = '(?![^])';
const ANCHORS: Record<string, string> = {
  '\\A': '^',
  '\\z': END,
  '\\Z': String.raw`(?=\n?${END})`,
  '\\b': '\\b',
  '\\B': '\\B',
  '\\N': String.raw`[^\n]`,
  '\\R': String.raw`(?:\r\n|[${CLASSES.v}])`,
};

const ESCAPE = String.raw`\\(?:x[\da-fA-F]{2}|0[0-7]{0,2}|[1-3][0-7]{2}|[^])`;
const NAMED_CLASS = String.raw`\[:\^?\w+:\]`;
const BRACKETS = String.raw`\[\^?\]?(?:${NAMED_CLASS}|${ESCAPE}|[^\]\\])*\]`;
const GROUP_START = String.raw`\((?:\?(?:s?:|<?[=!]))?`;
const TOKEN = new RegExp(`${BRACKETS}|${ESCAPE}|${GROUP_START}|[^]`, 'g');
const MEMBER = new RegExp(`${NAMED_CLASS}|${ESCAPE}|[^]`, 'g');

export const literally = (text: string): string =>
  text.replace(/\W/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);

function allBut(members: string): string {
  const outside = new RegExp(`[^${members}]`);
  const bytes = Array.from({ length: 256 }, (_, code) => String.fromCharCode(code));
  return literally(bytes.filter((byte) => outside.test(byte)).join(''));
}

function classMembers(name: string, isNegated: boolean): string {
  const members = CLASSES[name];
  if (members === undefined) throw new SyntaxError(name);
  return isNegated ? allBut(members) : members;
}

/** One byte, or a class, as it can stand between brackets. */
function membersOf(token: string): string {
  const [, negation, name] = /^\[:(\^?)(\w+):\]$/.exec(token) ?? [];
  if (name) return classMembers(name, negation === '^');
  if (!token.startsWith('\\')) return token === '-' ? token : literally(token);
  const code = token.slice(1);
  if (/^x..$/.test(code)) return token;
  if (/^(0|\d{3})/.test(code)) return literally(String.fromCharCode(parseInt(code, 8)));
  const byte = /\W|_/.test(code) ? code : CONTROLS[code];
  if (byte !== undefined) return literally(byte);
  return classMembers(code.toLowerCase(), code !== code.toLowerCase());
}

function translated(perl: string, isMultiline: boolean): string {
  const dotTakesAll = [false];
  return perl.replace(TOKEN, (token) => {
    if (token.startsWith('(')) dotTakesAll.push(token === '(?s:' || dotTakesAll.at(-1) === true);
    if (token === ')') dotTakesAll.pop();
    if (token === '(?s:') return '(?:';
    if (token === '.') return dotTakesAll.at(-1) ? '[^]' : String.raw`[^\n]`;
    if (token === '^' && isMultiline) return String.raw`(?<![^\n])`;
    if (token === '$') return isMultiline ? String.raw`(?![^\n])` : String.raw`(?=\n?${END})`;
    const [, negation, inside] = /^\[(\^?)(.+)\]$/s.exec(token) ?? [];
    if (inside) return `[${negation}${inside.replace(MEMBER, membersOf)}]`;
    if (!token.startsWith('\\') || /^\\[1-9]$/.test(token)) return token;
    return ANCHORS[token] ?? `[${membersOf(token)}]`;
  });
}

/** The source of an equal expression. Undefined if there is none, or if Perl's is not valid. */
export function sourceLike(perl: string, isMultiline = false): string | undefined {
  try {
    const source = translated(perl, isMultiline);
    new RegExp(source);
    return source;
  } catch {
    return undefined;
  }
}

/** `where` names the option for the message. */
export function sourceOf(perl: string, where: string, isMultiline = false): string {
  const source = sourceLike(perl, isMultiline);
  if (source !== undefined) return source;
  throw new ParallelError(`${where}: the regular expression '${perl}' is invalid or not supported`);
}
