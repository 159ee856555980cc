/**
 * Scripts check that a command has made its file, or enter its folder. The scout's guess must get
 * past that.
 */
import { type Facts, PLACEHOLDER } from '../common/partial-order';

const LOOKAHEAD = 600;
const WORD = String.raw`((?:"[^"\n]*"|[^\s;&|()<>"'\]])+)`;
/** The rest of the command's own line, and the comments before the next. */
const GAP = String.raw`^(?:[ \t]*\|\|[^\n;]*)?(?:\s|;|&&|#.*\n)*`;
const NEGATION = String.raw`(!\s+)?`;
const FILE_TEST = String.raw`(?:\[\[?|test)\s+${NEGATION}-([defrs])\s+${WORD}(?:\s+\]\]?)?`;
const OPERATOR = String.raw`(\|\||&&|;?\s*then\b)?`;
const TEST = new RegExp(String.raw`${GAP}(?:if\s+)?${NEGATION}${FILE_TEST}\s*${OPERATOR}`);
const ENTRY = new RegExp(String.raw`${GAP}(?:cd|pushd)\s+${WORD}`);
const CHECK =
  /^(?:\s*&&\s*|(?:\s|;|#.*\n)*if\s+(?:!\s+)?)eval\b|^(?:\s|;|#.*\n)*eval\b[^\n;]*(&&|\|\|)/;
/** A few lines that only print, assign or change the folder may come before the loop. */
const ASIDES = String.raw`(?:(?:echo|printf|cd|pushd|shopt|\w+=)[^\n;]*(?:\s|;|#.*\n)+){0,3}`;
const PATTERN_LOOP = new RegExp(String.raw`${GAP}${ASIDES}for\s+\w+\s+in\s[^\n;]*[*?]`);
const STOPS = /^(die|err|fail|fatal|abort|exit|return|continue|break)/;
const COMPLAINS = /^(echo|printf|log|warn)/;

/** Whether a branch does nothing but complain and stop. */
function givesUp(text: string): boolean {
  if (STOPS.test(text.trim())) return true;
  const inBraces = /^\s*\{(.*?)[;\n]\s*\}/s.exec(text)?.[1];
  const branch = inBraces ?? /^(.*?)[;\n]\s*(?:fi|else)\b/s.exec(text)?.[1] ?? '';
  const statements = branch
    .split(/[;\n]/)
    .map((statement) => statement.trim())
    .filter(Boolean);
  const others = statements.filter((statement) => !STOPS.test(statement));
  const stops = others.length < statements.length;
  return stops && others.every((statement) => COMPLAINS.test(statement));
}

export function sequelOf(script: string, end: number): Facts['sequel'] {
  const following = script.slice(end, end + LOOKAHEAD);
  if (CHECK.test(following)) return 'check';
  return PATTERN_LOOP.test(following) ? 'pattern' : undefined;
}

const bare = (word: string): string => word.replace(/["{}]/g, '');

/**
 * The word that the text after a node expects to exist, and the code that makes it. `words` are the
 * node's own.
 */
export function expectedFile(
  script: string,
  end: number,
  words: readonly string[],
): { word: string; guess: string } | undefined {
  const following = script.slice(end, end + LOOKAHEAD);
  const folder = (word: string) => ({
    word,
    guess: `[[ -e ${word} ]] || command mkdir -p -- ${word}`,
  });
  const entered = ENTRY.exec(following)?.[1];
  if (entered !== undefined) return entered.startsWith('-') ? undefined : folder(entered);

  const [whole, outerNot, innerNot, kind, word, operator] = TEST.exec(following) ?? [];
  if (whole === undefined || word === undefined) return undefined;
  const isNegated = Boolean(outerNot) !== Boolean(innerNot);
  const branchesIfAbsent = isNegated !== (operator === '||');
  const isRequired = branchesIfAbsent && givesUp(following.slice(whole.length));
  const isNamedByNode = words.some((own) => bare(own) === bare(word));
  if (!isNamedByNode && !isRequired) return undefined;
  return kind === 'd'
    ? folder(word)
    : { word, guess: `[[ -e ${word} ]] || builtin echo ${PLACEHOLDER} >${word}` };
}
