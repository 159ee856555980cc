/** Turns a trace into records. The built-in tracer writes strace's notation too. */

export interface Syscall {
  type: 'call';
  pid: number;
  name: string;
  args: string[];
  /** The return value as printed; "?" if the call did not return. */
  result: string;
  error: string | undefined;
  /** When it began, in microseconds since 1970. */
  atUs?: number;
}

export type TraceRecord =
  | Syscall
  | { type: 'signal'; pid: number; signal: string; sender: number | undefined }
  | { type: 'exit'; pid: number; signal: string | undefined }
  | { type: 'garbled'; line: string };

const PREFIX = /^(\d+) +(?:(\d+)\.(\d{6}) )?/;
const UNFINISHED = ' <unfinished ...>';
const ESCAPES: Record<string, string | undefined> = { n: '\n', t: '\t', r: '\r', v: '\v', f: '\f' };

function unescape(text: string): string {
  if (!text.includes('\\')) return text;
  return text.replace(
    /\\(?:([0-7]{1,3})|x([0-9a-f]{2})|(.))/gs,
    (_, octal?: string, hex?: string, letter?: string) =>
      letter === undefined
        ? String.fromCharCode(octal ? parseInt(octal, 8) : parseInt(hex ?? '', 16))
        : (ESCAPES[letter] ?? letter),
  );
}

/**
 * The bytes of a string argument; undefined for NULL, an address, or a string that was cut short.
 */
export function stringOf(argument: string | undefined): string | undefined {
  return argument?.startsWith('"') && argument.endsWith('"')
    ? unescape(argument.slice(1, -1))
    : undefined;
}

export function stringsOf(array: string | undefined): string[] {
  return [...(array ?? '').matchAll(/"((?:[^"\\]|\\.)*)"/g)].map((match) =>
    unescape(match[1] ?? ''),
  );
}

/**
 * The kernel's mark for a deleted file, which a name can have too. strace moves the real mark out
 * since 5.19.
 */
export const seemsDeleted = (descriptor: string): boolean => descriptor.endsWith(' (deleted)>');

/**
 * What a descriptor refers to: a path, or a name such as "pipe:[12]". Undefined if it is closed or
 * its file is deleted. `oddTargets`, in their brackets, only seem deleted.
 */
export function targetOf(descriptor = '', oddTargets?: ReadonlySet<string>): string | undefined {
  const start = descriptor.indexOf('<');
  if (start < 0 || !descriptor.endsWith('>')) return undefined;
  if (seemsDeleted(descriptor) && !oddTargets?.has(descriptor.slice(start))) return undefined;
  return unescape(descriptor.slice(start + 1, -1));
}

/** The last name of a descriptor's file, if that has been deleted. */
export function formerNameOf(descriptor = ''): string | undefined {
  const name = /<(.*)(?: \(deleted\)>|>\(deleted\))$/.exec(descriptor)?.[1];
  return name === undefined ? undefined : unescape(name);
}

const TOKEN = /"(?:[^"\\]|\\.)*"|<[^<>]*>|[()[\]{},]/g;

/** Splits at the commas outside strings and brackets. `end` is the closing parenthesis, or -1. */
function splitArguments(text: string, start: number): { args: string[]; end: number } {
  const args: string[] = [];
  let depth = 0;
  TOKEN.lastIndex = start;
  for (let token = TOKEN.exec(text); token; token = TOKEN.exec(text)) {
    const mark = token[0];
    if (depth === 0 && (mark === ',' || mark === ')')) {
      args.push(text.slice(start, token.index).trim());
      start = token.index + 1;
      if (mark === ')') return { args, end: token.index };
    } else if (mark.length === 1 && mark !== ',') {
      depth += '([{'.includes(mark) ? 1 : -1;
    }
  }
  return { args: [...args, text.slice(start).trim()], end: -1 };
}

