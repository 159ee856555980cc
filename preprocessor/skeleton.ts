/** Puts hooks into a script. A hook adds text on a node's own lines and changes no other byte. */

export interface Hook {
  id: number;
  start: number;
  end: number;
}

export interface Insertion {
  offset: number;
  text: string;
  opens: boolean;
}

export function insertionsFor(hooks: readonly Hook[]): Insertion[] {
  // The leading space keeps the brace from joining a word before it, as in `case x in x)cmd`.
  const opening = hooks.map(({ start }) => ({ offset: start, text: ' { ', opens: true }));
  const closing = hooks.map(({ id, end }) => ({
    offset: end,
    text: `; } 9>&"$((__hs=${id},9))" `,
    opens: false,
  }));
  // The sort is stable: at one offset, inner hooks close before outer ones, and all before the next
  // opens.
  return [...closing.reverse(), ...opening].sort((a, b) => a.offset - b.offset);
}

export function skeletonOf(
  script: string,
  hooks: readonly Hook[],
  start = 0,
  end = script.length,
): string {
  let skeleton = '';
  let at = start;
  for (const { offset, text } of insertionsFor(hooks)) {
    skeleton += script.slice(at, offset) + text;
    at = offset;
  }
  return skeleton + script.slice(at, end);
}
