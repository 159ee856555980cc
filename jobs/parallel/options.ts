/** GNU parallel's command line, as far as hs-parallel has it. All text is bytes. */

export class ParallelError extends Error {}

export interface SourceSpec {
  /** Arguments after `:::`, or a file; "-" is stdin. */
  from: { values: string[] } | { file: string };
  /** Written with a plus: paired with the source before it. */
  linked: boolean;
}

export interface Halt {
  now: boolean;
  on: 'fail' | 'success' | 'done';
  amount: number;
  isPercent: boolean;
}

export interface Options {
  command: string[];
  sources: SourceSpec[];
  delimiter: string;
  jobs: number;
  placeholder: string;
  blockBytes: number;
  tries: number;
  timeoutMs: number;
  hsOptions: string[];
  columnSeparator?: RegExp;
  perJob?: number;
  halt?: Halt;
  jobLog?: string;
  maxLoad?: number;
  minMemory?: number;
  niceness?: number;
  switches: Set<Switch>;
}

const SWITCHES = {
  link: ['--link', '--xapply'],
  fill: ['-m'],
  fillInContext: ['-X'],
  quote: ['-q', '--quote'],
  keepOrder: ['-k', '--keep-order'],
  tag: ['--tag'],
  verbose: ['-v'],
  dryRun: ['--dry-run', '--dryrun'],
  resume: ['--resume'],
  bar: ['--bar'],
  eta: ['--eta'],
  pipe: ['--pipe', '--spreadstdin'],
  skipEmpty: ['-r', '--no-run-if-empty'],
  independent: ['--independent'],
  help: ['-h', '--help'],
  version: ['-V', '--version'],
  usual: ['--group', '--will-cite', '--no-notice'],
  header: [],
  context: [],
} as const satisfies Record<string, readonly string[]>;
type Switch = keyof typeof SWITCHES;

/** GNU's -j 0 means as many as the limit on open files allows. */
const UNLIMITED_JOBS = 250;
/** The most that hs-job can be told. */
const LARGEST_INT = 2 ** 31 - 1;

const JOBS_NOT_GIVEN = 0;

/** Counting starts a program, so it is done only where the count is needed. */
type CoreCounter = () => number;

function matching(pattern: RegExp, value: string, wanted: string): RegExpExecArray {
  const match = pattern.exec(value);
  if (!match) throw new ParallelError(`takes ${wanted}, not '${value}'`);
  return match;
}

const count = (value: string): number => Number(matching(/^\d+$/, value, 'a whole number')[0]);
const integer = (value: string): number => Number(matching(/^-?\d+$/, value, 'a whole number')[0]);

function byCores(value: string, cores: CoreCounter): number {
  const [, sign, number, percent] = matching(
    /^([+-]?)(\d+(?:\.\d+)?)(%?)$/,
    value,
    'N, N%, +N or -N',
  );
  if (!sign && !percent) return Number(number);
  const all = cores();
  const amount = percent ? (all * Number(number)) / 100 : Number(number);
  if (!sign) return amount;
  return sign === '+' ? all + amount : all - amount;
}

function jobCount(value: string, cores: CoreCounter): number {
  return value === '0' ? UNLIMITED_JOBS : Math.max(Math.floor(byCores(value, cores)), 1);
}

function size(value: string): number {
  const [, number, unit = '', binary] = matching(
    /^(\d+(?:\.\d+)?)([kmgtKMGT]?)(i?)$/,
    value,
    'a size such as 10M',
  );
  const power = unit === '' ? 0 : 'kmgt'.indexOf(unit.toLowerCase()) + 1;
  const base = binary || unit === unit.toUpperCase() ? 1024 : 1000;
  return Math.ceil(Number(number) * base ** power);
}