export function callOf(pid: number, text: string): Syscall | undefined {
  const name = /^\w+(?=\()/.exec(text)?.[0];
  if (name === undefined) return undefined;
  const { args, end } = splitArguments(text, name.length + 1);
  const outcome =
    end < 0
      ? undefined
      : /^\s*= (\?|-?\w+(?:<.*>(?:\(deleted\))?)?)(?: (E\w+))?/.exec(text.slice(end + 1));
  return { type: 'call', pid, name, args, result: outcome?.[1] ?? '', error: outcome?.[2] };
}

/** The other commands of fcntl concern the descriptor alone. */
export const isLocking = ({ name, args }: Syscall): boolean =>
  name === 'flock' || (name === 'fcntl' && (args[1] ?? '').includes('LK'));

const READING_FLAGS = String.raw`O_RDONLY(?:\|O_(?:CLOEXEC|NOCTTY))*`;
const PLAIN_OPEN = String.raw`openat\(AT_FDCWD(?:<[^>]*>)?, (?="[^"]*", ${READING_FLAGS}\))`;
/** A plain look at a system file. Compilers and loaders repeat these many times over. */
const SYSTEM_LOOK = new RegExp(String.raw`^(?:readlink\(|access\(|${PLAIN_OPEN})"/(?:usr|lib)[/"]`);

/** After these, the same path may lead to another file. */
const CHANGES_NAMES = /^(rename|symlink|link|mkdir)/;

/** strace runs a program of its own beside the worker: see tracer/tracer.c. */
const COMPANION = 'execve("/proc/self/exe", ["/proc/self/exe", "--version"]';

function microsecondsOf([, , seconds, fraction]: RegExpExecArray): number | undefined {
  return seconds === undefined ? undefined : Number(`${seconds}${fraction}`);
}

export class StraceParser {
  /** Calls that were left out because an equal one came before. */
  repeatCount = 0;
  private readonly systemLooks = new Set<string>();
  private partialLine = '';
  private companion: number | 'awaited' | 'ended' = 'awaited';
  private readonly beginnings = new Map<number, number | undefined>();
  private readonly unfinished = new Map<number, string>();

  /** Takes the next piece of the trace, which may end in the middle of a line. */
  feed(text: string): TraceRecord[] {
    const lines = (this.partialLine + text).split('\n');
    this.partialLine = lines.pop() ?? '';
    const records: TraceRecord[] = [];
    for (const line of lines) {
      const record = this.parseLine(line);
      if (record) records.push(record);
    }
    return records;
  }

  /** The calls that have begun and not returned. Their `result` is empty. */
  callsInProgress(): Syscall[] {
    const [, pid, text] = /^(\d+) +(?:[\d.]+ )?(.*)/s.exec(this.partialLine) ?? [];
    const begun: [number, string][] =
      text && Number(pid) !== this.companion
        ? [...this.unfinished, [Number(pid), text]]
        : [...this.unfinished];
    return begun.flatMap(([owner, start]) => callOf(owner, start) ?? []);
  }

  private isCompanions(pid: number, text: string): boolean {
    if (this.companion === 'awaited' && text.startsWith(COMPANION)) this.companion = pid;
    if (pid !== this.companion) return false;
    if (text.startsWith('+++')) this.companion = 'ended';
    return true;
  }

  private parseLine(line: string): TraceRecord | undefined {
    const prefix = PREFIX.exec(line);
    // strace warns that it installs no filter itself. The worker has its own.
    if (!prefix) {
      return line.includes('--seccomp-bpf is not enabled') ? undefined : { type: 'garbled', line };
    }
    const pid = Number(prefix[1]);
    let text = line.slice(prefix[0].length);
    if (this.isCompanions(pid, text)) return undefined;
    if (text.startsWith('+++') || text.startsWith('---')) return this.parseEvent(pid, text, line);
    const resumed = text.startsWith('<') ? /^<\.\.\. \w+ resumed>/.exec(text) : null;
    if (resumed) text = (this.unfinished.get(pid) ?? '') + text.slice(resumed[0].length);
    const atUs = resumed ? this.beginnings.get(pid) : microsecondsOf(prefix);
    this.unfinished.delete(pid);
    if (text.endsWith(UNFINISHED)) {
      this.unfinished.set(pid, text.slice(0, -UNFINISHED.length));
      this.beginnings.set(pid, atUs);
      return undefined;
    }
    if (SYSTEM_LOOK.test(text)) {
      const look = text.replace(/, 0x\w+/, '');
      if (this.systemLooks.has(look)) {
        this.repeatCount++;
        return undefined;
      }
      this.systemLooks.add(look);
    }
    const call = callOf(pid, text);
    if (call && CHANGES_NAMES.test(call.name)) this.systemLooks.clear();
    if (call && atUs !== undefined) call.atUs = atUs;
    return call?.result ? call : { type: 'garbled', line };
  }

  private parseEvent(pid: number, text: string, line: string): TraceRecord | undefined {
    if (text.startsWith('--- stopped by ')) return undefined;
    const leftOut = /^--- repeated (\d+)/.exec(text)?.[1];
    if (leftOut !== undefined) {
      // The built-in tracer lets these go after one stop instead of two.
      this.repeatCount += Number(leftOut) / 2;
      return undefined;
    }
    const signal = /^--- (\w+) \{/.exec(text)?.[1];
    const sender = /si_pid=(\d+)/.exec(text)?.[1];
    if (signal) {
      return {
        type: 'signal',
        pid,
        signal,
        sender: sender === undefined ? undefined : Number(sender),
      };
    }
    const exit = /^\+\+\+ (?:exited with \d+|killed by (\w+))/.exec(text);
    this.unfinished.delete(pid);
    return exit ? { type: 'exit', pid, signal: exit[1] } : { type: 'garbled', line };
  }
}
