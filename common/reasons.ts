/** Reasons in plain words, and what a user can do about them. */
import { toText } from './bytes';
import type { Place, Reason, Source } from './events';

type ReasonOf<Kind> = Extract<Reason, { kind: Kind }>;

/** Script text and file names must not act on a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (character) =>
    character === '\n' || character === '\t' ? ' ' : '\uFFFD',
  );
}

function lineOf({ line, file }: Partial<Place>): string {
  if (line === undefined) return 'the command before it';
  return file === undefined ? `line ${line}` : `line ${line} of ${file}`;
}

const fromLine = (place: Partial<Place>): string | undefined =>
  place.line === undefined ? undefined : `from ${lineOf(place)}`;

const STATES: Record<string, string | undefined> = {
  arguments: "the script's or the function's arguments",
  directory: 'the working folder',
  'directory stack': 'the working folder',
  'call stack': 'from where it would be called',
  status: 'the status of the command before it',
  PIPESTATUS: 'the status of the command before it',
  _: 'the last word of the command before it',
  jobs: 'which background jobs would be running',
  stopwatch: 'the value that $SECONDS would be given',
  hash: 'which programs bash would remember',
  terminal: "the terminal's size or mode",
};

function unforeseen(what: string): string {
  const [kind, name] = what.split(' ');
  if (kind === 'variable') return `whether a variable named ${name} would exist`;
  if (kind === 'descriptor') return `what would be open as ${what}`;
  return STATES[what] ?? `the shell's ${what}`;
}

function wordsForUnscouted(reason: ReasonOf<'unscouted'>): string {
  switch (reason.why) {
    case 'starting':
      return `hs was still starting when ${lineOf(reason)} ended`;
    case 'behind':
      return `${lineOf(reason)} ended before hs had looked past it`;
    case 'unexpected':
      return `hs did not look past ${lineOf(reason)}, which it expected to be quick`;
    case 'resting':
      return 'hs had paused looking ahead, because its last tries gained nothing';
    case 'all-quick':
      return 'hs had stopped looking ahead, because it saw only quick commands';
    case 'split':
      return 'hs had meant to run it together with the commands around it';
    case 'lost':
      return `hs could not see how the script goes on after ${lineOf(reason)}`;
  }
}

function wordsForUnpredicted(reason: ReasonOf<'unpredicted'>): string {
  if (reason.line === undefined) return 'the script took a path that was not foreseen';
  return reason.variable === undefined
    ? `${lineOf(reason)} ended with a status that was not foreseen`
    : `what follows ${lineOf(reason)} had to wait until that line set $${reason.variable}`;
}

function wordsForSuspicion(reason: ReasonOf<'suspicion'>): string {
  if (reason.isHabit) return `earlier tries showed that it has to wait for ${lineOf(reason)}`;
  const when = reason.line === undefined ? 'early' : `before ${lineOf(reason)} had ended`;
  const [missed, another] = reason.paths;
  const how = missed !== undefined && !another ? `did not find ${missed}, and failed,` : 'failed';
  return `it ${how} when it was tried ${when}`;
}

function wordsForChangedFile({ path, how }: ReasonOf<'changed-file'>): string {
  const words = {
    changed: `${path} has changed`,
    program: `the program ${path} has changed`,
    new: `${path} has appeared`,
    gone: `${path} is gone`,
    time: `it looks at the time of ${path}, which has changed`,
    names: `the names in ${path} have changed`,
  };
  return words[how];
}

function wordsFor(reason: Reason): string {
  switch (reason.kind) {
    case 'first':
      return `nothing slow came before it${reason.isInner ? ' in its own subshell or script' : ''}`;
    case 'unscouted':
      return wordsForUnscouted(reason);
    case 'unpredicted':
      return wordsForUnpredicted(reason);
    case 'fence': {
      const what = reason.isStopwatch ? 'starts a stopwatch' : 'looks at processes';
      const either = reason.isStopwatch === undefined ? 'starts a stopwatch or ' : '';
      return `${lineOf(reason)} ${either}${what}, so nothing after it starts early`;
    }
    case 'not-reached':
      return 'the script did not come this way';
    case 'split':
      return 'its commands were tried one by one instead';
    case 'unprofitable':
      return 'hs was standing back, because running ahead had cost more than it gained';
    case 'cheap':
      return 'it is usually too quick to repay a sandbox';
    case 'no-slot':
      return 'no core was free before its turn';
    case 'next':
      return 'its turn was too near to repay a sandbox';
    case 'young':
      return 'its turn came just after it was started';
    case 'loop':
      return 'the commands or jobs inside it run ahead instead';
    case 'repeat':
      return 'an earlier round names the same files';
    case 'in-use':
      return `it removes what ${lineOf(reason)} was still using`;
    case 'heavy':
      return 'it uses so many files that tracing would slow it down';
    case 'waits-for-outside':
      return 'it seemed to wait for something outside its sandbox';
    case 'signal':
      return 'a signal came';
    case 'sandbox-killing':
      return '--sandbox-killing restarted it';
    case 'file':
      return `it needs ${reason.path}, ${fromLine(reason) ?? 'which changed'}`;
    case 'suspicion':
      return wordsForSuspicion(reason);
    case 'variable':
      return `it needs $${reason.name}, ${fromLine(reason) ?? 'whose value was not foreseen'}`;
    case 'position':
      return `hs did not foresee how much of ${reason.path} would have been read`;
    case 'state':
      return `hs did not foresee ${unforeseen(reason.what)}`;
    case 'never-stored':
      return 'the cache had no result for it';
    case 'lost-output':
      return 'an output is no longer in place, and the cache has no copy';
    case 'no-room':
      return 'an output does not fit into the cache, and is reused only while it stays in place';
    case 'unfit':
      return 'its stored result did not fit at its turn';
    case 'changed-file':
      return wordsForChangedFile(reason);
    case 'changed-state':
      return `${reason.what} has changed`;
    case 'unstorable':
    case 'barrier':
    case 'setup':
    case 'limit':
      return `it ${reason.detail}`;
    case 'fault':
    case 'refused':
    case 'host':
      return reason.detail;
  }
}

const BARRIER_REMEDIES: readonly [RegExp, string][] = [
  [/cannot be read twice|for (a key|input)/, 'add < /dev/null if it needs no input'],
  [/terminal/, 'add < /dev/null if it needs no terminal'],
  [/\blimit$/, 'raise it with --limit'],
  [/ in place$/, 'let it write a new file'],
];

/** The edit or flag that removes a reason, unless its words name one. `own` is the command's. */
export function remedyOf(reason: Reason, own: Source & { repeats: boolean }): string | undefined {
  switch (reason.kind) {
    case 'fence':
      return reason.isStopwatch ? '--early-clock lifts that' : undefined;
    case 'position':
      return 'add < /dev/null to the commands that are not meant to read it';
    case 'file': {
      const isWrittenLater = reason.file === own.file && (reason.node ?? -1) >= own.node;
      const isFromEarlierRound = isWrittenLater && own.repeats;
      return isFromEarlierRound
        ? 'give each round a name of its own, if it can have one'
        : undefined;
    }
    case 'sandbox-killing':
      return 'leave that option out';
    case 'barrier':
    case 'limit':
    case 'refused':
      return BARRIER_REMEDIES.find(([pattern]) => pattern.test(reason.detail))?.[1];
    default:
      return undefined;
  }
}

/** A path is often a variable's value, so what outlasts the run keeps none. */
export function withoutPaths(reason: Reason): Reason {
  if ('path' in reason) return { ...reason, path: 'a file' };
  if ('paths' in reason) return { ...reason, paths: [] };
  return 'detail' in reason
    ? { ...reason, detail: reason.detail.replace(/\/.*/s, 'a file') }
    : reason;
}

export function describe(reason: Reason): string {
  return printable(toText(wordsFor(reason)));
}

export const SLEEP_OBJECTION =
  'is a sleep, which keeps its full time; --overlap-sleep treats it as work';
