/** A benchmark config: a list of entries, alone or with a version. See docs/benchmarks.md. */
import { z } from 'zod';

import { lineOfSyntaxError } from '../../common/json-lines';
import { decodeText, NOT_UTF8 } from '../../common/text-file';

export const CONFIG_VERSION = 1;

const text = (what: string) =>
  z.string({ error: (issue) => (issue.input === undefined ? 'is missing' : `must be ${what}`) });
const listOf = <Item extends z.ZodType>(item: Item, what: string) =>
  z.array(item, { error: `must be a list of ${what}` }).default([]);

const entrySchema = z.strictObject(
  {
    name: text('text').trim().min(1, 'is empty'),
    command: text('text: a script and its arguments').trim().min(1, 'is empty'),
    env: listOf(text('NAME=value').regex(/^[A-Za-z_]\w*=/, 'must be NAME=value'), 'NAME=value'),
    pre_execution_script: listOf(text('a command'), 'commands'),
    working_dir: text("a folder's path").min(1, 'is empty').optional(),
    orch_args: text("hs's options as one string").default(''),
    twin: text('a command').trim().min(1, 'is empty').optional(),
    edit: text('a command').trim().min(1, 'is empty').optional(),
    warm: z.boolean({ error: 'must be true or false' }).default(false),
    ignore: listOf(text('a file name'), 'file names'),
  },
  {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `has the unknown field "${issue.keys.join('", "')}"`
        : 'must be an object',
  },
);

export type Entry = z.infer<typeof entrySchema>;

export class ConfigError extends Error {}

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (error) {
    const { message } = error as Error;
    // Where Node gives no position, it quotes the text around the fault.
    const line = /position \d/.test(message) ? ` (line ${lineOfSyntaxError(json)})` : '';
    throw new ConfigError(`is not valid JSON${line}: ${message.replace(/\s+/g, ' ')}`);
  }
}

function entriesIn(config: unknown): unknown[] {
  const whole = Array.isArray(config) ? { entries: config } : (config ?? {});
  const { version = CONFIG_VERSION, entries } = whole as { version?: unknown; entries?: unknown };
  if (version !== CONFIG_VERSION) {
    throw new ConfigError(
      `has version ${JSON.stringify(version)}; ` + `this hs-bench reads version ${CONFIG_VERSION}`,
    );
  }
  if (!Array.isArray(entries)) {
    throw new ConfigError('must be a list of entries, or an object with "version" and "entries"');
  }
  if (entries.length === 0) throw new ConfigError('has no entries');
  return entries;
}

function placeOf(entry: unknown, index: number): string {
  const name = (entry as { name?: unknown } | null)?.name;
  const place = `entry ${index + 1}`;
  return typeof name === 'string' ? `${place} (${JSON.stringify(name)})` : place;
}

function complaintAbout({ issues }: z.ZodError): string {
  // An unknown field is often a misspelling, which explains the other issues.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const [field, item] = issue?.path ?? [];
  const words: string[] = [];
  if (typeof item === 'number') words.push(`item ${item + 1} of`);
  if (field !== undefined) words.push(`"${String(field)}"`);
  return [...words, issue?.message].join(' ');
}

export function parseConfig(bytes: Buffer): Entry[] {
  const names = new Set<string>();
  const json = decodeText(bytes);
  if (json === undefined) throw new ConfigError(NOT_UTF8);
  return entriesIn(parseJson(json)).map((raw, index) => {
    const place = placeOf(raw, index);
    const { data, error } = entrySchema.safeParse(raw);
    if (error) throw new ConfigError(`${place}: ${complaintAbout(error)}`);
    if (names.has(data.name)) throw new ConfigError(`${place}: "name" is that of an earlier entry`);
    names.add(data.name);
    return data;
  });
}
