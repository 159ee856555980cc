/** Puts hooks into a script. A hook adds text on a node's own lines and changes no other byte. */

import { FIRST_HOOK_DESCRIPTOR } from '../protocol/schema/start';

/** More than the largest script has nodes. A hook has only its node's number within the script. */
export const IDS_PER_SCRIPT = 2 ** 20;

export interface Hook {
  id: number;
  start: number;
  end: number;
  /** Bash keeps its text as part of a word, from which the runtime must be able to cut it. */
  isCaptured?: boolean;
}

export interface Insertion {
  offset: number;
  text: string;
  opens: boolean;
}

export function insertionsFor(hooks: readonly Hook[]): Insertion[] {
  // The leading space keeps the brace from joining a word before it, as in `case x in x)cmd`.
  const space = ({ isCaptured }: Hook): string => (isCaptured ? '' : ' ');
  const opening = hooks.map((hook) => ({
    offset: hook.start,
    text: `${space(hook)}{ `,
    opens: true,
  }));
  const closing = hooks.map((hook) => ({
    offset: hook.end,
    text: `; } ${FIRST_HOOK_DESCRIPTOR + (hook.id % IDS_PER_SCRIPT)}>&-${space(hook)}`,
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
