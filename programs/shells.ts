/** Shells sort their globs, and look at times and owners only for a few tests. */
import type { Sight } from '../common/access';
import type { Family, Host, Invocation } from './family';
import { hasMatch } from './flags';

const TESTS_TIMES = /(^|\s)-[no]t(\s|$)/;
const TESTS_OWNER = /(^|([[!(&|]|\btest|-[ao])\s+)-[OG](\s|$)/;

/** `code` is the text of a node, or the arguments of a shell or of test. */
export function sightOfShellCode(code: readonly string[]): Sight {
  return { sorts: true, times: hasMatch(code, TESTS_TIMES), owners: hasMatch(code, TESTS_OWNER) };
}

/**
 * Since 5.3, a script can have bash leave globs unsorted. Only the script's own shell is watched
 * for that, so another one counts as sorting only if it lacks the feature.
 */
function sightOfPossibleBash({ path, args }: Invocation, host: Host): Sight {
  return { ...sightOfShellCode(args), sorts: host.programContains(path, 'GLOBSORT') === false };
}

export const shells: Family = {
  programs: [
    { names: ['bash', 'sh'], rules: { sight: sightOfPossibleBash } },
    { names: ['dash', 'test', '['], rules: { sight: ({ args }) => sightOfShellCode(args) } },
  ],
};

const BASH_CALL = /^(?:\S*\/)?bash\s+(?:[-+]\S+\s+)*/;
/** Bash can expand such a word without side effects. */
const PLAIN_WORD = /^[\w./~"${}-]+(?=\s|$)/;
const BASH_LINE = /^#!.*[/ ]bash\s/;

/** How a node's text may start a bash script. */
export interface ScriptCall {
  word: string;
  /** Otherwise the file's first line decides whether it is one. */
  namesBash: boolean;
}

export function scriptCallIn(text: string): ScriptCall | undefined {
  const call = BASH_CALL.exec(text)?.[0] ?? '';
  const word = PLAIN_WORD.exec(text.slice(call.length))?.[0];
  const namesBash = call !== '';
  return word !== undefined && (namesBash || /[/$]/.test(word)) ? { word, namesBash } : undefined;
}

export const isBashScript = (content: string): boolean => BASH_LINE.test(content);