function milliseconds(value: string): number {
  matching(
    /^(\d+(\.\d+)?[dhms])*(\d*\.?\d+)?$/,
    value || '?',
    'a time such as 30 or 2m (a percentage is not supported)',
  );
  const units: Record<string, number> = { d: 86400, h: 3600, m: 60 };
  const seconds = [...value.matchAll(/([\d.]+)([dhms]?)/g)].reduce(
    (sum, [, number, unit = '']) => sum + Number(number) * (units[unit] ?? 1),
    0,
  );
  return Math.min(Math.ceil(seconds * 1000), LARGEST_INT);
}

const NUMBERED_HALTS: Record<string, string> = {
  '0': 'never',
  '1': 'soon,fail=1',
  '2': 'now,fail=1',
  '-1': 'soon,success=1',
  '-2': 'now,success=1',
};

function halt(value: string): Halt | undefined {
  const spelt = NUMBERED_HALTS[value] ?? value;
  if (spelt === 'never') return undefined;
  const [, when, on, amount, percent] = matching(
    /^(now|soon),(fail|success|done)=(\d+)(%?)$/,
    spelt,
    'never, or such as now,fail=1',
  );
  return {
    now: when === 'now',
    on: on as Halt['on'],
    amount: Number(amount),
    isPercent: percent === '%',
  };
}

function unescape(value: string): string {
  const letters: Record<string, string> = { n: '\n', t: '\t', r: '\r' };
  return value.replace(
    /\\([0-7]{1,3}|[ntr])/g,
    (_, code: string) => letters[code] ?? String.fromCharCode(parseInt(code, 8)),
  );
}

function pattern(value: string): RegExp {
  try {
    // As in GNU parallel, a lone bar is the character and not a choice.
    return new RegExp(value === '|' ? '\\|' : value);
  } catch {
    throw new ParallelError(`takes a regular expression, not '${value}'`);
  }
}

function nonEmpty(value: string): string {
  return matching(/^.+$/s, value, 'a value')[0];
}

function takeHeader(options: Options, value: string): void {
  matching(/^:$/, value, "':' only");
  options.switches.add('header');
}

function takeContextCount(options: Options, value: string): void {
  options.switches.add('context');
  options.perJob = count(value);
}

type Setter = (options: Options, value: string, cores: CoreCounter) => unknown;
const SETTERS: [names: string[], set: Setter][] = [
  [
    ['-j', '-P', '--jobs', '--max-procs'],
    (options, value, cores) => (options.jobs = jobCount(value, cores)),
  ],
  [
    ['-a', '--arg-file'],
    (options, file) => options.sources.push({ from: { file }, linked: false }),
  ],
  [['-d', '--delimiter'], (options, value) => (options.delimiter = unescape(nonEmpty(value)))],
  [['-C', '--colsep', '--col-sep'], (options, value) => (options.columnSeparator = pattern(value))],
  [['--header'], takeHeader],
  [['-n', '--max-args'], (options, value) => (options.perJob = count(value))],
  [['-N', '--max-replace-args'], takeContextCount],
  [['-I'], (options, value) => (options.placeholder = nonEmpty(value))],
  [['--halt', '--halt-on-error'], (options, value) => (options.halt = halt(value))],
  [['--retries'], (options, value) => (options.tries = count(value) || LARGEST_INT)],
  [['--timeout'], (options, value) => (options.timeoutMs = milliseconds(value))],
  [['--joblog'], (options, value) => (options.jobLog = nonEmpty(value))],
  [['--load'], (options, value, cores) => (options.maxLoad = byCores(value, cores))],
  [['--memfree'], (options, value) => (options.minMemory = size(value))],
  [['--nice'], (options, value) => (options.niceness = integer(value))],
  [
    ['--block', '--block-size', '--blocksize'],
    (options, value) => (options.blockBytes = Math.max(size(value), 1)),
  ],
  [['--report'], (options, value) => options.hsOptions.push('--report', value)],
  [['--stats'], (options, value) => options.hsOptions.push('--stats', value)],
  [['--cache-dir'], (options, value) => options.hsOptions.push('--cache-dir', value)],
  [['--cache-limit'], (options, value) => options.hsOptions.push(`--limit=cache=${value}`)],
];

