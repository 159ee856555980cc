/** Shells sort their globs, and look at times and owners only for a few tests. */
import { type Access, asLook, type Sight } from '../common/access';
import { isWithin } from '../common/paths';
import type { Family, Host, Invocation, Watcher } from './family';
import { hasMatch } from './flags';
import { HeldStat } from './held-stat';

const TESTS_TIMES = /(^|\s)-[no]t(\s|$)/;
const TESTS_OWNER = /(^|([[!(&|]|\btest|-[ao])\s+)-[OG](\s|$)/;

const READS_CLOCK = /\$\{?EPOCH(SECONDS|REALTIME)\b|%[-\d.]*\([^)]*\)T/;
const DRAWS_NUMBER = /(\$\{?|\(\(.*\b)S?RANDOM\b/;
const SETS_SEED = /\bRANDOM=\d+\b/;

/** A shell that a command starts has no hooks, so only its code shows what it asks bash for. */
export function usesChanceOrClock(script: string): boolean {
  const code = script.replace(/^[ \t]*#.*/gm, '');
  return READS_CLOCK.test(code) || (DRAWS_NUMBER.test(code) && !SETS_SEED.test(code));
}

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

const wantsDetails = ({ times, prints, owners, identity }: Sight): boolean =>
  [times, prints, owners, identity].some(Boolean);

/**
 * At its start, a shell asks about $PWD and then about ".", to learn whether they are one folder.
 * Bash goes on to the folders above. Their times mean nothing to it.
 */
class StartWatcher implements Watcher {
  private phase: 'before' | 'during' | 'after' = 'before';
  private readonly held = new HeldStat();

  constructor(private readonly folder: string) {}

  pass(access: Access): Access[] {
    if (this.phase === 'after') return [access];
    const earlier = this.held.release();
    const isPlainStat = access.kind === 'stat' && !access.error && !wantsDetails(access.sight);
    if (isPlainStat && earlier.length > 0 && access.path === `${this.folder}/.`) {
      this.phase = 'during';
      return [asLook(access)];
    }
    const isOnTheWay = isPlainStat && isWithin(this.folder, access.path);
    if (isOnTheWay && this.phase === 'during') return [asLook(access)];
    if (isOnTheWay) return [...earlier, this.held.hold(access)];
    if (this.phase === 'during') this.phase = 'after';
    return [...earlier, access];
  }

  end(): Access[] {
    return this.held.release();
  }
}

export const shells: Family = {
  programs: [
    {
      names: ['bash', 'sh'],
      rules: {
        sight: sightOfPossibleBash,
        differsEachTime: ({ args }) => args.some(usesChanceOrClock),
      },
    },
    { names: ['dash', 'test', '['], rules: { sight: ({ args }) => sightOfShellCode(args) } },
  ],
  rules: { watch: ({ folder }) => new StartWatcher(folder) },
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
