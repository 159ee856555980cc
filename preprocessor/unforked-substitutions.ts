/** Bash 5.3's `${ list; }` and `${| list; }`, which the grammar does not know. */

const OPENING = /(?<!\\)\$\{[ \t\n|]/g;
/** Each try is a parse. */
const MOST_TRIES = 2000;

/**
 * Rewrites each as `$( list; )`, which has the same length. Only a parser can tell which brace ends
 * one: it is the first that makes `{ list; }` a whole group.
 */
export function asCommandSubstitutions(text: string, isGroup: (text: string) => boolean): string {
  let rewritten = text;
  let tries = 0;
  // From the right, so that inner ones come first.
  for (const { index: start } of [...text.matchAll(OPENING)].reverse()) {
    const listStart = start + '${ '.length;
    let end = rewritten.indexOf('}', listStart);
    while (end >= 0 && tries++ < MOST_TRIES) {
      const list = rewritten.slice(listStart, end);
      if (isGroup(`{ ${list}}`)) {
        rewritten = `${rewritten.slice(0, start)}$( ${list})${rewritten.slice(end + 1)}`;
        break;
      }
      end = rewritten.indexOf('}', end + 1);
    }
  }
  return rewritten;
}
