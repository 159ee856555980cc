/** Words as a shell quotes them. */

const WORD = /(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|\S)+/gs;
const QUOTING = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/gs;

/** Nothing is expanded. */
export function wordsOf(text: string): string[] {
  const unquoted = (_: string, single?: string, double?: string, escaped?: string): string =>
    single ?? double?.replace(/\\(["\\$`])/g, '$1') ?? escaped ?? '';
  return (text.match(WORD) ?? []).map((word) => word.replace(QUOTING, unquoted));
}

export const quoted = (word: string): string => `'${word.replaceAll("'", String.raw`'\''`)}'`;
