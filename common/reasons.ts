/** Reasons in plain words. */
import { toText } from './bytes';
import type { Reason } from './events';

/** Script text and file names must not act on a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (character) =>
    character === '\n' || character === '\t' ? ' ' : '\uFFFD',
  );
}

function fromLine(line: number | undefined): string | undefined {
  return line === undefined ? undefined : `from line ${line}`;
}

function wordsFor(reason: Reason): string {
  switch (reason.kind) {
    case 'first':
      return 'nothing slow came before it';
    case 'unpredicted':
      return reason.line === undefined
        ? 'the script took a path that was not foreseen'
        : `the outcome of line ${reason.line} was not foreseen`;
    case 'fence':
      return (
        `line ${reason.line} starts a stopwatch or looks at processes, ` +
        'so nothing after it starts early'
      );
    case 'not-reached':
      return 'the script did not come this way';
    case 'cheap':
      return 'it is usually too quick to repay a sandbox';
    case 'no-slot':
      return 'no core was free before its turn';
    case 'young':
      return 'its turn came just after it was started';
    case 'loop':
      return 'the commands or jobs inside it run ahead instead';
    case 'repeat':
      return 'an earlier round names the same files';
    case 'heavy':
      return 'it uses so many files that tracing would slow it down';
    case 'waits-for-outside':
      return 'it seemed to wait for something outside its sandbox';
    case 'signal':
      return 'a signal came';
    case 'sandbox-killing':
      return '--sandbox-killing restarted it';
    case 'file':
      return `it needs ${reason.path}, ${fromLine(reason.line) ?? 'which changed'}`;
    case 'variable':
      return `it needs $${reason.name}, ${fromLine(reason.line) ?? 'whose value was not foreseen'}`;
    case 'state':
      return `the shell's ${reason.what} differed from the prediction`;
    case 'barrier':
    case 'setup':
    case 'limit':
      return `it ${reason.detail}`;
    case 'fault':
    case 'refused':
      return reason.detail;
  }
}

/** A path is often a variable's value, so what outlasts the run keeps none. */
export function withoutPaths(reason: Reason): Reason {
  if ('path' in reason) return { ...reason, path: 'a file' };
  return 'detail' in reason
    ? { ...reason, detail: reason.detail.replace(/\/.*/s, 'a file') }
    : reason;
}

export function describe(reason: Reason): string {
  return printable(toText(wordsFor(reason)));
}

export const SLEEP_OBJECTION =
  'is a sleep, which keeps its full time; --overlap-sleep treats it as work';
