/** The replacement strings of --plus. */
import { nameOf } from '../../../common/paths';
import { sourceOf } from './perl-pattern';
import type { Edit, Occasion, Replacements } from './replacements';

const lastExtensions = (count: number): RegExp => new RegExp(String.raw`(?:\.[^/.]*){${count}}$`);

const without = (count: number, path: string): string => path.replace(lastExtensions(count), '');
const only = (count: number, path: string): string =>
  lastExtensions(count).exec(path)?.[0].slice(1) ?? '';

const padded = (number: number, largest: number): string =>
  String(number).padStart(String(largest).length, '0');

const skippingUnless =
  (isWanted: (args: readonly string[]) => boolean) =>
  (argument: string, { job }: Occasion): string => {
    job.isSkipped ||= !isWanted(job.args);
    return argument;
  };

const ascends = (args: readonly string[]): boolean =>
  args.every((argument, index) => index === 0 || (args[index - 1] ?? '') < argument);

const ofVariable = (name: string): Edit => ({
  by: () => `\${${name}}`,
  position: 1,
  isUnquoted: true,
});

const FIXED: Record<string, Edit> = {
  '{+/}': { by: (path) => path.slice(0, Math.max(path.lastIndexOf('/'), 0)) },
  '{+.}': { by: (path) => /\.([^.]*)$/.exec(path)?.[1] ?? '' },
  '{+..}': { by: (path) => only(2, path) },
  '{+...}': { by: (path) => only(3, path) },
  '{..}': { by: (path) => without(2, path) },
  '{...}': { by: (path) => without(3, path) },
  '{/..}': { by: (path) => without(2, nameOf(path)) },
  '{/...}': { by: (path) => without(3, nameOf(path)) },
  '{choose_k}': { by: skippingUnless(ascends) },
  '{uniq}': { by: skippingUnless((args) => new Set(args).size === args.length) },
  '{##}': { by: (_, { total }) => String(total), position: 1, needs: 'total' },
  '{0#}': { by: (_, { job, total }) => padded(job.sequence, total), position: 1, needs: 'total' },
  '{0%}': { by: (_, { slot, slots }) => padded(slot, slots), position: 1, needs: 'slot' },
  '{slot}': { ...ofVariable('PARALLEL_JOBSLOT'), needs: 'slot' },
  '{host}': ofVariable('PARALLEL_SSHHOST'),
  '{sshlogin}': ofVariable('PARALLEL_SSHLOGIN'),
};

function substitution(
  perl: string,
  by: (found: string, first: string) => string,
  flags = '',
): Edit {
  const pattern = new RegExp(sourceOf(perl, '--plus'), flags);
  return { by: (argument) => argument.replace(pattern, by) };
}

/** Each repetition takes as little as it can. */
const sparing = (perl: string): string =>
  perl.replace(/\\.|\[[^\]]*\]|([*+}])\??/gs, (token, repetition?: string) =>
    repetition ? `${repetition}?` : token,
  );

const nothing = (): string => '';
const upper = (text: string): string => text.replace(/[a-z]+/g, (letters) => letters.toUpperCase());
const lower = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

/** They follow bash's ${name:-word} and the like, with regular expressions for patterns. */
const WITH_GROUPS: Record<string, (first: string, second: string) => Edit> = {
  '{:-([^}]+?)}': (other) => ({ by: (text) => (text === '' || text === '0' ? other : text) }),
  '{:(\\d+?)}': (start) => ({ by: (text) => text.slice(Number(start)) }),
  '{:(\\d+?):(\\d+?)}': (start, length) => ({
    by: (text) => text.slice(Number(start)).slice(0, Number(length)),
  }),
  '{#([^#}][^}]*?)}': (start) => substitution(`^${sparing(start)}`, nothing),
  '{##([^#}][^}]*?)}': (start) => substitution(`^${start}`, nothing),
  '{%([^}]+?)}': (end) => substitution(`(.*)${sparing(end)}$`, (_, before) => before),
  '{%%([^}]+?)}': (end) => substitution(`${end}$`, nothing),
  '{/([^#%}/]+?)/([^}]*?)}': (old, text) => substitution(old, () => text),
  '{/#([^}]+?)/([^}]*?)}': (old, text) => substitution(`^${old}`, () => text),
  '{/%([^}]+?)/([^}]*?)}': (old, text) => substitution(`${old}$`, () => text),
  '{//([^}]+?)/([^}]*?)}': (old, text) => substitution(old, () => text, 'g'),
  '{^([^}]+?)}': (start) => substitution(`^(${start})`, upper),
  '{^^([^}]+?)}': (part) => substitution(part, upper, 'g'),
  '{,([^}]+?)}': (start) => substitution(`^(${start})`, lower),
  '{,,([^}]+?)}': (part) => substitution(part, lower, 'g'),
};

export function plusReplacements(): Replacements {
  const table: Replacements = new Map();
  for (const [tag, edit] of Object.entries(FIXED)) table.set(tag, () => edit);
  for (const [tag, make] of Object.entries(WITH_GROUPS)) {
    table.set(tag, (first = '', second = '') => make(first, second));
  }
  return table;
}