function takeSwitch(options: Options, name: string): void {
  const chosen = (Object.keys(SWITCHES) as Switch[]).find((key) =>
    (SWITCHES[key] as readonly string[]).includes(name),
  );
  if (chosen) options.switches.add(chosen);
  else if (name === '-0' || name === '--null') options.delimiter = '\0';
  else if (name === '--explain' || name === '--cache') options.hsOptions.push(name);
  else throw new ParallelError(`the option ${name} is not supported; see hs-parallel --help`);
}

/** Takes one option off `words`. The rest of a bundle such as -kj4 goes back in front. */
function takeOption(options: Options, words: string[], cores: CoreCounter): void {
  const word = words.shift() ?? '';
  const form = word.startsWith('--') ? /^([^=]*)(?:=(.*))?$/s : /^(-.)(.+)?$/s;
  const [, name = '', attached] = form.exec(word) ?? [];
  const set = SETTERS.find(([names]) => names.includes(name))?.[1];
  if (set) {
    const value = attached ?? words.shift();
    if (value === undefined) throw new ParallelError(`${name} needs a value`);
    try {
      set(options, value, cores);
    } catch (error) {
      throw new ParallelError(`${name} ${(error as Error).message}`);
    }
    return;
  }
  takeSwitch(options, name);
  if (attached === undefined) return;
  if (name.startsWith('--')) throw new ParallelError(`${name} takes no value`);
  words.unshift(`-${attached}`);
}

function takeSources(options: Options, words: readonly string[]): void {
  let separator: string | undefined;
  for (const word of words) {
    const last = options.sources.at(-1)?.from;
    if (/^::::?\+?$/.test(word)) {
      separator = word;
      if (!word.startsWith('::::')) {
        options.sources.push({ from: { values: [] }, linked: word.endsWith('+') });
      }
    } else if (separator === undefined) {
      options.command.push(word);
    } else if (separator.startsWith('::::')) {
      options.sources.push({ from: { file: word }, linked: separator.endsWith('+') });
    } else if (last && 'values' in last) {
      last.values.push(word);
    }
  }
}

function checkCombination({ switches, jobLog, hsOptions, sources, command }: Options): void {
  if (switches.has('resume') && jobLog === undefined) {
    throw new ParallelError('--resume needs --joblog');
  }
  if (switches.has('independent') && hsOptions.length > 0) {
    throw new ParallelError(`${hsOptions[0]} describes sandboxes, and --independent uses none`);
  }
  if (!switches.has('pipe')) return;
  if (command.length === 0 || sources.length > 0) {
    throw new ParallelError('--pipe takes a command, and its input on stdin');
  }
  for (const name of ['bar', 'eta', 'header'] as const) {
    if (switches.has(name)) throw new ParallelError(`--${name} is not supported with --pipe`);
  }
}

export function parseOptions(args: readonly string[], cores: CoreCounter): Options {
  const options: Options = {
    command: [],
    sources: [],
    hsOptions: [],
    switches: new Set(),
    delimiter: '\n',
    jobs: JOBS_NOT_GIVEN,
    placeholder: '{}',
    blockBytes: 2 ** 20,
    tries: 1,
    timeoutMs: 0,
  };
  const words = [...args];
  while (/^-./s.test(words[0] ?? '') && words[0] !== '--') takeOption(options, words, cores);
  takeSources(options, words[0] === '--' ? words.slice(1) : words);
  checkCombination(options);
  if (options.sources.length === 0) options.sources.push({ from: { file: '-' }, linked: false });
  const onlyInforms = options.switches.has('help') || options.switches.has('version');
  if (options.jobs === JOBS_NOT_GIVEN && !onlyInforms) options.jobs = cores();
  return options;
}
