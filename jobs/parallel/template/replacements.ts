/** The replacement strings, and what each one makes of an argument. */
import { nameOf } from '../../../common/paths';
import type { GivenOptions } from '../command-line/given';
import type { OptionKey } from '../command-line/names';
import type { Job } from '../job';
import { checkExpression } from './perl';

export interface Occasion {
  job: Job;
  slot: number;
  slots: number;
  total: number;
}

export interface Edit {
  /** Perl code, or a function. */
  by: string | ((argument: string, occasion: Occasion) => string);
  /** For a number of the job, which stands once however many arguments there are. */
  position?: number;
  isUnquoted?: boolean;
  needs?: 'slot' | 'total';
}

/** By tag. Parentheses in a tag are a regular expression, and its groups go to the function. */
export type Replacements = Map<string, (...groups: string[]) => Edit>;

export const withoutExtension = (path: string): string => path.replace(/\.[^/.]*$/, '');

function folderName(path: string): string {
  const folder = /^(.*\/)[^/]+\/*$/s.exec(path)?.[1] ?? (/^\/+$/.test(path) ? '/' : '.');
  return folder.replace(/(?<=.)\/+$/s, '');
}

export const WHOLE: Edit = { by: (argument) => argument };

/** Each with the options that give it another tag. */
const USUAL: [tag: string, edit: Edit, renamedBy: OptionKey[]][] = [
  ['{}', WHOLE, ['forWhole', 'replace']],
  ['{.}', { by: withoutExtension }, ['forWithoutExtension']],
  ['{/}', { by: nameOf }, ['forName']],
  ['{//}', { by: folderName }, ['forFolder']],
  ['{/.}', { by: (path) => withoutExtension(nameOf(path)) }, ['forStem']],
  ['{#}', { by: (_, { job }) => String(job.sequence), position: 1 }, ['forSequence']],
  ['{%}', { by: (_, { slot }) => String(slot), position: 1, needs: 'slot' }, ['forSlot']],
];

/** A number in front of the code chooses the argument. */
export function perlEdit(text: string, start = ''): Edit {
  const [, position, code = ''] = /^(-?\d+)? *(.*)$/s.exec(text) ?? [];
  checkExpression(code);
  const edit: Edit = { by: start + code, position: Number(position) || undefined };
  if (/\bslot\b/.test(code)) edit.needs = 'slot';
  if (/\btotal_jobs\b/.test(code)) edit.needs = 'total';
  return edit;
}

/** In the code of --rpl, $$1 is what the tag's first group has matched. */
function userEdit(code: string, groups: readonly string[]): Edit {
  const assignments = groups.map(
    (group, index) => `$hs_group${index + 1} = '${group.replace(/['\\]/g, '\\$&')}'; `,
  );
  return perlEdit(code.replace(/\$\$(\d+)/g, '$hs_group$1'), assignments.join(''));
}

export function replacementsOf(given: GivenOptions, more?: Replacements): Replacements {
  const table = new Map(more);
  for (const [usualTag, edit, renamedBy] of USUAL) {
    const chosen = renamedBy.map((key) => given.last(key)).find(Boolean);
    table.set(chosen ?? usualTag, () => edit);
  }
  for (const definition of given.all('replacement')) {
    const [, tag = '', code = ''] = /^(\S*)\s?(.*)$/s.exec(definition) ?? [];
    if (tag) table.set(tag, (...groups) => userEdit(code, groups));
  }
  return table;
}
